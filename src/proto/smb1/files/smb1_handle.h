// A file open on a server.
#pragma once

#include "proto/share/handle_notices.h"
#include "proto/share/server_copy.h"
#include "proto/smb1/files/breaks.h"
#include "proto/smb1/files/locks.h"
#include "proto/smb1/files/true_size.h"
#include "proto/smb1/files/write_time.h"

namespace cifsfuse::proto::smb1 {

// What the handles of one share have in common.
struct FileServices {
    FileServices(Smb1Context& on, LanmanPaths& in)
        : context(on),
          paths(in),
          traits(on.traits()),
          size_support(!on.server().has(Capability::nt_smbs)) {}

    Smb1Context& context;
    LanmanPaths& paths;
    const ShareTraits& traits;
    share::SizeSupport size_support;
    bool handles_follow = false;  // see TrueSize
    share::ServerCopy server_copy;
    Breaks breaks;
    bool close_keeps_times = false;  // observed on this server
};

class Smb1Handle final : public Handle, public Breaks::Receiver {
public:
    Smb1Handle(FileServices& services, OpenedFile opened, bool writable);
    ~Smb1Handle() override;

    void listen(Listener listener) override;
    void acknowledge_break(Oplock level) override;
    [[nodiscard]] bool is_break_overdue() const override { return notices_.is_break_overdue(); }

    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority) override;
    Task<> write(std::uint64_t offset, Slice data, Priority priority) override;
    Task<> flush() override;
    Task<> resize(std::uint64_t size) override;
    Task<std::uint64_t> copy_from(Handle& source, ByteRange range, std::uint64_t offset) override;

    Task<FileInfo> query() override;
    Task<FileId> identify() override;
    Task<> change(const InfoChange& change) override;

    Task<> lock(ByteRange range, LockKind kind, Priority priority) override;
    Task<> unlock(ByteRange range) override;
    Task<> close(Priority priority) override;
    [[nodiscard]] bool closes_quietly() const override {
        return !writes_.any() && time_.is_settled(services_.close_keeps_times);
    }

    // As FileOperations::empty.
    Task<FileInfo> empty();

    void on_break(Oplock level) override;
    void on_lost() override;

private:
    class Writing;

    template <class T>
    Task<T> minding_loss(Task<T> task);
    void check_size(std::uint64_t offset, std::uint64_t length) const;
    Task<Bytes> copy_key();
    Task<> empty_through_second_open();

    FileServices& services_;
    OpenFile file_;
    Locks locks_;
    WriteTime time_;
    TrueSize size_;
    share::Sizing sizing_;

    share::HandleNotices notices_;
    Oplock oplock_;  // as the server sees it

    RequestGroup writes_;
};

}  // namespace cifsfuse::proto::smb1
