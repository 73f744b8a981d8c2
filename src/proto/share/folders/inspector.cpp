#include "proto/share/folders/inspector.h"

#include <climits>
#include <deque>

#include "proto/commands/extensions/mf_symlink.h"
#include "proto/share/files/remote_handle.h"
#include "proto/share/traits.h"
#include "proto/temporary_name.h"

namespace cifsfuse::proto::share {

Task<FileInfo> Inspector::query(const Place& place) {
    auto identifying = started(answer_to(form_.identify_beside(place)));
    Result<Metadata> answer = co_await answer_to(describe(place));
    if (is_dfs_link(answer)) co_return FileInfo{.kind = FileKind::junction};
    Metadata file = answer.take();
    co_await resolve_symlink(place, file.info, file.has(attribute::reparse_point));
    Result<FileId> id = co_await identifying;
    if (id && file.info.id == FileId::unknown) file.info.id = *id;
    // Without an id, several names cannot be told to be one file.
    if (file.info.id == FileId::unknown && channel_.settings().server_ids) {
        file.info.links = std::min(file.info.links, 1U);
    }
    co_return file.info;
}

Task<Metadata> Inspector::describe(const Place& place) {
    Result<Metadata> file = co_await answer_to(form_.query(place));
    if (file && file->delete_pending) throw to_error(Status::delete_pending);
    // A file that is closed to us, such as the paging file, still shows in its folder's listing.
    // With POSIX paths its name might be taken for a pattern there.
    if ((file.failed_with(EACCES) || file.failed_with(Cause::in_use)) &&
        !channel_.case_sensitive()) {
        auto listed = co_await answer_to(lister_.find(place));
        if (listed && *listed) co_return **listed;
    }
    if (file.failed_with(EACCES)) {
        const bool missing = co_await denies_missing_names(channel_.parent(place));
        if (missing) throw to_error(Status::object_name_not_found);
    }
    co_return file.take();
}

// In a folder that it may not list, Samba cannot look for other spellings of a missing name, and so
// denies access to it. The kernel creates a file only after hearing that the name is missing.
Task<bool> Inspector::denies_missing_names(Place folder) {
    const Place unused = channel_.inside(folder, temporary_name());
    auto asking = started(answer_to(form_.query(unused)));
    const bool writable = co_await takes_files(folder);
    const Result<Metadata> answer = co_await asking;
    co_return writable&& answer.failed_with(EACCES);
}

Task<bool> Inspector::takes_files(const Place& folder) {
    if (channel_.features().lacks(Feature::nt_create)) co_return false;
    // Samba grants add_file only with the right to list. Its folders' write bit shows in write_ea.
    namespace access = commands::access;
    const commands::NtCreate create{.access = is_samba(channel_.server())
                                                  ? access::write_ea | access::traverse
                                                  : access::add_file,
                                    .options = commands::create_option::directory};
    Result<OpenedFile> opened = co_await answer_to(nt_open(channel_, folder, create));
    if (opened) co_await opened->file.close();
    co_return static_cast<bool>(opened);
}

Task<Listing> Inspector::list(const Place& folder, std::size_t limit) {
    constexpr std::size_t most_at_once = 32;
    Found found = co_await lister_.list(folder, limit);
    std::deque<Task<>> probes;
    for (std::size_t i = 0; i < found.listing.entries.size(); ++i) {
        DirectoryEntry& entry = found.listing.entries[i];
        const bool reparse_point =
            std::binary_search(found.reparse_points.begin(), found.reparse_points.end(), i);
        if (!reparse_point && !may_be_mf_symlink(entry.info) && !may_be_dfs_link(entry.info))
            continue;
        probes.push_back(started(resolve_entry(folder, entry, reparse_point)));
        if (probes.size() < most_at_once) continue;
        co_await probes.front();
        probes.pop_front();
    }
    for (Task<>& probe : probes) co_await probe;
    co_return std::move(found.listing);
}

Task<> Inspector::resolve_entry(Place folder, DirectoryEntry& entry, bool reparse_point) {
    Place place;
    try {
        place = channel_.inside(std::move(folder), channel_.names().to_wire(entry.name).substr(1));
    } catch (const Error&) {
        co_return;  // a name that can be listed and not spelt stays what the listing says
    }
    if (may_be_dfs_link(entry.info)) {
        const Result<Metadata> answer = co_await answer_to(form_.query(place));
        if (is_dfs_link(answer)) {
            entry.info = {.kind = FileKind::junction};
            co_return;
        }
    }
    co_await resolve_symlink(place, entry.info, reparse_point);
}

// What cannot be read is left as the plain file that it seems to be.
Task<> Inspector::resolve_symlink(const Place& place, FileInfo& info, bool reparse_point) {
    Result<std::optional<std::string>> target;
    if (reparse_point) {
        target = co_await answer_to(form_.read_link(place));
    } else if (may_be_mf_symlink(info)) {
        target = co_await answer_to(read_mf_symlink(place));
    }
    if (!target || !*target) co_return;
    info.kind = FileKind::symlink;
    info.size = (*target)->size();
}

Task<std::string> Inspector::read_link(const Place& place) {
    bool stands_for_link = false;
    if (channel_.settings().mf_symlinks) {
        const Metadata file = co_await form_.query(place);
        stands_for_link = may_be_mf_symlink(file.info);
    }
    Task<std::optional<std::string>> reading =
        stands_for_link ? read_mf_symlink(place) : form_.read_link(place);
    std::optional<std::string> target = co_await reading;
    if (!target) throw Error(EINVAL, place.path + " is not a symbolic link");
    if (target->size() >= PATH_MAX) throw Error(ENAMETOOLONG);
    co_return std::move(*target);
}

Task<std::optional<std::string>> Inspector::read_mf_symlink(const Place& place) {
    const OpenRequest request;
    OpenedFile opened = co_await form_.open(place, request, Reading::yes);
    Bytes content;
    if (may_be_mf_symlink(opened.metadata.info))
        content = co_await opened.file.read_start(commands::mf_symlink_size);
    co_await opened.file.close();
    co_return commands::decode_mf_symlink(content);
}

bool Inspector::may_be_mf_symlink(const FileInfo& info) const {
    return channel_.settings().mf_symlinks && info.kind == FileKind::regular &&
           info.size == commands::mf_symlink_size;
}

// Not every server marks its links in a listing.
bool Inspector::may_be_dfs_link(const FileInfo& info) const {
    return channel_.in_dfs() &&
           (info.kind == FileKind::directory || info.kind == FileKind::symlink);
}

bool Inspector::is_dfs_link(const Result<Metadata>& answer) const {
    return channel_.in_dfs() && !answer && status_of(answer.error()) == Status::path_not_covered;
}

}  // namespace cifsfuse::proto::share
