// A file's one handle on the server, which all its descriptors share.
//
// The handle can go while descriptors stay: with the connection, or because a server without leases
// needs it closed to rename the file. It is opened again on demand, and lent out only once that has
// proved safe.
#pragma once

#include <memory>
#include <optional>
#include <variant>

#include "cache/file/open_by_name.h"
#include "cache/file/outage_check.h"
#include "cache/locks/file_locks.h"

namespace cifsfuse::cache {

class ServerHandle {
public:
    // A request that ends the connection this often is taken to be the cause.
    static constexpr int most_replays = 6;

    enum class Return : bool { reopened, reclaimed };

    class Owner {
    public:
        [[nodiscard]] virtual proto::OpenRequest access_needed() const = 0;
        // Stops delivering data, and makes descriptors fail from now on.
        virtual void fail(const Error& error, Failure which) = 0;
        virtual void on_break(std::shared_ptr<proto::Handle> handle, proto::Caching level) = 0;
        virtual void on_handle_lost() = 0;
        // While we change its name.
        [[nodiscard]] virtual bool is_paused() const = 0;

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

    // Counts work that relies on the oplock, and so has to end before a break is answered.
    class Alone {
    public:
        explicit Alone(ServerHandle& server_handle) : owner_(server_handle) { ++owner_.alone_; }
        Alone(const Alone&) = delete;
        Alone& operator=(const Alone&) = delete;
        ~Alone() {
            if (--owner_.alone_ == 0) owner_.uses_ended_.wake_all();
        }

    private:
        ServerHandle& owner_;
    };

    ServerHandle(Owner& owner, Node& node, const Descriptors& descriptors, Contents& contents,
                 FileLocks& locks);
    ServerHandle(const ServerHandle&) = delete;
    ServerHandle& operator=(const ServerHandle&) = delete;
    ~ServerHandle();

    [[nodiscard]] bool is_open() const { return current() != nullptr; }
    [[nodiscard]] bool holds(const proto::Handle* handle) const {
        return is_open() && current()->handle.get() == handle;
    }
    [[nodiscard]] bool readable() const { return is_open() && current()->access.read; }
    [[nodiscard]] bool writable() const { return is_open() && current()->access.write; }

    // Then replace() keeps what is cached.
    [[nodiscard]] bool has_lease() const;

    Task<> ensure_open();
    std::optional<Use> try_use();

    // Runs a request on the handle, again after each outage. `admit` comes before each try.
    template <class Operation>
    auto use(Operation operation, std::function<Task<>()> admit = {})
        -> decltype(operation(std::declval<proto::Handle&>())) {
        for (int replays = 0;; ++replays) {
            do {
                co_await ensure_open();
                if (admit) co_await admit();
            } while (!is_open());
            const Use handle(*this);
            auto outcome = co_await attempt(operation(*handle));
            // A server may refuse so once another machine has saved over the file's last name.
            if (outcome.failed_with(ENOENT)) throw Error(ESTALE, outcome.error().what());
            if (!outcome.failed_with(Cause::link_lost)) co_return outcome.take();
            lose(*handle);
            if (replays == most_replays) throw Error(EIO, outcome.error().what());
        }
    }
    Task<> wait_while_alone();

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
    // Gets a handle with that access. Throws ESTALE if the file has gone, and EBUSY if that would
    // mean letting go of a lock.
    Task<> replace(proto::OpenRequest request, Expectation expectation = Expectation::first_open);
    void adopt(const proto::Opened& opened, bool writable, Stamp asked,
               Return how = Return::reopened);
    Task<> close(proto::Priority priority);

private:
    struct Access {
        bool read = false;
        bool write = false;
    };
    // There has been none, or we closed it while it had no locks.
    struct Closed {
        bool was_sole_user;
    };
    struct Open {
        std::shared_ptr<proto::Handle> handle;
        Access access;
        proto::FileId id = proto::FileId::unknown;  // as the handle gave it
    };
    // It went with whatever it guarded. The next is lent out only after the file has been checked.
    struct Lost {
        HandleOutage outage;
        Access access;
        std::shared_ptr<proto::Handle> durable;  // which the server may give back
        bool on_purpose = false;                 // we closed it, to free the file's name
    };

    [[nodiscard]] const Open* current() const { return std::get_if<Open>(&state_); }
    Lost* lost() { return std::get_if<Lost>(&state_); }

    Task<> open(proto::OpenRequest request, Expectation expectation);
    // Yields whether the handle that an outage took is back.
    Task<bool> reclaim(proto::OpenRequest request);
    void discard_durable();
    Task<proto::Opened> open_on_server(proto::OpenRequest request, Expectation expectation);
    Task<> replace_while_open(proto::OpenRequest request, Expectation expectation);
    [[nodiscard]] bool is_held() const;
    [[nodiscard]] bool was_refused_oplock(const proto::Opened& opened) const;
    [[nodiscard]] bool contradicts_record(const proto::FileInfo& found) const;
    Task<> resume(proto::Opened& opened, Return how);
    Task<bool> resume_locks(proto::Opened& opened, Return how);
    Task<> check_contents(proto::Opened& opened, Return how);
    void give_up_file(const char* reason);
    // These two end the state Open.
    std::shared_ptr<proto::Handle> take_handle();
    std::shared_ptr<proto::Handle> take_lost_handle();

    Owner& owner_;
    Node& node_;
    const Descriptors& descriptors_;
    Contents& contents_;
    FileLocks& locks_;
    std::variant<Closed, Open, Lost> state_{Closed{false}};
    int uses_ = 0;
    int alone_ = 0;
    int second_opens_ = 0;  // which break our own oplock
    WaitQueue uses_ended_;
};

}  // namespace cifsfuse::cache
