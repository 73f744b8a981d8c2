#include "fuse/request.h"

#include <algorithm>
#include <map>
#include <string_view>

#include "base/log.h"
#include "base/off_loop.h"

namespace cifsfuse::fuse {

namespace {

constexpr Duration check_interval = 100ms;
// Most operations end before this, and then Ctrl-C leaves no doubt whether they happened.
constexpr Duration grace_before_quitting = 200ms;
constexpr Duration worrying_silence = 700ms;
constexpr Duration hopeless_silence = 2s;
constexpr Duration time_to_see_failure = 100ms;

void send_away(KernelRequest& request, int code) {
    request.caller.give_up();
    request.fail(code);
}

}  // namespace

KernelRequest::KernelRequest(Dispatcher& dispatcher, fuse_req_t request, fuse_ino_t its_number)
    : files(dispatcher.files_),
      gate(dispatcher.gate_),
      aliases(dispatcher.aliases_),
      retries(dispatcher.retries_),
      number(its_number),
      node(node_of(its_number)),
      dispatcher_(dispatcher),
      request_(request),
      place_(dispatcher.requests_.insert(dispatcher.requests_.end(), this)) {
    caller.thread = cache::ThreadId{fuse_req_ctx(request)->pid};
    caller.user = {fuse_req_ctx(request)->uid, fuse_req_ctx(request)->gid};
    caller.by_alias = is_alias(number);
}

fuse_req_t KernelRequest::take_for_answer() {
    if (is_alias(number) && caller.committed()) files.on_unnoticed_change(node);
    if (holds != Holds::nothing) dispatcher_.lock_released_.wake_all();
    return std::exchange(request_, nullptr);
}

KernelRequest::~KernelRequest() {
    fail(EIO);
    dispatcher_.requests_.erase(place_);
}

Task<> Dispatcher::run(std::unique_ptr<KernelRequest> owned, Task<> unstarted) {
    // Locals, so that the task goes before the request that it refers to.
    const std::unique_ptr<KernelRequest> request = std::move(owned);
    Task<> task = std::move(unstarted);
    if (refusal_ != 0) refuse(*request);
    if (request->caller.gave_up()) co_return;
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
        if (error.code() == ESTALE) {
            files_.on_stale(request->node, request->caller);
            if (request->opening) files_.expect_open(request->caller, *request->opening);
        }
        if (request->holds == Holds::pages) pages_failed_ = cache::next_stamp();
        // ENOSYS would switch the operation off for the whole mount.
        request->fail(error.code() == ENOSYS ? EOPNOTSUPP : error.code());
    } catch (const std::bad_alloc&) {
        request->fail(ENOMEM);
    }
    if (request->caller.gave_up() && request->caller.committed())
        files_.on_unnoticed_change(request->node);
}

void Dispatcher::refuse_all(int code) {
    refusal_ = code;
    for (KernelRequest* request : requests_) refuse(*request);
}

void Dispatcher::refuse(KernelRequest& request) const {
    if (request.written_back) {
        request.reply(fuse_reply_write, *request.written_back);
    } else {
        send_away(request, refusal_);
    }
}

bool Dispatcher::is_locked(cache::NodeId node, cache::Stamp moment) const {
    return refusal_ == 0 && std::ranges::any_of(requests_, [&](const KernelRequest* request) {
               return request->holds != Holds::nothing && request->request_ != nullptr &&
                      request->node == node && request->arrival_ < moment;
           });
}

Task<> Dispatcher::wait_until_unlocked(cache::NodeId node, cache::Stamp moment) {
    while (is_locked(node, moment)) co_await lock_released_.wait();
    // A reader whose failed page has gone when it wakes starts afresh, and would never see the
    // error.
    if (pages_failed_ > moment) co_await sleep_for(time_to_see_failure);
}

void Dispatcher::forget(InodeId inode, std::uint64_t lookups) {
    aliases_.forget(inode, lookups);
    files_.forget(node_of(inode), lookups);
}

void Dispatcher::watch_waiting() {
    if (requests_.empty() || check_.pending()) return;
    check_.set(check_interval, [this] { check_waiting(); });
}

void Dispatcher::check_waiting() {
    bool any_waiting = false;
    std::set<cache::ThreadId> threads;
    for (KernelRequest* request : requests_) {
        if (request->request_ == nullptr || request->written_back) continue;
        any_waiting = true;
        if (request->interruptible == Interruptible::lock && !request->caller.committed()) {
            if (request->signalled_) send_away(*request, EINTR);
        } else if (may_be_interrupted(*request) &&
                   being_inspected_.insert(request->caller.thread).second) {
            threads.insert(request->caller.thread);
        }
    }
    if (!threads.empty()) tasks_.spawn(look_for_signals(std::move(threads)));
    if (any_waiting) watch_waiting();
}

bool Dispatcher::may_be_interrupted(const KernelRequest& request) const {
    if (request.request_ == nullptr || request.written_back) return false;
    return files_.silence(request.node) >= worrying_silence ||
           (request.signalled_ && now() - request.began_ >= grace_before_quitting);
}

Task<> Dispatcher::look_for_signals(std::set<cache::ThreadId> threads) {
    const cache::Stamp asked = cache::next_stamp();
    const auto inspect = [threads] {
        std::map<cache::ThreadId, PendingSignal> found;
        for (const cache::ThreadId thread : threads)
            found[thread] = pending_signal_of(static_cast<pid_t>(thread));
        return found;
    };
    auto signals = co_await attempt(off_loop(inspect));
    for (const cache::ThreadId thread : threads) being_inspected_.erase(thread);
    for (KernelRequest* request : requests_) {
        const cache::ThreadId thread = request->caller.thread;
        if (!threads.contains(thread) || request->arrival_ > asked || !may_be_interrupted(*request))
            continue;
        const PendingSignal signal = signals ? signals->at(thread) : PendingSignal::unknown;
        if (const auto code = interruption(*request, signal)) send_away(*request, *code);
    }
}

// The kernel reports only the first signal, does not say which it was, and reports none for
// read-ahead or for the close(2) of a process that a signal has ended. So /proc is asked too.
//
// A program repeats a call that ends with EINTR, and would then append or create twice. So once a
// call is committed, only a program that is dying hears that. One that the user is trying to stop
// gets what it would get at the end of `timeout`.
std::optional<int> Dispatcher::interruption(const KernelRequest& request,
                                            PendingSignal signal) const {
    const auto given = [](bool condition, int code) {
        return condition ? std::optional(code) : std::nullopt;
    };
    const bool committed = request.caller.committed();
    const Duration silence = files_.silence(request.node);
    const bool silent = silence >= worrying_silence;
    switch (signal) {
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
