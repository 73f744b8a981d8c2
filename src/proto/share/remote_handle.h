// A file open on a server, in any dialect.
#pragma once

#include "proto/share/backend.h"
#include "proto/share/fallback.h"

namespace cifsfuse::proto::share {

// What a dialect does on one open file. Each is one try, with its arguments checked.
class HandleOperations : public SizedFile {
public:
    using SizedFile::SizedFile;

    // As the server describes it. query() corrects that, if the server is known to need it.
    virtual Task<Metadata> describe() = 0;
    virtual Task<FileInfo> query() = 0;
    virtual Task<FileId> identify() = 0;
    virtual Task<> change(InfoChange change) = 0;
    virtual Task<> flush() = 0;
    virtual Task<> lock(ByteRange range, LockKind kind, Priority priority) = 0;
    virtual Task<> unlock(ByteRange range) = 0;
    // The key by which a copy names this file as its source, and one request of such a copy.
    virtual Task<Bytes> copy_key() = 0;
    virtual Task<std::uint64_t> copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                            fscc::CopyLimits limits) = 0;
    virtual Task<> close(Priority priority) = 0;
    [[nodiscard]] virtual bool closes_quietly() const { return true; }

    // These need not exist.
    virtual Task<> punch_hole(ByteRange /*range*/) { return no_plain_way<void>("punching holes"); }
    virtual Task<std::optional<ByteRange>> find_data(ByteRange range) { co_return range; }
    [[nodiscard]] virtual bool can_reclaim() const { return false; }
    virtual Task<std::optional<Opened>> reclaim() { co_return std::nullopt; }

    // RemoteHandle keeps these up to date.
    std::shared_ptr<const HeldGrant> held;
    RequestGroup writes;  // the changes of the data that are under way
    bool has_written = false;
    std::optional<FileTime> standing_time;  // it was set, and nobody can have written since
    bool is_given_up = false;  // the server has closed it, or another handle has taken it over
};

class RemoteHandle final : public Handle, OpenHandles::Receiver {
public:
    // Makes one, and fills in what follows from the grant. `opening` was held while the open was
    // in flight.
    static Opened adopt(FileOperations& files, std::unique_ptr<HandleOperations> operations,
                        const Grant& grant, OpenHandles::Opening& opening);
    RemoteHandle(FileOperations& files, std::unique_ptr<HandleOperations> operations);
    ~RemoteHandle() override;

    void listen(Listener listener) override;
    void acknowledge_break(Caching level) override;
    [[nodiscard]] bool is_break_overdue() const override;

    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority) override;
    Task<> write(std::uint64_t offset, Slice data, Priority priority) override;
    Task<> flush() override;
    Task<> resize(std::uint64_t size) override;
    Task<std::uint64_t> copy_from(Handle& source, ByteRange range, std::uint64_t offset) override;
    Task<> punch_hole(ByteRange range) override;
    Task<std::optional<ByteRange>> find_data(ByteRange range) override {
        return minding_loss(operations_->find_data(range));
    }
    Task<FileInfo> query() override { return minding_loss(operations_->query()); }
    Task<FileId> identify() override { return minding_loss(operations_->identify()); }
    Task<> change(const InfoChange& change) override;
    Task<> lock(ByteRange range, LockKind kind, Priority priority) override;
    Task<> unlock(ByteRange range) override;
    Task<> close(Priority priority) override;
    [[nodiscard]] bool closes_quietly() const override {
        return !operations_->writes.any() && operations_->closes_quietly();
    }
    [[nodiscard]] bool can_reclaim() const override { return operations_->can_reclaim(); }
    Task<std::optional<Opened>> reclaim() override { return operations_->reclaim(); }

    // Cuts a file that has just been opened to nothing, and describes it.
    Task<FileInfo> empty();
    // The key for another open at that place to carry, if sharing the lease keeps anything.
    [[nodiscard]] std::optional<LeaseKey> lease_for(const Place& place) const;
    [[nodiscard]] HandleOperations& operations() const { return *operations_; }

private:
    void on_break() override;
    void on_answer_due() override;
    void on_renamed(const std::string& path) override { file_.on_renamed(path); }
    void on_lost() override;
    void tell_listener();

    // An administrator can close a file under its user.
    template <class T>
    Task<T> minding_loss(Task<T> task) {
        Result<T> result = co_await attempt(std::move(task));
        if (result || !is_closed(status_of(result.error()))) co_return result.take();
        context_.handles().remove(file_.id(), *this);
        operations_->is_given_up = true;
        on_lost();
        throw link_lost(Delivery::not_run);
    }
    // Checks a change of those bytes, and counts it while the result lives.
    [[nodiscard]] RequestGroup::Member begin_write(std::uint64_t offset, std::uint64_t length);
    Task<> empty_through_second_open();

    FileOperations& files_;
    ShareContext& context_;
    std::unique_ptr<HandleOperations> operations_;
    OpenFile& file_;
    Sizing sizing_;

    Listener listener_;
    Timer telling_;
    bool has_untold_break_ = false;
    bool has_untold_loss_ = false;
    std::optional<FileTime> break_sent_after_;  // by the clock that runs on in a suspend
};

// Of a handle that FileOperations::open has given.
[[nodiscard]] inline RemoteHandle& remote_handle(const Opened& opened) {
    return dynamic_cast<RemoteHandle&>(*opened.handle);
}

}  // namespace cifsfuse::proto::share
