// The CIFS Unix extensions: real modes, owners, links and special files.
#pragma once

#include "proto/smb1/paths/nt_paths.h"

namespace cifsfuse::proto::smb1 {

class UnixPaths : public NtPaths {
public:
    using NtPaths::NtPaths;

    Task<Metadata> query(const Place& place) override;
    Task<Metadata> query(OpenFile& file) override;
    Task<FileId> identify(const Place& place) override;
    Task<FileId> identify(OpenFile& file) override;
    Task<FileId> identify_beside(const Place& /*place*/) override { return no_id(); }
    Task<Space> space(const Place& place) override;
    Task<std::optional<std::string>> read_link(const Place& place) override;

    Task<> change(const Place& place, FileKind kind, InfoChange change) override;
    Task<> change(OpenFile& file, InfoChange change) override;
    [[nodiscard]] bool pins_set_times() const override { return false; }

    Task<OpenedFile> open(const Place& place, OpenRequest request, Reading reading) override;

    Task<> make_directory(const Place& place, std::uint32_t mode) override;
    Task<> make_symlink(const Place& place, const std::string& target) override;
    Task<> make_special(const Place& place, FileKind kind, PosixInfo posix) override;
    Task<> make_link(const Place& existing, const Place& place) override;
    Task<> remove(const Place& place, FileKind kind) override;
    Task<> replace(const Place& from, const Place& to) override;

private:
    Task<Metadata> read_metadata(Task<TransactionReply> query);
    Task<Metadata> query_without_unix(OpenFile& file);
    Task<> change_by_name(OpenFile& file, InfoChange change);
    Task<OpenedFile> posix_open(const Place& place, OpenRequest request, Reading reading);
    Task<OpenedFile> open_without_posix(const Place& place, OpenRequest request, Reading reading);
    Task<> make_directory_without_posix(const Place& place, std::uint32_t mode);
};

// Agrees on the extensions, again after each reconnection. Nothing if they cannot be had.
Task<std::optional<std::uint64_t>> negotiate_unix(Tree& tree, Generation generation,
                                                  const ShareSettings& settings);

}  // namespace cifsfuse::proto::smb1
