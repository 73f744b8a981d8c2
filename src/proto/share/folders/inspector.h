// What a name really is: a file, a DFS link, a Windows symlink or a file that stands for a symlink.
#pragma once

#include "proto/share/folders/lister.h"

namespace cifsfuse::proto::share {

// Each operation is one try, as in a Form.
class Inspector {
public:
    Inspector(Channel& channel, Form& form, Lister& lister)
        : channel_(channel), form_(form), lister_(lister) {}

    Task<FileInfo> query(const Place& place);
    Task<Listing> list(const Place& folder, std::size_t limit);
    Task<std::string> read_link(const Place& place);
    // Whether we have the right to create files in the folder.
    Task<bool> takes_files(const Place& folder);

private:
    Task<bool> denies_missing_names(Place folder);
    Task<Metadata> describe(const Place& place);
    Task<> resolve_entry(Place folder, DirectoryEntry& entry, bool reparse_point);
    Task<> resolve_symlink(const Place& place, FileInfo& info, bool reparse_point);
    Task<std::optional<std::string>> read_mf_symlink(const Place& place);
    [[nodiscard]] bool may_be_mf_symlink(const FileInfo& info) const;
    [[nodiscard]] bool may_be_dfs_link(const FileInfo& info) const;
    [[nodiscard]] bool is_dfs_link(const Result<Metadata>& answer) const;

    Channel& channel_;
    Form& form_;
    Lister& lister_;
};

}  // namespace cifsfuse::proto::share
