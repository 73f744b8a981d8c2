// Each operation on a path or an open file, in the LANMAN commands that every server knows. NtPaths
// and UnixPaths add better ways, and fall back on the class that they derive from.
#pragma once

#include "proto/smb1/messages/volume.h"
#include "proto/smb1/paths/dos_time_order.h"
#include "proto/smb1/share/opening.h"

namespace cifsfuse::proto::smb1 {

class LanmanPaths : public share::PathOperations {
public:
    explicit LanmanPaths(Smb1Context& context);
    LanmanPaths(const LanmanPaths&) = delete;
    LanmanPaths& operator=(const LanmanPaths&) = delete;

    Task<Metadata> query(const Place& place) override { return query_dos(place); }
    Task<FileId> identify(const Place& place) override;
    Task<FileId> identify_beside(const Place& place) override { return identify(place); }
    Task<Space> space(const Place& place) override;
    Task<std::optional<std::string>> read_link(const Place& place) override;
    Task<> change(const Place& place, FileKind kind, InfoChange change) override;
    Task<Metadata> query_dos(const Place& place) override;
    Task<> set_dos(const Place& place, DosChange change) override;

    Task<> make_directory(const Place& place, std::uint32_t mode) override;
    Task<> make_symlink(const Place& place, const std::string& target) override;
    Task<> make_special(const Place& place, FileKind kind, PosixInfo posix) override;
    Task<> make_link(const Place& existing, const Place& place) override;
    Task<> remove(const Place& place, FileKind kind) override;
    Task<> rename(const Place& from, const Place& to) override;
    Task<> replace(const Place& from, const Place& to) override;
    Task<> try_open(const Place& place, share::TrialOpen how) override;

    Task<fscc::VolumeSerial> volume_serial(const Place& place);

    // Opening a file, and the operations above by its handle.
    virtual Task<OpenedFile> open(const Place& place, OpenRequest request, Reading reading);
    virtual Task<Metadata> query(OpenFile& file) { return query_dos(file); }
    virtual Task<FileId> identify(OpenFile& file);
    virtual Task<> change(OpenFile& file, InfoChange change);
    virtual Task<Metadata> query_dos(OpenFile& file);
    virtual Task<> set_dos(OpenFile& file, DosChange change);
    virtual Task<> set_size(OpenFile& file, std::uint64_t size);
    // Whether a time set on a handle stands against writes that the server has yet to finish.
    [[nodiscard]] virtual bool pins_set_times() const { return false; }

protected:
    static Task<FileId> no_id() { co_return FileId::unknown; }
    [[nodiscard]] Smb1Context& context() const { return context_; }
    [[nodiscard]] Features& features() const { return context_.features(); }
    Task<Space> space_at(const Place& place, commands::VolumeLevel level);
    // Whether a rename by path would take this new name for a DOS pattern.
    [[nodiscard]] bool would_expand(const Place& to) const;
    // For a server that would take an absent time as a time to set.
    Task<DosChange> with_every_time(OpenFile& file, DosChange change);

private:
    Task<fscc::VolumeSerial> no_serial(const Place& place);
    Task<Metadata> query_standard(const Place& place);
    Task<Metadata> query_core(const Place& place);
    Task<> set_core(const Place& place, std::uint32_t attributes, std::optional<FileTime> modified);
    Task<> set_core_without_time(const Place& place, DosChange change, const Metadata& current);
    Task<> set_times_by_handle(const Place& place, DosChange change);
    Task<> set_by_path(const Place& place, DosChange change, const Metadata& current);

    Smb1Context& context_;
    DosTimeOrder order_by_path_;
    DosTimeOrder order_by_handle_;
};

}  // namespace cifsfuse::proto::smb1
