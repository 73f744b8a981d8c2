// A file open on an SMB2 server.
#pragma once

#include "proto/share/handle_notices.h"
#include "proto/share/pinned_time.h"
#include "proto/share/server_copy.h"
#include "proto/share/sizing.h"
#include "proto/smb2/files/held_grant.h"
#include "proto/smb2/files/reclaimer.h"
#include "proto/smb2/paths/smb2_paths.h"

namespace cifsfuse::proto::smb2 {

// What the handles of one share have in common.
struct FileServices {
    FileServices(Smb2Context& on, Compounder& compounder, Smb2Paths& in)
        : context(on), paths(in), reclaimer(on, compounder) {}

    Smb2Context& context;
    Smb2Paths& paths;
    Reclaimer reclaimer;
    share::SizeSupport size_support{false};
    share::ServerCopy server_copy;
    bool flush_has_worked = false;
};

class Smb2Handle final : public Handle, OpenHandles::Receiver {
public:
    // `create` is what opened it, and keeps its durability only if the server granted that.
    // `opening` was held while it was in flight.
    static Opened adopt(FileServices& services, Compound opened, const Create& create,
                        OpenHandles::Opening& opening);

    Smb2Handle(FileServices& services, Compound opened, const Create& create);
    ~Smb2Handle() override;

    void listen(Listener listener) override { notices_.listen(std::move(listener)); }
    void acknowledge_break(Oplock level) override;
    [[nodiscard]] bool is_break_overdue() const override { return notices_.is_break_overdue(); }

    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority) override;
    Task<> write(std::uint64_t offset, Slice data, Priority priority) override;
    Task<> flush() override;
    Task<> resize(std::uint64_t size) override;
    Task<std::uint64_t> copy_from(Handle& source, ByteRange range, std::uint64_t offset) override;
    Task<> punch_hole(ByteRange range) override;
    Task<std::optional<ByteRange>> find_data(ByteRange range) override;

    Task<FileInfo> query() override;
    Task<FileId> identify() override;
    Task<> change(const InfoChange& change) override;

    Task<> lock(ByteRange range, LockKind kind, Priority priority) override;
    Task<> unlock(ByteRange range) override;
    Task<> close(Priority priority) override;
    [[nodiscard]] bool closes_quietly() const override {
        return !writes_.any() && (time_.is_untouched() || time_.just_set());
    }

    [[nodiscard]] bool can_reclaim() const override;
    Task<std::optional<Opened>> reclaim() override;

    // Asks the server to keep it through an outage even without a lease.
    Task<> make_resilient();
    // As FileOperations::empty.
    Task<FileInfo> empty();

private:
    class Size final : public share::SizedFile {
    public:
        Size(Smb2Paths& paths, OpenFile& file, std::uint64_t size)
            : SizedFile(size), paths_(paths), file_(file) {}

        Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority) override {
            return file_.read(offset, length, priority);
        }
        Task<> write(std::uint64_t offset, Slice data, Priority priority) override {
            return file_.write(offset, std::move(data), priority);
        }
        Task<> set_size(std::uint64_t size) override {
            return checked(file_.call(set_end_of_file(size)));
        }
        Task<> set_size_plainly(std::uint64_t size) override { return set_size(size); }
        Task<std::uint64_t> find_size() override;
        Task<bool> reaches(std::uint64_t size) override;
        Task<Metadata> describe();
        // From a query by path that has just been sent. Fails if that finds another file.
        Task<Metadata> describe_as(FileId id, Task<Result<Metadata>> by_path);

    private:
        Smb2Paths& paths_;
        OpenFile& file_;
    };

    void on_break(const Break& notice) override;
    void on_renamed(const std::string& path) override { file_.on_renamed(path); }
    void on_lost() override;
    static Task<> send_acknowledgement(Smb2Context& context, Request request, Generation generation,
                                       std::weak_ptr<Smb2Handle*> handle);

    template <class T>
    Task<T> minding_loss(Task<T> task);
    Task<Metadata> query_disk();
    Task<> change_lock(Request request, Priority priority, std::optional<Request> undo);
    Task<std::uint64_t> copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                    fscc::CopyLimits limits);
    Task<> empty_through_second_open();
    Task<> date_before_close();
    // If the server would keep it through an outage.
    [[nodiscard]] std::optional<LostHandle> as_lost() const;

    FileServices& services_;
    OpenFile file_;
    Create create_;
    std::weak_ptr<Session> session_;
    FileId id_;
    HeldGrant held_;
    share::PinnedTime time_;
    Size size_;
    share::Sizing sizing_;
    share::HandleNotices notices_;
    RequestGroup writes_;
    bool resilient_ = false;
    bool given_up_ = false;  // closed, or passed on to another handle
    int unanswered_locks_ = 0;
    std::shared_ptr<Smb2Handle*> self_ = std::make_shared<Smb2Handle*>(this);
};

}  // namespace cifsfuse::proto::smb2
