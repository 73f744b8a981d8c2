// What a name really is: a file, a DFS link, a Windows symlink or a file that stands for a symlink.
#pragma once

#include "proto/share/lister.h"

namespace cifsfuse::proto::share {

// Each operation is one try, as in a Backend.
class Inspector {
public:
    Inspector(Backend& backend, Lister& lister)
        : context_(backend.context()),
          paths_(backend.paths()),
          files_(backend.files()),
          folders_(backend.folders()),
          lister_(lister) {}

    Task<FileInfo> query(const Place& place);
    // Or behind one.
    Task<bool> is_dfs_link(const Place& place);
    Task<Listing> list(const Place& folder, std::size_t limit);
    Task<std::string> read_link(const Place& place);
    // Whether we have the right to create files in it.
    Task<bool> takes_files(const Place& folder);
    // Whether one of the folder's names has been seen to be missing in another case.
    Task<bool> tells_case_apart(const Place& folder, const Listing& listing);

private:
    // What a listing has left open about an entry.
    struct Unknowns {
        bool reparse_point = false;
        bool lacks_posix_info = false;
    };

    Task<bool> denies_missing_names(Place folder);
    Task<Metadata> describe(const Place& place);
    Task<> resolve_entry(Place folder, DirectoryEntry& entry, Unknowns unknowns);
    Task<> resolve_symlink(const Place& place, FileInfo& info, bool reparse_point);
    Task<std::optional<std::string>> read_mf_symlink(const Place& place);
    [[nodiscard]] bool may_be_mf_symlink(const FileInfo& info) const;
    [[nodiscard]] bool may_be_dfs_link(const FileInfo& info) const;

    ShareContext& context_;
    PathOperations& paths_;
    FileOperations& files_;
    FolderOperations& folders_;
    Lister& lister_;
};

}  // namespace cifsfuse::proto::share
