// A file open on a server.
#pragma once

#include "proto/share/files/breaks.h"
#include "proto/share/files/locks.h"
#include "proto/share/files/server_copy.h"
#include "proto/share/files/sizing.h"
#include "proto/share/files/write_time.h"

namespace cifsfuse::proto::share {

// What the handles of one share have in common.
struct FileServices {
    FileServices(Channel& on, Form& in, const ShareTraits& with)
        : channel(on), form(in), traits(with), size_verdicts(on.server()), server_copy(on) {}

    Sizing sizing_of(OpenFile& file, std::uint64_t size) {
        return {channel, form, file, size, size_verdicts, traits.write_size};
    }

    Channel& channel;
    Form& form;
    const ShareTraits& traits;
    SizeVerdicts size_verdicts;
    ServerCopy server_copy;
    Breaks breaks;
    bool close_keeps_times = false;  // it has been seen to
};

class RemoteHandle final : public Handle, public Breaks::Receiver {
public:
    RemoteHandle(FileServices& services, OpenedFile opened, bool writable);
    ~RemoteHandle() override;

    void listen(Listener listener) override;
    void acknowledge_break(Oplock level) override;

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

    void on_break(Oplock level) override;
    void on_lost() override;

private:
    class Writing;

    void schedule_notice();
    void give_notice();
    template <class T>
    Task<T> minding_loss(Task<T> task);
    void check_size(std::uint64_t offset, std::uint64_t length) const;
    Task<> empty_through_second_open();

    FileServices& services_;
    OpenFile file_;
    Locks locks_;
    WriteTime time_;
    Sizing sizing_;

    Listener listener_;
    Timer notice_;
    std::optional<Oplock> unreported_break_;
    bool unreported_loss_ = false;
    Oplock oplock_;  // as the server sees it

    RequestGroup writes_;
};

}  // namespace cifsfuse::proto::share
