// Listing and watching folders, and what else is asked of one.
#pragma once

#include "proto/smb2/share/compounder.h"

namespace cifsfuse::proto::smb2 {

class Smb2Folders final : public share::FolderOperations {
public:
    Smb2Folders(Smb2Context& context, Compounder& compounder);

    Task<> search(const Place& folder, std::function<Task<>(share::Search&)> read) override;
    Task<share::DirectoryPage> find(const Place& place) override;
    [[nodiscard]] bool lists_ids() const override;

    [[nodiscard]] bool can_watch() const override { return true; }
    Task<std::unique_ptr<share::Watch>> watch(const Place& folder) override;

    Task<bool> is_dfs_link(const Place& place) override;
    Task<std::vector<FileTime>> list_snapshots(const Place& folder) override;

private:
    Task<bool> has_referral(const Place& place);

    Smb2Context& context_;
    Compounder& compounder_;
};

}  // namespace cifsfuse::proto::smb2
