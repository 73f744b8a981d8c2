#include "fuse/request.h"

#include "base/log.h"
#include "fuse/process.h"

namespace cifsfuse::fuse {

namespace {

constexpr Duration check_interval = 100ms;
// Most operations end before this, and then Ctrl-C leaves no doubt whether they happened.
constexpr Duration grace_before_quitting = 200ms;
constexpr Duration worrying_silence = 700ms;
constexpr Duration hopeless_silence = 2s;

}  // namespace

KernelRequest::KernelRequest(Dispatcher& dispatcher, fuse_req_t request, fuse_ino_t its_number)
    : files(dispatcher.files_),
      gate(dispatcher.gate_),
      number(its_number),
      node(node_of(its_number)),
      dispatcher_(dispatcher),
      request_(request),
      place_(dispatcher.requests_.insert(dispatcher.requests_.end(), this)) {
    caller.thread = cache::ThreadId{fuse_req_ctx(request)->pid};
    caller.user = {fuse_req_ctx(request)->uid, fuse_req_ctx(request)->gid};
}

KernelRequest::~KernelRequest() {
    fail(EIO);
    dispatcher_.requests_.erase(place_);
}

Task<> Dispatcher::run(std::unique_ptr<KernelRequest> owned, Task<> unstarted) {
    // Locals, so that the task goes before the request that it refers to.
    const std::unique_ptr<KernelRequest> request = std::move(owned);
    Task<> task = std::move(unstarted);
    if (refusal_ != 0) co_return request->fail(refusal_);
    task.start();
    if (!task.done() && request->request_ != nullptr) {
        // libfuse holds the request's lock in this callback, so it must not answer.
        const auto on_interrupt = [](fuse_req_t /*raw*/, void* data) {
            KernelRequest& interrupted = *static_cast<KernelRequest*>(data);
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
        if (error.code() == ESTALE) files_.on_stale(request->node, request->caller);
        // ENOSYS would switch the operation off for the whole mount.
        request->fail(error.code() == ENOSYS ? EOPNOTSUPP : error.code());
    } catch (const std::bad_alloc&) {
        request->fail(ENOMEM);
    }
    if (request->caller.gave_up() && request->caller.committed())
        files_.on_abandoned(request->node);
}

void Dispatcher::refuse_all(int code) {
    refusal_ = code;
    for (KernelRequest* request : requests_) {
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
    for (KernelRequest* request : requests_) {
        if (request->request_ == nullptr) continue;
        if (const auto code = interruption(*request)) {
            request->caller.give_up();
            request->fail(*code);
        } else {
            any_waiting = true;
        }
    }
    if (any_waiting) watch_waiting();
}

// The kernel reports only the first signal, does not say which it was, and reports none for
// read-ahead or for the close(2) of a process that a signal has ended. So /proc is asked too.
//
// A program repeats a call that ends with EINTR, and would then append or create twice. So once a
// call is committed, only a program that is dying hears that. One that the user is trying to stop
// gets what it would get at the end of `timeout`.
std::optional<int> Dispatcher::interruption(const KernelRequest& request) const {
    const auto given = [](bool condition, int code) {
        return condition ? std::optional(code) : std::nullopt;
    };
    const bool committed = request.caller.committed();
    if (request.interruptible == Interruptible::lock && !committed)
        return given(request.signalled_, EINTR);
    const Duration silence = files_.silence(request.node);
    const bool silent = silence >= worrying_silence;
    if (!silent && (!request.signalled_ || now() - request.began_ < grace_before_quitting)) {
        return std::nullopt;
    }
    switch (pending_signal_of(static_cast<pid_t>(request.caller.thread))) {
        case PendingSignal::fatal:
            return EINTR;
        case PendingSignal::exiting:
            return given(silent, EINTR);
        case PendingSignal::quit:
            return committed ? given(silence >= hopeless_silence, EHOSTDOWN) : EINTR;
        case PendingSignal::hang_up:
            return given(!committed, EINTR);
        case PendingSignal::signal:
            return given(silent && request.signalled_ && !committed, EINTR);
        case PendingSignal::unknown:
            if (committed)
                return given(request.signalled_ && silence >= hopeless_silence, EHOSTDOWN);
            return given(silent && request.signalled_, EINTR);
        case PendingSignal::none:
            break;
    }
    return std::nullopt;
}

}  // namespace cifsfuse::fuse
