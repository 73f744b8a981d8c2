// A regular file that is open here, or kept open on the server. It owns its parts, each of which
// knows only those declared before it, and decides when the handle opens and closes.
//
// It lives while a descriptor, the kept handles or a task of its own holds it.
#pragma once

#include <memory>
#include <unordered_set>
#include <vector>

#include "base/scoped_count.h"
#include "cache/file/file_change.h"
#include "cache/file/file_reader.h"
#include "cache/locks/lock_waits.h"

namespace cifsfuse::cache {

using FilePtr = std::shared_ptr<File>;

// All the files of a mount, and what they share.
class Files {
public:
    explicit Files(const Settings& settings) : pool(settings.cache_size), rescue(settings) {}

    // Makes it if the node has none.
    FilePtr of(const NodePtr& node);
    [[nodiscard]] std::vector<FilePtr> all() const;

    PagePool pool;
    Rescue rescue;
    LockWaits lock_waits;

private:
    friend class File;
    std::unordered_set<File*> all_;
};

// How a program came to a file.
struct OpenRoute {
    std::optional<Name> name;  // the one that it used, if that is known
    Expectation expectation = Expectation::first_open;
};

enum class Seek : bool { data, hole };

class File final : public OpenState, ServerHandle::Owner, FileLocks::Owner {
public:
    // The node's, if it has one.
    [[nodiscard]] static FilePtr of(const Node& node);

    File(Files& its_files, NodePtr its_node);
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File() override;

    const NodePtr node;
    Volume& volume;
    Context& context;

    // Its state (file.cpp).
    [[nodiscard]] const Descriptors& descriptors() const { return descriptors_; }
    [[nodiscard]] const Contents& contents() const { return contents_; }
    [[nodiscard]] bool has_handle() const override { return server_handle_.is_open(); }
    [[nodiscard]] bool has_writable_handle() const { return server_handle_.writable(); }
    [[nodiscard]] bool has_descriptors() const override { return descriptors_.any(); }
    [[nodiscard]] bool in_use() const override;
    [[nodiscard]] bool is_paused() const override { return is_paused_; }
    [[nodiscard]] bool buffers_writes() const override { return contents_.buffers_writes(); }
    [[nodiscard]] proto::OpenRequest access_needed() const override;
    // From its creation here until a descriptor closes.
    [[nodiscard]] bool is_being_made() const { return being_made_; }
    Task<> refresh();
    Duration reconcile(proto::FileInfo& said, InfoSource source, Duration usual) override;
    void on_reported_change() override;

    // Its name.
    Task<std::optional<proto::FileInfo>> inspect() { return server_handle_.inspect(); }
    // Whether the handle is on the file that a name leads to, given what the server has just said
    // of each.
    Task<bool> is_named(const proto::FileInfo& by_handle, const proto::FileInfo& by_name);
    // Whether that was shown recently enough for a reader to share the handle.
    [[nodiscard]] bool name_is_confirmed() const { return now() < name_confirmed_until_; }

    // Opening and closing (file_opening.cpp).
    // Gets a handle that allows `descriptor.mode`, and attaches the descriptor. If there is one
    // already, the caller has confirmed that the name still leads to it.
    Task<> open(Descriptor& descriptor, OpenRoute route, Caller& caller);
    void adopt_created(Descriptor& descriptor, const proto::Opened& opened, bool writable);
    // Opens and starts to read a small file that a program is likely to want. It counts as kept,
    // not as used, so it hinders nobody. Yields whether the server lets us keep it.
    Task<bool> fetch_ahead(std::uint64_t largest);
    // Detaches it before the first wait; the rest is clean-up that cannot fail.
    Task<> release(Descriptor& descriptor);
    // After each use: gives up as much of the handle as nobody needs.
    Task<> keep_or_close();
    Task<> close_if_unused(proto::Priority priority) override;
    static Task<> close_unused(const std::vector<FilePtr>& files);
    // Gives up at once a handle whose close changes nothing else. The task tells the server.
    std::optional<Task<>> close_quietly();
    // Closing may move the file's time, so a query waits for it.
    static Task<> wait_for_close(const Node& node);

    // Data (file_data.cpp).
    Task<std::vector<Slice>> read(Descriptor& descriptor, ByteRange range, ReadFor purpose);
    // As lseek(2). Where the server cannot tell, the whole file is data.
    Task<std::uint64_t> seek(std::uint64_t offset, Seek what);
    Task<std::size_t> write(Descriptor& descriptor, WritePosition position, Slice data,
                            Caller& caller);
    Task<> resize(Descriptor& descriptor, std::uint64_t size, Caller& caller);
    Task<> reserve(Descriptor& descriptor, ByteRange range, Caller& caller);
    Task<> punch_hole(Descriptor& descriptor, ByteRange range, Caller& caller);
    Task<std::uint64_t> copy_from(Descriptor& source, ByteRange range, Descriptor& target,
                                  std::uint64_t offset, Caller& caller);
    // Has the kernel drop its pages, and so hand over what programs stored through mappings.
    std::shared_ptr<Event> drop_kernel_pages() { return contents_.kernel_pages.drop(); }
    Task<> drop_aliased_pages() { return contents_.kernel_pages.drop_if_aliased(); }

    // Delivery (file_delivery.cpp).
    // close(2) and fsync(2).
    Task<> flush(Descriptor& descriptor, LockOwner closer);
    Task<> sync(Descriptor& descriptor);
    // Through the handle, after the writes that came before.
    Task<> change_info(const proto::InfoChange& change, ThreadId thread);
    // For when the mount ends.
    Task<> deliver_data() { return writer_.flush(); }
    Task<> wait_for_write_backs() { return writer_.write_backs.wait_until_empty(); }
    [[nodiscard]] std::uint64_t undelivered() const;
    void rescue_everything(const Error& error) { writer_.rescue_everything(error); }

    // Locks (file_locking.cpp).
    // Throws EAGAIN unless it may `wait`.
    Task<> lock(Lock wanted, bool wait, Caller& caller);
    // Throws EIO, having unlocked it, if the lock had been lost.
    Task<> unlock(LockOwner owner, ByteRange range);
    // A lock that stands in the way, if there is one. Another machine's has no pid.
    Task<std::optional<Lock>> find_conflicting_lock(Lock wanted);
    [[nodiscard]] bool has_locks_in_doubt() const override;
    Task<> check_locks_of(ThreadId thread, Asker asker) override;

private:
    friend class Pause;

    void attach(Descriptor& descriptor);
    void fail(const Error& error, Failure which) override;
    void on_name_confirmed();
    void on_break(std::shared_ptr<proto::Handle> handle, proto::Caching level) override;
    Task<> answer_break(std::shared_ptr<proto::Handle> handle, proto::Caching level);
    void on_handle_lost() override;
    // Opens the handle again in the background, if programs still have the file open.
    void reopen_soon();
    Task<> recover();

    Task<bool> get_handle(OpenMode mode, const OpenRoute& route);
    [[nodiscard]] bool may_regain_oplock() const;
    [[nodiscard]] std::size_t head_size() const;
    [[nodiscard]] bool has_needless_write_access() const;
    // Gives the handle write access, or takes it away.
    Task<> change_access(bool write);
    void narrow_soon();

    // Every change of the bytes or the size: runs `work` on a FileChange, one at a time.
    template <class Work>
    auto change(Descriptor& descriptor, Caller& caller, Work work)
        -> decltype(work(std::declval<FileChange&>())) {
        const auto guard = co_await content_.lock();
        const FileChange::Parts parts{*node,  descriptors_,   contents_,
                                      locks_, server_handle_, writer_};
        FileChange change(parts, descriptor, caller);
        co_return co_await work(change);
    }
    Task<std::vector<Slice>> read_once(Descriptor& descriptor, ByteRange& range);

    // Sends buffered data, and the time of the last write if the server would get that wrong.
    Task<> deliver(bool closing);
    Task<> flush_on_server();
    Task<> send_info(proto::InfoChange change, std::function<Task<>()> admit = {});
    Task<> send_time();
    Task<> set_time_again(proto::FileTime time);
    void on_time_set(proto::FileTime time);

    void on_lock_lost(const Error& error) override { fail(error, Failure::all); }
    Task<> acquire(Lock wanted, bool wait, Caller& caller);
    Task<> catch_up_with_last_holder();
    void try_servers_locks();
    Task<bool> has_rival_for_locks();
    Task<> tell_server_of_unlock();

    Files& files_;
    OrderedMutex content_;  // held to change the data or the size
    Descriptors descriptors_;
    Contents contents_;
    FileLocks locks_;
    ServerHandle server_handle_;
    FileReader reader_;
    FileWriter writer_;

    int openers_ = 0;
    int changers_ = 0;  // operations that need a writable handle, with or without a descriptor
    bool being_made_ = false;
    bool was_read_ = false;  // by a program
    bool recovering_ = false;
    bool is_paused_ = false;  // by a Pause, which holds the handle's mutex
    OrderedMutex breaking_;
    std::optional<Instant> broken_at_;
    Instant seen_by_handle_;
    Instant name_confirmed_until_;
    Timer narrowing_;
};

}  // namespace cifsfuse::cache
