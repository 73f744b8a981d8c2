#pragma once

#include <fuse_lowlevel.h>

#include <list>
#include <optional>

#include "cache/file_system.h"
#include "fuse/login_gate.h"

namespace cifsfuse::fuse {

// Marks the second kernel inode of a file that was looked up in another case: see on_lookup.
constexpr fuse_ino_t alias_bit = fuse_ino_t{1} << 63;

inline cache::NodeId node_of(fuse_ino_t number) {
    return cache::NodeId{number & ~alias_bit};
}

// When a waiting caller may be sent away with EINTR.
enum class Interruptible {
    ordinary,  // when the user wants out, or for any signal once the server has fallen silent
    lock,      // for any signal, as fcntl(2) and flock(2) promise
};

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
        return request_ != nullptr && function(std::exchange(request_, nullptr), arguments...) == 0;
    }
    void fail(int code) { reply(fuse_reply_err, code); }
    void succeed() { fail(0); }

    cache::FileSystem& files;
    LoginGate& gate;
    const fuse_ino_t number;
    const cache::NodeId node;
    cache::Caller caller;
    Interruptible interruptible = Interruptible::ordinary;

private:
    friend class Dispatcher;
    Dispatcher& dispatcher_;
    fuse_req_t request_;
    Instant began_ = now();
    bool signalled_ = false;
    std::list<KernelRequest*>::iterator place_;
};

// Runs requests as tasks, turns their exceptions into errors, and frees interrupted callers.
//
// The kernel never abandons a request that we have read, even for SIGKILL. So an interrupted caller
// is answered while its task runs on, and cache::Caller keeps that from starting anything new.
class Dispatcher {
public:
    Dispatcher(cache::FileSystem& files, LoginGate& gate) : files_(files), gate_(gate) {}

    // The arguments are copied: libfuse's buffer is reused as soon as the task first waits.
    template <class... Parameters, class... Arguments>
    void dispatch(fuse_req_t request, fuse_ino_t node,
                  Task<> (*handler)(KernelRequest&, Parameters...), Arguments&&... arguments) {
        auto owned = std::make_unique<KernelRequest>(*this, request, node);
        Task<> task = handler(*owned, std::forward<Arguments>(arguments)...);
        tasks_.spawn(run(std::move(owned), std::move(task)));
        watch_waiting();
    }

    // Answers every waiting caller, and every later one, with `code`.
    void refuse_all(int code);

    [[nodiscard]] cache::FileSystem& files() const { return files_; }

private:
    friend class KernelRequest;
    Task<> run(std::unique_ptr<KernelRequest> request, Task<> task);
    void watch_waiting();
    void check_waiting();
    // The error with which to send the caller away, if it should be.
    [[nodiscard]] std::optional<int> interruption(const KernelRequest& request) const;

    cache::FileSystem& files_;
    LoginGate& gate_;
    std::list<KernelRequest*> requests_;
    Timer check_;
    int refusal_ = 0;
    TaskGroup tasks_;
};

}  // namespace cifsfuse::fuse
