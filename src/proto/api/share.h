// The dialect-neutral face of a share: all that the layers above know of SMB.
//
// Everything runs on the loop's thread, and failures are thrown as Error. Arguments passed by
// reference must outlive the task.
//
// Outages. An operation on a path waits for the link and takes effect exactly once, or fails with
// Cause::host_down, or with Cause::overtaken if another client's work may be mistaken for its own.
// A handle dies with its link: an operation on it, even one in flight, fails with
// Cause::link_lost, and its owner decides whether opening the file again is safe.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/loop.h"
#include "base/task.h"
#include "proto/api/file_info.h"

namespace cifsfuse::proto {

// What the server lets us keep of one file, by an oplock or a lease.
struct Caching {
    [[nodiscard]] Caching within(Caching other) const {
        return {read && other.read, write && other.write, handle && other.handle};
    }
    [[nodiscard]] bool is_within(Caching other) const { return within(other) == *this; }
    // Without `write`, another client could delete the file and not tell us, and a handle that we
    // kept would keep its name alive.
    [[nodiscard]] bool lets_keep_handle() const { return write && handle; }
    bool operator==(const Caching&) const = default;

    bool read = false;
    bool write = false;   // and locks: nobody else has the file open
    bool handle = false;  // after the last close, and through an outage
};

// The four levels of an oplock. A lease can also have `read` and `handle` alone.
namespace oplock {
inline constexpr Caching none{};
inline constexpr Caching level2{.read = true};
inline constexpr Caching exclusive{.read = true, .write = true};
inline constexpr Caching batch{.read = true, .write = true, .handle = true};
}  // namespace oplock

// Who goes first when the request window is full.
enum class Priority : std::uint8_t {
    urgent,  // another client waits for it: the work of an oplock break
    normal,  // a program waits for it
    bulk,    // streaming or speculative
};

// `create` fails if the name is taken, and the others if it is not.
enum class Disposition : std::uint8_t { open, create, overwrite };

class Handle;

// Regular files only. Every open can read if the server allows that, and denies others nothing.
struct OpenRequest {
    bool write = false;
    bool write_only_will_do = false;  // for a file that may be written but not read
    Disposition disposition = Disposition::open;
    bool want_oplock = false;
    std::uint32_t mode = 0644;  // of a new file; without POSIX modes, no write bit means read-only
    Priority priority = Priority::normal;
    std::size_t head_size = 0;  // so many bytes are read too, if that takes no further round trip
    // One that we have on the file already. With ShareTraits::has_leases the two share a lease.
    const Handle* beside = nullptr;
};

struct ByteRange {
    std::uint64_t start = 0;
    std::uint64_t end = 0;  // one past the last byte; at most 2^63

    [[nodiscard]] std::uint64_t size() const { return end - start; }
    [[nodiscard]] bool overlaps(ByteRange other) const {
        return start < other.end && other.start < end;
    }
    bool operator==(const ByteRange&) const = default;
};

enum class LockKind : std::uint8_t { shared, exclusive };

struct Opened;

// A file open on the server. Its owner calls close(); it must not outlive its share.
class Handle {
public:
    virtual ~Handle() = default;

    struct Listener {
        // The server lowers what may be cached. Answer with acknowledge_break() or close().
        std::function<void(Caching)> on_break;
        // The handle died with its link.
        std::function<void()> on_lost;
    };
    // Calls come from the loop, never from inside a call on this handle, and not after close().
    // What happened before listen(), even before the open's reply, is delivered after it.
    virtual void listen(Listener listener) = 0;
    // The owner now caches no more than that. The server is told if it wants an answer, once every
    // handle that shares the lease has done this or closed.
    virtual void acknowledge_break(Caching level) = 0;
    // Whether the server may have tired of waiting for that, and let the other client in.
    [[nodiscard]] virtual bool is_break_overdue() const = 0;

    // One request, for at most ShareTraits::read_size bytes. It may return fewer than asked for;
    // only an empty result is the end of the file.
    virtual Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority) = 0;
    // Writes all of `data`, continuing after a short write. ShareTraits::write_size is one request.
    virtual Task<> write(std::uint64_t offset, Slice data, Priority priority) = 0;
    // Fails with Cause::unsupported on a server that cannot.
    virtual Task<> flush() = 0;
    virtual Task<> resize(std::uint64_t size) = 0;
    // Copies within the server and returns the bytes copied, or fails with Cause::unsupported.
    virtual Task<std::uint64_t> copy_from(Handle& source, ByteRange range,
                                          std::uint64_t offset) = 0;
    // Makes the range read as zeros, and frees its space. It lies within the file.
    virtual Task<> punch_hole(ByteRange range) = 0;
    // The first part of the range that may hold data. Nothing if it is all a hole.
    virtual Task<std::optional<ByteRange>> find_data(ByteRange range) = 0;

    // `id` is filled at least when `links` is above one.
    virtual Task<FileInfo> query() = 0;
    virtual Task<FileId> identify() = 0;
    // A modification time set here survives close(), unless a write follows it. Then the server
    // may keep it all the same: see cache::WriteTime.
    virtual Task<> change(const InfoChange& change) = 0;

    // Never waits: a conflict is Cause::lock_conflict. Unless ShareTraits::posix_locks is set,
    // locks are mandatory, and an unlock names exactly a range that was locked. A server that has
    // no locks, or grants them and keeps none, fails one of these with Cause::unsupported.
    virtual Task<> lock(ByteRange range, LockKind kind, Priority priority) = 0;
    virtual Task<> unlock(ByteRange range) = 0;

    // Sent once the handle's requests in flight are answered. Succeeds on a dead handle.
    virtual Task<> close(Priority priority) = 0;
    // Whether closing now takes one request.
    [[nodiscard]] virtual bool closes_quietly() const = 0;

    // Whether it has died with its link, and the server may be keeping it for us: it is durable.
    [[nodiscard]] virtual bool can_reclaim() const = 0;
    // Waits out the outage, and yields a new handle on the same open file, with the same locks.
    // Nothing if the server has not kept it.
    virtual Task<std::optional<Opened>> reclaim() = 0;
};

struct Opened {
    std::shared_ptr<Handle> handle;
    FileInfo info;
    Caching caching;
    bool created = false;
    bool readable = true;
    // Nobody else has it open. Samba can say so and grant no oplock, if an old handle has a lock.
    bool is_sole_user = false;
    // It was reclaimed or shares a lease, and nobody else can have written meanwhile.
    bool kept_cache = false;
    std::optional<FileTime> time_set;  // through the handle, as part of emptying the file
    Slice head;                        // the file's first bytes, if they came with the open
};

// Fixed once the share is connected.
struct ShareTraits {
    bool case_sensitive = false;  // it has been seen to be
    bool has_modes = false;       // real modes, owners and special files
    bool ids_are_inodes = false;  // so a rename keeps them
    bool has_live_times = false;  // as they are on the disk, even of an open file, and a true ctime
    bool counts_subfolders = false;  // in a folder's number of links
    // What may be cached belongs to the file, so another open or a rename of ours leaves it alone.
    bool has_leases = false;
    bool posix_locks = false;  // advisory locks that split and merge as fcntl's do
    bool read_only = false;    // a snapshot, or a list of shares or servers
    bool catalog = false;      // a list of shares or servers: names that it omits may still exist
    bool lists_ids = false;    // listings give each file's id
    bool resizing_reserves = false;  // a file that is made longer gets the space at once
    bool finds_holes = false;        // Handle::find_data is worth asking
    bool handles_linger = false;     // after an outage, with their locks, until the server notices
    bool may_ignore_locks = false;   // and grant them all, as Samba can be told to
    std::size_t read_size = 0;
    std::size_t write_size = 0;
    std::uint64_t max_file_size = INT64_MAX;
};

struct LinkHealth {
    bool connected = true;
    // How long the server has owed an answer and sent nothing, or the link has been down.
    Duration silence{};
    // False after suspend, or a silence in which the server may have forced a break.
    bool oplocks_trusted = true;
    Duration clock_offset{};  // the server's clock minus ours
    Duration unconfirmed{};   // every break that was sent longer ago than this has arrived
};

struct Change {
    enum class Kind : std::uint8_t { added, removed, modified };  // a rename removes and adds
    Kind kind;
    Path path;
};

// What the listener knows of a name. It helps to judge a request whose reply was lost.
struct Recollection {
    // Other clients have been seen to, in its folder.
    bool others_add_names = false;
    bool others_take_names = false;
    std::optional<FileInfo> file;  // that it led to; with an id only if that is the file's own
    bool ids_survive_renames = false;
};

struct ChangeListener {
    // Whether every change by an SMB client, this one too, is being reported from now on.
    std::function<void(bool)> on_watching;
    std::function<void(const Change&)> on_change;
    // Anything may have changed: reports overflowed, or the link was down.
    std::function<void()> on_unknown_changes;
    std::function<Recollection(const Path&)> recall;
    // Before each try at a change by path. It throws to stop that.
    std::function<Task<>()> admit_change;
};

// What a rename does if its target exists.
enum class Replace : std::uint8_t {
    no,
    yes,
    keep_target,  // as `yes`, but the target lives on under a temporary name in its folder
};
enum class AttributeWrite : std::uint8_t { any, create, replace };

class Share {
public:
    virtual ~Share() = default;

    [[nodiscard]] virtual const ShareTraits& traits() const = 0;
    [[nodiscard]] virtual LinkHealth health() const = 0;
    // What the share is doing without for now, in words.
    [[nodiscard]] virtual std::vector<std::string> suspended() const { return {}; }
    // Waits out an outage. While oplocks are not trusted, waits for the server to answer.
    virtual Task<> ready() = 0;
    // Watches the whole share, across outages, where the server can. Returns once the watch is set
    // up or has proved impossible. An empty listener ends it.
    virtual Task<> watch(ChangeListener listener) = 0;
    // The share behind a FileKind::junction.
    virtual Task<std::shared_ptr<Share>> enter(const Path& path) = 0;

    // Does not follow a symlink. `id` is filled if the server gives one.
    virtual Task<FileInfo> query(const Path& path) = 0;
    // The temporary names beside the path that its file could have while a mount replaces it.
    virtual Task<std::vector<std::string>> names_set_aside(const Path& /*path*/) { co_return {}; }
    virtual Task<FileId> identify(const Path& path) = 0;
    // Each name once. Gives up, as incomplete, after the reply that passes `limit` entries.
    virtual Task<Listing> list(const Path& path, std::size_t limit, Priority priority) = 0;
    virtual Task<Space> space() = 0;
    virtual Task<std::string> read_link(const Path& path) = 0;

    // The id is filled for a file that it creates or empties, and where it comes at no cost.
    virtual Task<Opened> open(const Path& path, const OpenRequest& request) = 0;
    virtual Task<> change(const Path& path, FileKind kind, const InfoChange& change) = 0;
    virtual Task<> make_directory(const Path& path, std::uint32_t mode) = 0;
    virtual Task<> make_symlink(const Path& path, const std::string& target) = 0;
    virtual Task<> make_special(const Path& path, FileKind kind, const PosixInfo& posix) = 0;
    virtual Task<> make_link(const Path& existing, const Path& path) = 0;
    // Also what is read-only. The caller has closed its own handles.
    virtual Task<> remove(const Path& path, FileKind kind) = 0;
    // Replace::yes takes the place of a file or an empty directory; a failure leaves both intact.
    // That is Cause::in_use if another client has the target open and forbids its deletion. Steps
    // that an outage cuts off are finished or undone before anything else is sent after it.
    // A change of case alone is a Replace::no, which also costs least if no target is expected.
    // Yields the name of the target if that was kept.
    virtual Task<std::string> rename(const Path& from, const Path& to, FileKind kind,
                                     Replace replace) = 0;

    // Extended attributes under their Linux names, such as user.tag or system.cifs_acl.
    virtual Task<std::vector<std::string>> list_attributes(const Path& path) = 0;
    virtual Task<Bytes> get_attribute(const Path& path, const std::string& name) = 0;
    virtual Task<> set_attribute(const Path& path, const std::string& name, const Bytes& value,
                                 AttributeWrite how) = 0;
    virtual Task<> remove_attribute(const Path& path, const std::string& name) = 0;
};

}  // namespace cifsfuse::proto
