#pragma once

#include <memory>
#include <optional>

#include "cache/file/open_by_name.h"
#include "cache/file/outage_check.h"
#include "cache/locks/file_locks.h"

namespace cifsfuse::cache {

// A file's one handle on the server, which all its descriptors share.
//
// The handle can go while descriptors stay: with the connection, or because we close it to rename
// the file. It is opened again on demand, and lent out only once that has proved safe.
class ServerHandle {
public:
    // A request that ends the connection this often is taken to be the cause.
    static constexpr int most_replays = 6;

    class Owner {
    public:
        [[nodiscard]] virtual proto::OpenRequest access_needed() const = 0;
        // Stops delivering data, and makes descriptors fail from now on.
        virtual void fail(const Error& error, Failure which) = 0;
        virtual void on_break(std::shared_ptr<proto::Handle> handle, proto::Oplock level) = 0;
        virtual void on_handle_lost() = 0;

    protected:
        ~Owner() = default;
    };

    // Keeps the handle from being closed under a request.
    class Use {
    public:
        explicit Use(ServerHandle& server_handle);
        Use(Use&& other) noexcept = default;
        Use& operator=(Use&&) = delete;
        ~Use();
        proto::Handle& operator*() const { return *handle_; }

    private:
        ServerHandle* server_handle_;
        std::shared_ptr<proto::Handle> handle_;
    };

    ServerHandle(Owner& owner, Node& node, const Descriptors& descriptors, Contents& contents,
                 FileLocks& locks);
    ServerHandle(const ServerHandle&) = delete;
    ServerHandle& operator=(const ServerHandle&) = delete;
    ~ServerHandle();

    [[nodiscard]] bool is_open() const { return handle_ != nullptr; }
    [[nodiscard]] bool holds(const proto::Handle* handle) const {
        return handle_ && handle_.get() == handle;
    }
    [[nodiscard]] bool readable() const { return handle_ && readable_; }
    [[nodiscard]] bool writable() const { return handle_ && writable_; }

    Task<> ensure_open();
    std::optional<Use> try_use();

    // Runs a request on the handle, again after each outage.
    template <class Operation>
    auto use(Operation operation) -> decltype(operation(std::declval<proto::Handle&>())) {
        for (int replays = 0;; ++replays) {
            co_await ensure_open();
            const Use handle(*this);
            auto outcome = co_await attempt(operation(*handle));
            if (!outcome.failed_with(Cause::link_lost)) co_return outcome.take();
            lose(*handle);
            if (replays == most_replays) throw Error(EIO, outcome.error().what());
        }
    }

    // Brings the node's attributes up to date, and yields them as the server gave them.
    Task<proto::FileInfo> refresh();
    // The same with the file's id, if there is a handle now and it answers.
    Task<std::optional<proto::FileInfo>> inspect();

    // The handle has died.
    void lose(const proto::Handle& handle);
    // The handle lives, but its oplock may have been taken by force: treat that as an outage.
    void distrust();

    // Whether the handle is idle, and closing it would change nothing else.
    [[nodiscard]] bool closes_quietly() const;
    // Gives up such a handle at once. The task tells the server.
    Task<> close_quietly();

    // Held while the handle is opened, closed or replaced. The three that follow need it.
    OrderedMutex changing;
    // Gets a handle with that access, keeping the locks. Throws ESTALE if the file has gone.
    Task<> replace(proto::OpenRequest request, Expectation expectation = Expectation::first_open);
    void adopt(const proto::Opened& opened, bool writable, Stamp asked);
    Task<> close(proto::Priority priority);

private:
    Task<> open(proto::OpenRequest request, Expectation expectation);
    // Yields whether the handle that an outage took is back.
    Task<bool> reclaim(proto::OpenRequest request);
    void discard_lost();
    Task<proto::Opened> open_on_server(proto::OpenRequest request, Expectation expectation);
    [[nodiscard]] bool is_held() const;
    [[nodiscard]] bool contradicts_record(const proto::FileInfo& found) const;
    enum class Locks : bool { lost, kept };
    Task<> resume(proto::Opened& opened, Locks locks);
    void give_up_file(const char* reason);
    std::shared_ptr<proto::Handle> take_handle();
    void begin_outage();

    Owner& owner_;
    Node& node_;
    const Descriptors& descriptors_;
    Contents& contents_;
    FileLocks& locks_;

    std::shared_ptr<proto::Handle> handle_;
    std::shared_ptr<proto::Handle> lost_;        // a durable handle that is yet to be reclaimed
    proto::FileId id_ = proto::FileId::unknown;  // as the handle gave it
    bool readable_ = false;
    bool writable_ = false;
    bool was_sole_user_ = false;  // when the last handle went

    int uses_ = 0;
    WaitQueue uses_ended_;
    std::optional<HandleOutage> outage_;  // until the file has been checked after it
};

}  // namespace cifsfuse::cache
