// How each operation is put to a server. Form speaks LANMAN, which every server knows; NtForm and
// UnixForm add to it, and fall back on what they derive from where the server lacks a feature.
//
// Each operation is one try on one generation of the tree: its caller deals with a lost link.
#pragma once

#include "proto/commands/volume.h"
#include "proto/share/files/open_file.h"
#include "proto/share/forms/dos_time_order.h"

namespace cifsfuse::proto::share {

enum class Reading : bool { no, yes };

class Form {
public:
    explicit Form(Channel& channel);
    Form(const Form&) = delete;
    Form& operator=(const Form&) = delete;
    virtual ~Form() = default;

    virtual Task<Metadata> query(const Place& place) { return query_dos(place); }
    virtual Task<Metadata> query(OpenFile& file) { return query_dos(file); }
    virtual Task<FileId> identify(const Place& place);
    virtual Task<FileId> identify(OpenFile& file);
    // To send along with a query or an open. It sends nothing if their replies hold the id.
    virtual Task<FileId> identify_beside(const Place& place) { return identify(place); }
    virtual Task<Space> space(const Place& place);
    // Nothing if it is not a link that the server knows as one.
    virtual Task<std::optional<std::string>> read_link(const Place& place);

    virtual Task<> change(const Place& place, FileKind kind, InfoChange change);
    virtual Task<> change(OpenFile& file, InfoChange change);
    // Whether a time set on a handle stands against writes that the server has yet to finish.
    [[nodiscard]] virtual bool pins_set_times() const { return false; }

    // The DOS attributes and times, whatever else the form knows.
    virtual Task<Metadata> query_dos(const Place& place);
    virtual Task<Metadata> query_dos(OpenFile& file);
    virtual Task<> set_dos(const Place& place, DosChange change);
    virtual Task<> set_dos(OpenFile& file, DosChange change);

    virtual Task<OpenedFile> open(const Place& place, OpenRequest request, Reading reading);
    virtual Task<> set_size(OpenFile& file, std::uint64_t size);

    virtual Task<> make_directory(const Place& place, std::uint32_t mode);
    virtual Task<> make_symlink(const Place& place, const std::string& target);
    virtual Task<> make_special(const Place& place, FileKind kind, PosixInfo posix);
    virtual Task<> make_link(const Place& existing, const Place& place);
    virtual Task<> remove(const Place& place, FileKind kind);
    // It does not replace.
    virtual Task<> rename(const Place& from, const Place& to);
    // In one step, within one folder. It needs Feature::replace_by_handle.
    virtual Task<> replace(const Place& from, const Place& to);

protected:
    static Task<FileId> no_id() { co_return FileId::unknown; }
    [[nodiscard]] Channel& channel() const { return channel_; }
    [[nodiscard]] Features& features() const { return channel_.features(); }
    Task<Space> space_at(const Place& place, commands::VolumeLevel level);
    // For a server that would take an absent time as a time to set.
    Task<DosChange> with_every_time(OpenFile& file, DosChange change);

private:
    Task<Metadata> query_standard(const Place& place);
    Task<Metadata> query_core(const Place& place);
    Task<> set_core(const Place& place, std::uint32_t attributes, std::optional<FileTime> modified);
    Task<> set_core_without_time(const Place& place, DosChange change, const Metadata& current);
    Task<> set_times_by_handle(const Place& place, DosChange change);
    Task<> set_by_path(const Place& place, DosChange change, const Metadata& current);

    Channel& channel_;
    DosTimeOrder order_by_path_;
    DosTimeOrder order_by_handle_;
};

}  // namespace cifsfuse::proto::share
