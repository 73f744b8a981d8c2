// The commands and information levels that came with Windows NT and 2000.
#pragma once

#include "proto/smb1/paths/lanman_paths.h"

namespace cifsfuse::proto::smb1 {

class NtPaths : public LanmanPaths {
public:
    using LanmanPaths::LanmanPaths;

    Task<FileId> identify(const Place& place) override;
    Task<FileId> identify(OpenFile& file) override;
    Task<Space> space(const Place& place) override;
    Task<std::optional<std::string>> read_link(const Place& place) override;
    [[nodiscard]] bool pins_set_times() const override;

    Task<Metadata> query_dos(const Place& place) override;
    Task<Metadata> query_dos(OpenFile& file) override;
    Task<> set_dos(const Place& place, DosChange change) override;
    Task<> set_dos(OpenFile& file, DosChange change) override;

    Task<OpenedFile> open(const Place& place, OpenRequest request, Reading reading) override;
    Task<> set_size(OpenFile& file, std::uint64_t size) override;

    Task<> make_link(const Place& existing, const Place& place) override;
    Task<> remove(const Place& place, FileKind kind) override;
    Task<> remove_open(const Place& place) override;
    Task<> rename(const Place& from, const Place& to) override;
    Task<> replace(const Place& from, const Place& to) override;

protected:
    // The setting that gives a file the last name of `to`.
    [[nodiscard]] commands::Setting new_name(const Place& to, Replace replace) const;

private:
    template <class Target>
    Task<FileId> read_id(Target& target, Feature feature);
    template <class Target>
    Task<Metadata> query_all(Target& target, Feature all_info, Feature basic_info);
    template <class Target>
    Task<Metadata> query_lanman(Target& target, Feature all_info, Feature basic_info);
    Task<> set_dos_by_handle(const Place& place, DosChange change);
    Task<> set_times(OpenFile& file, DosChange change);
    Task<OpenedFile> open_lanman(const Place& place, OpenRequest request, Reading reading);
    Task<> remove_shared(const Place& place, FileKind kind);
    Task<> remove_by_handle(const Place& place, FileKind kind);
    Task<> rename_by_handle(const Place& from, const Place& to, Replace replace);
    [[nodiscard]] std::size_t start_of_name(const Place& place) const;
};

}  // namespace cifsfuse::proto::smb1
