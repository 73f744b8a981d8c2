// Opening a file over SMB1, and the requests on it.
#pragma once

#include "proto/share/remote_handle.h"
#include "proto/smb1/files/locks.h"
#include "proto/smb1/paths/lanman_paths.h"

namespace cifsfuse::proto::smb1 {

class Smb1Files final : public share::FileOperations {
public:
    Smb1Files(Smb1Context& its_context, LanmanPaths& its_paths);

    Task<Opened> open(const Place& place, OpenRequest request, Reading reading) override;

private:
    friend class Smb1File;

    Smb1Context& context_;
    LanmanPaths& paths_;
    bool handles_follow_ = false;  // one has been seen to follow the size of someone else's write
    bool close_keeps_times_ = false;  // likewise seen
};

class Smb1File final : public share::HandleOperations {
public:
    Smb1File(Smb1Files& files, OpenedFile opened, bool writable)
        : HandleOperations(std::move(opened.file), opened.metadata.info.size),
          files_(files),
          context_(files.context_),
          paths_(files.paths_),
          locks_(context_, file, writable) {}

    Task<> set_size(std::uint64_t size) override { return paths_.set_size(file, size); }
    Task<> set_size_plainly(std::uint64_t size) override {
        return paths_.LanmanPaths::set_size(file, size);
    }
    Task<std::uint64_t> find_size() override;
    Task<bool> reaches(std::uint64_t size) override;

    Task<Metadata> describe() override { return paths_.query(file); }
    Task<FileInfo> query() override;
    Task<FileId> identify() override { return paths_.identify(file); }
    Task<> change(InfoChange change) override;
    Task<> flush() override { return checked(context_.call(file, commands::flush(fid_of(file)))); }
    Task<> lock(ByteRange range, LockKind kind, Priority priority) override {
        return locks_.lock(range, kind, priority);
    }
    Task<> unlock(ByteRange range) override { return locks_.unlock(range); }
    Task<Bytes> copy_key() override;
    Task<std::uint64_t> copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                    fscc::CopyLimits limits) override;
    Task<> close(Priority priority) override;
    [[nodiscard]] bool closes_quietly() const override;

private:
    enum class Writers : bool { only_us, anyone };

    Task<Metadata> with_true_time();
    Task<Metadata> with_true_size(Task<Metadata> query, Writers writers);
    Task<bool> is_nearer_truth(std::uint64_t by_path, std::uint64_t by_handle);
    // Nothing if the server will not say, as when the byte is locked.
    Task<std::optional<bool>> has_byte_before(std::uint64_t offset);
    [[nodiscard]] bool is_recent(FileTime time) const;
    template <class Target>
    Task<FileInfo> recognise(Target& target);
    Task<> restore_time(FileInfo ours, FileTime time);

    Smb1Files& files_;
    Smb1Context& context_;
    LanmanPaths& paths_;
    Locks locks_;
};

}  // namespace cifsfuse::proto::smb1
