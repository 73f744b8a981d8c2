// The operations on paths, each a compound of CREATE, a request and CLOSE.
#pragma once

#include "proto/smb2/share/compounder.h"

namespace cifsfuse::proto::smb2 {

class Smb2Paths final : public share::PathOperations {
public:
    Smb2Paths(Smb2Context& context, Compounder& compounder)
        : context_(context), compounder_(compounder) {}

    Task<Metadata> query(const Place& place) override;
    Task<FileId> identify(const Place& place) override;
    Task<FileId> identify_beside(const Place& place) override;
    Task<Space> space(const Place& place) override;
    Task<std::optional<std::string>> read_link(const Place& place) override;

    Task<> change(const Place& place, FileKind kind, InfoChange change) override;
    Task<Metadata> query_dos(const Place& place) override { return query(place); }
    Task<> set_dos(const Place& place, DosChange change) override;

    Task<> make_directory(const Place& place, std::uint32_t mode) override;
    Task<> make_symlink(const Place& place, const std::string& target) override;
    Task<> make_special(const Place& place, FileKind kind, PosixInfo posix) override;
    Task<> make_link(const Place& existing, const Place& place) override;
    Task<> remove(const Place& place, FileKind kind) override;

    Task<> rename(const Place& from, const Place& to) override {
        return move(from, to, Replace::no);
    }
    Task<> replace(const Place& from, const Place& to) override {
        return move(from, to, Replace::yes);
    }
    Task<> try_open(const Place& place, share::TrialOpen how) override;

    // The same on a file that is open.
    Task<Metadata> query_dos(OpenFile& file);
    Task<> set_dos(OpenFile& file, DosChange change);

private:
    Task<Metadata> query_in_two_parts(OpenFile& file);
    Task<Space> query_space(const Place& place, fscc::VolumeClass kind);
    Task<> move(const Place& from, const Place& to, Replace replace);
    Task<bool> shows_entries(const Place& folder);
    Task<> delete_name(const Place& place, Create create);
    Task<> delete_shared_file(const Place& place, Create create);

    Smb2Context& context_;
    Compounder& compounder_;
};

}  // namespace cifsfuse::proto::smb2
