#pragma once

#include <memory>
#include <optional>

#include "cache/file/outage_check.h"
#include "cache/tree/node.h"
#include "proto/share.h"

namespace cifsfuse::cache {

class File;

// A file's one handle on the server, which all its descriptors share, and that handle's oplock.
//
// The handle can go while descriptors stay: with the connection, or because we close it to rename
// the file. It is opened again on demand, and lent out only once that has proved safe.
class Remote {
public:
    // A request that ends the connection this often is taken to be the cause.
    static constexpr int most_replays = 6;

    // Keeps the handle from being closed under a request.
    class Lease {
    public:
        explicit Lease(Remote& remote);
        Lease(Lease&& other) noexcept = default;
        Lease& operator=(Lease&&) = delete;
        ~Lease();
        proto::Handle& operator*() const { return *handle_; }

    private:
        Remote* remote_;
        std::shared_ptr<proto::Handle> handle_;
    };

    explicit Remote(File& file) : file_(file) {}
    Remote(const Remote&) = delete;
    Remote& operator=(const Remote&) = delete;
    ~Remote();

    [[nodiscard]] bool is_open() const { return handle_ != nullptr; }
    [[nodiscard]] bool readable() const { return handle_ && readable_; }
    [[nodiscard]] bool writable() const { return handle_ && writable_; }
    [[nodiscard]] proto::Oplock oplock() const { return oplock_; }
    // Whether opening afresh might bring back an oplock that was broken a while ago.
    [[nodiscard]] bool may_regain_oplock() const;

    Task<> ensure_open();
    std::optional<Lease> try_lease();

    // Runs a request on the handle, again after each outage.
    template <class Operation>
    auto use(Operation operation) -> decltype(operation(std::declval<proto::Handle&>())) {
        for (int replays = 0;; ++replays) {
            co_await ensure_open();
            const Lease lease(*this);
            auto outcome = co_await attempt(operation(*lease));
            if (!outcome.failed_with(Cause::link_lost)) co_return outcome.take();
            lose(*lease);
            if (replays == most_replays) throw Error(EIO, outcome.error().what());
        }
    }

    // Opens the handle again in the background, if programs still have the file open.
    void reopen_soon();
    // The handle has died.
    void lose(const proto::Handle& handle);
    // The handle lives, but its oplock may have been taken by force: treat that as an outage.
    void distrust();

    // Held while the handle is opened, closed or replaced. The four that follow need it.
    Mutex changing;
    Task<> open(proto::OpenRequest request);
    // Gets a handle that can do all that is asked, keeping the locks.
    Task<> replace(proto::OpenRequest request);
    void adopt(const proto::Opened& opened, bool writable, Stamp asked);
    Task<> close(proto::Priority priority);

private:
    Task<proto::Opened> open_on_server(proto::OpenRequest request);
    Task<proto::Opened> open_despite_read_only(proto::OpenRequest request);
    Task<> resume(proto::Opened& opened);
    Task<> recover();
    Task<> on_break(std::shared_ptr<proto::Handle> handle, proto::Oplock level);
    std::shared_ptr<proto::Handle> take_handle();
    void begin_outage();

    File& file_;
    std::shared_ptr<proto::Handle> handle_;
    bool readable_ = false;
    bool writable_ = false;
    proto::Oplock oplock_ = proto::Oplock::none;
    std::optional<Instant> broken_at_;
    Mutex breaking_;

    int leases_ = 0;
    WaitQueue leases_returned_;

    std::optional<Outage> outage_;  // until the file has been checked after it
    bool recovering_ = false;
};

// Opens a path, making room among the kept handles if the server has none to spare.
Task<proto::Opened> open_making_room(Volume& volume, const proto::Path& path,
                                     proto::OpenRequest request);

}  // namespace cifsfuse::cache
