#include "fuse/request.h"

#include "fuse/process.h"
#include "proto/base/log.h"

namespace cifsfuse::fuse {

namespace {

constexpr Duration check_interval = 100ms;
// Most operations end before this, and then Ctrl-C leaves no doubt whether they happened.
constexpr Duration grace_before_quitting = 200ms;
constexpr Duration worrying_silence = 700ms;

}  // namespace

Request::Request(Dispatcher& dispatcher, fuse_req_t request, fuse_ino_t its_number)
    : files(dispatcher.files_),
      number(its_number),
      node(node_of(its_number)),
      thread(fuse_req_ctx(request)->pid),
      dispatcher_(dispatcher),
      request_(request),
      place_(dispatcher.requests_.insert(dispatcher.requests_.end(), this)) {
    caller.user = {fuse_req_ctx(request)->uid, fuse_req_ctx(request)->gid};
}

Request::~Request() {
    fail(EIO);
    dispatcher_.requests_.erase(place_);
}

Task<> Dispatcher::run(std::unique_ptr<Request> owned, Task<> unstarted) {
    // Locals, so that the task goes before the request that it refers to.
    const std::unique_ptr<Request> request = std::move(owned);
    Task<> task = std::move(unstarted);
    if (refusal_ != 0) co_return request->fail(refusal_);
    task.start();
    if (!task.done() && request->request_ != nullptr) {
        // libfuse holds the request's lock in this callback, so it must not answer.
        const auto on_interrupt = [](fuse_req_t /*raw*/, void* data) {
            Request& interrupted = *static_cast<Request*>(data);
            interrupted.signalled_ = true;
            Dispatcher& dispatcher = interrupted.dispatcher_;
            dispatcher.check_.set(0s, [&dispatcher] { dispatcher.check_waiting(); });
        };
        fuse_req_interrupt_func(request->request_, on_interrupt, request.get());
    }
    try {
        co_await task;
    } catch (const Error& error) {
        const bool unexplained = error.code() == EIO || error.cause() == Cause::malformed;
        if (unexplained && error.what() != std::string_view(Error(EIO).what())) {
            log::warning("{}", error.what());
        }
        // ENOSYS would switch the operation off for the whole mount.
        request->fail(error.code() == ENOSYS ? EOPNOTSUPP : error.code());
    } catch (const std::bad_alloc&) {
        request->fail(ENOMEM);
    }
}

void Dispatcher::refuse_all(int code) {
    refusal_ = code;
    for (Request* request : requests_) {
        request->caller.give_up();
        request->fail(code);
    }
}

void Dispatcher::watch_waiting() {
    if (requests_.empty() || check_.pending()) return;
    check_.set(check_interval, [this] { check_waiting(); });
}

void Dispatcher::check_waiting() {
    bool any_waiting = false;
    for (Request* request : requests_) {
        if (request->request_ == nullptr) continue;
        if (should_interrupt(*request)) {
            request->caller.give_up();
            request->fail(EINTR);
        } else {
            any_waiting = true;
        }
    }
    if (any_waiting) watch_waiting();
}

// The kernel reports only the first signal, does not say which it was, and reports none for
// read-ahead or for the close(2) of a process that a signal has ended. So /proc is asked too.
bool Dispatcher::should_interrupt(const Request& request) const {
    const bool committed = request.caller.committed();
    if (request.patience == Patience::lock && !committed) return request.signalled_;
    const bool silent = files_.silence(request.node) >= worrying_silence;
    if (!silent && (!request.signalled_ || now() - request.began_ < grace_before_quitting)) {
        return false;
    }
    switch (urge_of(request.thread)) {
        case Urge::quit:
            return true;
        case Urge::exiting:
            return silent;
        case Urge::signal:
            // The program would try again, and so append or create twice.
            return silent && request.signalled_ && !committed;
        case Urge::unknown:
            return silent && request.signalled_;
        case Urge::none:
            break;
    }
    return false;
}

}  // namespace cifsfuse::fuse
