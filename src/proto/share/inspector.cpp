#include "proto/share/inspector.h"

#include <climits>
#include <deque>

#include "proto/api/temporary_name.h"
#include "proto/share/mf_symlink.h"
#include "proto/share/remote_handle.h"

namespace cifsfuse::proto::share {

namespace {

// Of ASCII letters alone, on which all servers agree.
std::string with_case_swapped(std::string name) {
    for (char& letter : name) {
        if ((letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z'))
            letter ^= 'a' ^ 'A';
    }
    return name;
}

}  // namespace

Task<FileInfo> Inspector::query(const Place& place) {
    auto identifying = started(answer_to(paths_.identify_beside(place)));
    auto asking_dfs = started(is_dfs_link(place));
    Result<Metadata> answer = co_await answer_to(describe(place));
    bool is_junction = false;
    if (!answer || may_be_dfs_link(answer->info)) is_junction = co_await asking_dfs;
    if (is_junction) co_return FileInfo{.kind = FileKind::junction};
    Metadata file = answer.take();
    co_await resolve_symlink(place, file.info, file.has(attribute::reparse_point));
    Result<FileId> id = co_await identifying;
    if (id && file.info.id == FileId::unknown) file.info.id = *id;
    // Without an id, several names cannot be told to be one file.
    if (file.info.id == FileId::unknown && context_.settings().server_ids) {
        file.info.links = std::min(file.info.links, 1U);
    }
    co_return file.info;
}

Task<bool> Inspector::is_dfs_link(const Place& place) {
    if (!context_.in_dfs()) co_return false;
    co_return co_await folders_.is_dfs_link(place);
}

Task<Metadata> Inspector::describe(const Place& place) {
    Result<Metadata> file = co_await answer_to(paths_.query(place));
    if (file && file->delete_pending) throw to_error(Status::delete_pending);
    // A file that is closed to us, such as the paging file, still shows in its folder's listing.
    // With POSIX paths its name might be taken for a pattern there.
    if ((file.failed_with(EACCES) || file.failed_with(Cause::in_use)) && !context_.posix_paths()) {
        auto listed = co_await answer_to(lister_.find(place));
        if (listed && *listed) co_return **listed;
    }
    if (file.failed_with(EACCES)) {
        const bool missing = co_await denies_missing_names(context_.parent(place));
        if (missing) throw to_error(Status::object_name_not_found);
    }
    co_return file.take();
}

// In a folder that it may not list, Samba cannot look for other spellings of a missing name, and so
// denies access to it. The kernel creates a file only after hearing that the name is missing.
Task<bool> Inspector::denies_missing_names(Place folder) {
    const Place unused = context_.inside(folder, temporary_name());
    auto asking = started(answer_to(paths_.query(unused)));
    const bool writable = co_await takes_files(folder);
    const Result<Metadata> answer = co_await asking;
    co_return writable&& answer.failed_with(EACCES);
}

Task<bool> Inspector::takes_files(const Place& folder) {
    namespace access = fscc::access;
    const TrialOpen adding{.access = context_.profile().grants_by_unix_mode
                                         ? access::write_ea | access::traverse
                                         : access::add_file,
                           .options = fscc::create_option::directory};
    const Result<void> opened = co_await answer_to(paths_.try_open(folder, adding));
    co_return static_cast<bool>(opened);
}

// Samba 3 agrees to POSIX paths and may still ignore case.
Task<bool> Inspector::tells_case_apart(const Place& folder, const Listing& listing) {
    const auto is_listed = [&](const std::string& name) {
        return std::ranges::count(listing.entries, name, &DirectoryEntry::name) > 0;
    };
    for (const DirectoryEntry& entry : listing.entries) {
        const std::string other = with_case_swapped(entry.name);
        if (other == entry.name || is_listed(other)) continue;
        const Place place = context_.inside(folder, context_.names().to_wire(other).substr(1));
        const Result<Metadata> answer = co_await answer_to(paths_.query(place));
        co_return answer.failed_with(ENOENT);
    }
    co_return false;
}

Task<Listing> Inspector::list(const Place& folder, std::size_t limit) {
    constexpr std::size_t most_at_once = 32;
    RawListing found = co_await lister_.list(folder, limit);
    std::deque<Task<>> probes;
    for (std::size_t i = 0; i < found.listing.entries.size(); ++i) {
        DirectoryEntry& entry = found.listing.entries[i];
        const bool reparse_point =
            std::binary_search(found.reparse_points.begin(), found.reparse_points.end(), i);
        const Unknowns unknowns{
            .reparse_point = reparse_point,
            .lacks_posix_info = context_.traits().has_modes && !found.has_posix_info};
        if (!reparse_point && !unknowns.lacks_posix_info && !may_be_mf_symlink(entry.info) &&
            !may_be_dfs_link(entry.info)) {
            continue;
        }
        probes.push_back(started(resolve_entry(folder, entry, unknowns)));
        if (probes.size() < most_at_once) continue;
        co_await probes.front();
        probes.pop_front();
    }
    for (Task<>& probe : probes) co_await probe;
    co_return std::move(found.listing);
}

Task<> Inspector::resolve_entry(Place folder, DirectoryEntry& entry, Unknowns unknowns) {
    Place place;
    try {
        place = context_.inside(std::move(folder), context_.names().to_wire(entry.name).substr(1));
    } catch (const Error&) {
        co_return;  // a name that can be listed and not spelt stays what the listing says
    }
    if (unknowns.lacks_posix_info) {
        Result<Metadata> answer = co_await answer_to(paths_.query(place));
        if (answer) entry.info = answer->info;
    }
    if (may_be_dfs_link(entry.info)) {
        const bool is_junction = co_await is_dfs_link(place);
        if (is_junction) {
            entry.info = {.kind = FileKind::junction};
            co_return;
        }
    }
    co_await resolve_symlink(place, entry.info,
                             unknowns.reparse_point && !context_.traits().has_modes);
}

// What cannot be read is left as the plain file that it seems to be.
Task<> Inspector::resolve_symlink(const Place& place, FileInfo& info, bool reparse_point) {
    Result<std::optional<std::string>> target;
    if (reparse_point) {
        target = co_await answer_to(paths_.read_link(place));
    } else if (may_be_mf_symlink(info)) {
        target = co_await answer_to(read_mf_symlink(place));
    }
    if (!target || !*target) co_return;
    info.kind = FileKind::symlink;
    info.size = (*target)->size();
}

Task<std::string> Inspector::read_link(const Place& place) {
    bool stands_for_link = false;
    if (context_.settings().mf_symlinks) {
        const Metadata file = co_await paths_.query(place);
        stands_for_link = may_be_mf_symlink(file.info);
    }
    Task<std::optional<std::string>> reading =
        stands_for_link ? read_mf_symlink(place) : paths_.read_link(place);
    std::optional<std::string> target = co_await reading;
    if (!target) throw Error(EINVAL, place.path + " is not a symbolic link");
    if (target->size() >= PATH_MAX) throw Error(ENAMETOOLONG);
    co_return std::move(*target);
}

Task<std::optional<std::string>> Inspector::read_mf_symlink(const Place& place) {
    const OpenRequest request;
    const Opened opened = co_await files_.open(place, request, Reading::yes);
    Bytes content;
    if (may_be_mf_symlink(opened.info))
        content = co_await remote_handle(opened).operations().file.read_start(mf_symlink_size);
    co_await opened.handle->close(Priority::normal);
    co_return decode_mf_symlink(content);
}

bool Inspector::may_be_mf_symlink(const FileInfo& info) const {
    return context_.settings().mf_symlinks && info.kind == FileKind::regular &&
           info.size == mf_symlink_size;
}

// Not every server marks its links in a listing.
bool Inspector::may_be_dfs_link(const FileInfo& info) const {
    return context_.in_dfs() &&
           (info.kind == FileKind::directory || info.kind == FileKind::symlink);
}

}  // namespace cifsfuse::proto::share
