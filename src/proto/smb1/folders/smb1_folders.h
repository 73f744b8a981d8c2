#pragma once

#include "proto/smb1/folders/searcher.h"

namespace cifsfuse::proto::smb1 {

class Smb1Folders final : public share::FolderOperations {
public:
    Smb1Folders(Smb1Context& context, share::PathOperations& paths)
        : context_(context), paths_(paths), searcher_(context) {}

    Task<> search(const Place& folder, std::function<Task<>(share::Search&)> read) override {
        return searcher_.search(folder, std::move(read));
    }
    Task<share::DirectoryPage> find(const Place& place) override { return searcher_.find(place); }
    [[nodiscard]] bool lists_ids() const override;

    [[nodiscard]] bool can_watch() const override;
    Task<std::unique_ptr<share::Watch>> watch(const Place& folder) override;

    Task<bool> is_dfs_link(const Place& place) override;
    Task<std::vector<FileTime>> list_snapshots(const Place& folder) override;

private:
    Smb1Context& context_;
    share::PathOperations& paths_;
    Searcher searcher_;
};

}  // namespace cifsfuse::proto::smb1
