// The requests on a file that is open on an SMB2 server.
#pragma once

#include "proto/smb2/files/smb2_files.h"

namespace cifsfuse::proto::smb2 {

class Smb2File final : public share::HandleOperations {
public:
    // `create` is what opened it, and keeps its durability only if the server granted that.
    // `opening` was held while it was in flight.
    static Opened adopt(Smb2Files& files, Compound opened, const Create& create,
                        share::OpenHandles::Opening& opening);
    Smb2File(Smb2Files& files, Compound opened, const Create& create);
    ~Smb2File() override;

    Task<> set_size(std::uint64_t size) override {
        return checked(context_.call(file, set_end_of_file(size)));
    }
    Task<> set_size_plainly(std::uint64_t size) override { return set_size(size); }
    Task<std::uint64_t> find_size() override;
    Task<bool> reaches(std::uint64_t size) override;

    Task<Metadata> describe() override;
    Task<FileInfo> query() override;
    Task<FileId> identify() override;
    Task<> change(InfoChange change) override {
        return share::change_dos_style(paths_, file, change);
    }
    Task<> flush() override { return checked(context_.call(file, flush_request())); }
    Task<> lock(ByteRange range, LockKind kind, Priority priority) override {
        return change_lock(lock_request(range, kind), priority, lock_request(range, std::nullopt));
    }
    Task<> unlock(ByteRange range) override {
        return change_lock(lock_request(range, std::nullopt), Priority::normal, std::nullopt);
    }
    Task<Bytes> copy_key() override;
    Task<std::uint64_t> copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                    fscc::CopyLimits limits) override;
    Task<> close(Priority priority) override;
    Task<> punch_hole(ByteRange range) override;
    Task<std::optional<ByteRange>> find_data(ByteRange range) override;
    [[nodiscard]] bool can_reclaim() const override;
    Task<std::optional<Opened>> reclaim() override;

    // Asks the server to keep it through an outage even without a lease.
    Task<> make_resilient();

private:
    Task<Metadata> query_handle();
    Task<> change_lock(Request request, Priority priority, std::optional<Request> undo);
    // If the server would keep it through an outage.
    [[nodiscard]] std::optional<LostHandle> as_lost() const;

    Smb2Files& files_;
    Smb2Context& context_;
    Smb2Paths& paths_;
    Create create_;
    std::weak_ptr<Session> session_;
    FileId id_;
    bool resilient_ = false;
    int unanswered_locks_ = 0;
};

// Of a handle that Smb2Files has given.
[[nodiscard]] inline Smb2File& smb2_file(const Opened& opened) {
    return dynamic_cast<Smb2File&>(share::remote_handle(opened).operations());
}

}  // namespace cifsfuse::proto::smb2
