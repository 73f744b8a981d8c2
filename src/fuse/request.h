#pragma once

#include <fuse_lowlevel.h>

#include <list>
#include <memory>
#include <optional>
#include <set>
#include <utility>

#include "cache/core/freshness.h"
#include "cache/file_system.h"
#include "fuse/aliases.h"
#include "fuse/login_gate.h"
#include "fuse/process.h"
#include "fuse/retries.h"

namespace cifsfuse::fuse {

// When a waiting caller may be sent away with EINTR.
enum class Interruptible {
    ordinary,  // when the user wants out, or for any signal once the server has fallen silent
    lock,      // for any signal, as fcntl(2) and flock(2) promise
};

// What the kernel keeps locked until it has the answer.
enum class Holds { nothing, folder, pages };

class Dispatcher;

// One request from the kernel, which is answered exactly once.
class KernelRequest {
public:
    KernelRequest(Dispatcher& dispatcher, fuse_req_t request, fuse_ino_t node);
    KernelRequest(const KernelRequest&) = delete;
    KernelRequest& operator=(const KernelRequest&) = delete;
    ~KernelRequest();

    // Calls a fuse_reply function. Says whether the kernel took the answer: if not, the caller has
    // gone, and what the answer would have handed over must be taken back.
    template <class Function, class... Arguments>
    bool reply(Function function, Arguments... arguments) {
        return request_ != nullptr && function(take_for_answer(), arguments...) == 0;
    }
    void fail(int code) { reply(fuse_reply_err, code); }
    void succeed() { fail(0); }

    cache::FileSystem& files;
    LoginGate& gate;
    Aliases& aliases;
    Retries& retries;
    const fuse_ino_t number;
    const cache::NodeId node;
    cache::Caller caller;
    Interruptible interruptible = Interruptible::ordinary;
    Holds holds = Holds::nothing;
    // The size of the mapped pages that it brings, which the kernel will not send again.
    std::optional<std::size_t> written_back;
    std::optional<cache::OpenMode> opening;  // which a retry will be after too

private:
    friend class Dispatcher;
    fuse_req_t take_for_answer();

    Dispatcher& dispatcher_;
    fuse_req_t request_;
    Instant began_ = now();
    cache::Stamp arrival_ = cache::next_stamp();
    bool signalled_ = false;
    std::list<KernelRequest*>::iterator place_;
};

// Runs requests as tasks, turns their exceptions into errors, and frees interrupted callers.
//
// The kernel never abandons a request that we have read, even for SIGKILL. So an interrupted caller
// is answered while its task runs on, and cache::Caller keeps that from starting anything new.
class Dispatcher {
public:
    Dispatcher(cache::FileSystem& files, LoginGate& gate, Aliases& aliases, Retries& retries)
        : files_(files), gate_(gate), aliases_(aliases), retries_(retries) {}

    // The arguments are copied: libfuse's buffer is reused as soon as the task first waits.
    template <class... Parameters, class... Arguments>
    void dispatch(std::unique_ptr<KernelRequest> request,
                  Task<> (*handler)(KernelRequest&, Parameters...), Arguments&&... arguments) {
        Task<> task = handler(*request, std::forward<Arguments>(arguments)...);
        tasks_.spawn(run(std::move(request), std::move(task)));
        watch_waiting();
    }

    // Answers every waiting caller, and every later one, with `code`. Mapped pages are still taken,
    // and the kernel no longer has to wait for that.
    void refuse_all(int code);

    // Until no request that came before `moment` holds locks of that node.
    Task<> wait_until_unlocked(cache::NodeId node, cache::Stamp moment);

    void forget(InodeId inode, std::uint64_t lookups);
    [[nodiscard]] cache::FileSystem& files() const { return files_; }

private:
    friend class KernelRequest;
    Task<> run(std::unique_ptr<KernelRequest> request, Task<> task);
    void watch_waiting();
    void check_waiting();
    void refuse(KernelRequest& request) const;
    [[nodiscard]] bool is_locked(cache::NodeId node, cache::Stamp moment) const;
    Task<> look_for_signals(std::set<cache::ThreadId> threads);
    [[nodiscard]] bool may_be_interrupted(const KernelRequest& request) const;
    // The error with which to send the caller away, if it should be.
    [[nodiscard]] std::optional<int> interruption(const KernelRequest& request,
                                                  PendingSignal signal) const;

    cache::FileSystem& files_;
    LoginGate& gate_;
    Aliases& aliases_;
    Retries& retries_;
    std::list<KernelRequest*> requests_;
    WaitQueue lock_released_;
    cache::Stamp pages_failed_ = cache::Stamp::never;
    Timer check_;
    std::set<cache::ThreadId> being_inspected_;
    int refusal_ = 0;
    TaskGroup tasks_;
};

}  // namespace cifsfuse::fuse
