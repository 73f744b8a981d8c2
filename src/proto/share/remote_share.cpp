#include "proto/share/remote_share.h"

#include <climits>

#include "proto/api/temporary_name.h"
#include "proto/share/opener.h"

namespace cifsfuse::proto::share {

namespace {

// Whether the failure only says that no file can have such a name.
bool is_impossible_name(const Error& error, const Path& path) {
    const Status status = status_of(error);
    if (status != Status::success) return status == Status::object_name_invalid;
    if (error.code() == ENAMETOOLONG) return path.size() - (path.rfind('/') + 1) <= NAME_MAX;
    return error.code() == EINVAL || error.code() == EILSEQ;
}

}  // namespace

RemoteShare::RemoteShare(std::unique_ptr<Backend> backend, DfsLinkResolver enter_link)
    : backend_(std::move(backend)),
      enter_link_(std::move(enter_link)),
      context_(backend_->context()),
      paths_(backend_->paths()),
      lister_(*backend_),
      inspector_(*backend_, lister_),
      maker_(*backend_, inspector_),
      remover_(*backend_, lister_),
      renamer_(context_, paths_, lister_, maker_, remover_),
      attributes_(*backend_),
      watcher_(*backend_),
      identity_(*backend_) {
    context_.tree().listen(
        {.on_lost = [this] { context_.handles().on_lost(); },
         // The tree may outlive what the check uses, but the background does not.
         .check =
             [this](Generation generation) {
                 return context_.shielded(identity_.verify(generation));
             },
         .on_restored =
             [this] {
                 watcher_.on_restored();
                 context_.in_background(best_effort(context_.ready()));
             }});
}

RemoteShare::~RemoteShare() {
    context_.shut_down();
}

Task<> RemoteShare::check_top() {
    const auto read = [this](const Attempt& attempt) {
        constexpr std::size_t names_to_try_case_on = 16;
        return lister_.list(attempt.place, context_.posix_paths() ? names_to_try_case_on : 0);
    };
    const bool is_elsewhere = co_await repeat_at(context_, "", &Inspector::is_dfs_link, inspector_);
    if (is_elsewhere) throw to_error(Status::path_not_covered);
    const Metadata top = co_await repeat_at(context_, "", &IdentityCheck::learn, identity_);
    if (top.info.kind != FileKind::directory) throw Error(ENOTDIR, "it is not a folder");
    Result<RawListing> listed = co_await attempt(repeat(context_, "", read));
    bool is_drop_folder = false;
    if (listed.failed_with(EACCES))
        is_drop_folder = co_await repeat_at(context_, "", &Inspector::takes_files, inspector_);
    if (!is_drop_folder) listed.take();
    if (listed) identity_.on_listed("", listed->listing);
    context_.traits().lists_ids = backend_->folders().lists_ids();
    if (!listed || !context_.posix_paths()) co_return;
    context_.traits().case_sensitive =
        co_await repeat_at(context_, "", &Inspector::tells_case_apart, inspector_, listed->listing);
}

Task<std::vector<FileTime>> RemoteShare::snapshots() {
    return repeat_at(context_, "", &FolderOperations::list_snapshots, backend_->folders());
}

void RemoteShare::check_writable() const {
    if (context_.traits().read_only) throw Error(EROFS, "a snapshot cannot be changed");
}

Task<bool> RemoteShare::leads_to_twin(const Path& path) {
    if (!vacated_.contains(path)) co_return false;
    co_return co_await repeat_at(context_, path, &Lister::leads_to_other_spelling, lister_);
}

Task<> RemoteShare::ready() {
    co_await context_.ready();
}

Task<> RemoteShare::watch(ChangeListener listener) {
    context_.recall = listener.recall;
    context_.admit_change = listener.admit_change;
    return watcher_.watch(std::move(listener));
}

Task<std::shared_ptr<Share>> RemoteShare::enter(const Path& path) {
    if (!enter_link_ || !context_.in_dfs()) throw to_error(Status::path_not_covered);
    std::string link = context_.as_dfs_path(context_.locate(Generation::none, path)).path;
    std::replace(link.begin(), link.end(), '/', '\\');
    co_return co_await enter_link_(link);
}

Task<FileInfo> RemoteShare::query(const Path& path) {
    Result<FileInfo> info =
        co_await attempt(repeat_at(context_, path, &Inspector::query, inspector_));
    // Trying to create it gives the reason.
    if (!info && is_impossible_name(info.error(), path)) throw Error(ENOENT, info.error().what());
    bool is_twin = false;
    if (info) is_twin = co_await leads_to_twin(path);
    if (is_twin) throw Error(ENOENT);
    if (info) identity_.on_seen(path, *info);
    if (info.failed_with(ENOENT)) identity_.on_gone(path);
    co_return info.take();
}

Task<std::vector<std::string>> RemoteShare::names_set_aside(const Path& path) {
    constexpr std::size_t most_names = 1000;
    const auto look = [&](const Attempt& attempt) -> Task<RawListing> {
        const Place folder = context_.parent(attempt.place);
        const std::string wildcard = temporary_wildcard(path);
        co_return co_await lister_.list(folder, most_names, wildcard);
    };
    const RawListing found = co_await repeat(context_, path, look);
    std::vector<std::string> names;
    for (const DirectoryEntry& entry : found.listing.entries) {
        if (is_set_aside(entry.name)) names.push_back(entry.name);
    }
    co_return names;
}

Task<FileId> RemoteShare::identify(const Path& path) {
    return repeat_at(context_, path, &PathOperations::identify, paths_);
}

Task<Listing> RemoteShare::list(const Path& path, std::size_t limit, Priority priority) {
    const auto step = [this, limit](const Attempt& attempt) {
        return inspector_.list(attempt.place, limit);
    };
    Listing listing = co_await repeat(context_, path, step, priority);
    identity_.on_listed(path, listing);
    co_return listing;
}

Task<Space> RemoteShare::space() {
    return repeat_at(context_, "", &PathOperations::space, paths_);
}

Task<std::string> RemoteShare::read_link(const Path& path) {
    return repeat_at(context_, path, &Inspector::read_link, inspector_);
}

Task<Opened> RemoteShare::open(const Path& path, const OpenRequest& request) {
    if (request.write || request.disposition != Disposition::open) check_writable();
    const bool creates = request.disposition == Disposition::create;
    Task<Opened> opening = creates && vacated_.contains(path) ? open_vacated(path, request)
                                                              : open_file(*backend_, path, request);
    Opened opened = co_await opening;
    if (opened.created) vacated_.on_taken(path);
    identity_.on_seen(path, opened.info);
    co_return opened;
}

Task<Opened> RemoteShare::open_vacated(const Path& path, OpenRequest request) {
    Result<Opened> made = co_await attempt(open_file(*backend_, path, request));
    bool is_twin = false;
    if (made.failed_with(EEXIST)) is_twin = co_await leads_to_twin(path);
    if (is_twin) co_return co_await open_file(*backend_, path, request, Spelling::exact);
    co_return made.take();
}

Task<> RemoteShare::change(const Path& path, FileKind kind, const InfoChange& change) {
    check_writable();
    const auto step = [&](const Attempt& attempt) -> Task<> {
        if (!change.is_temporary) co_await attempt.admit();
        co_await paths_.change(attempt.place, kind, change);
    };
    co_await repeat(context_, path, step);
}

Task<> RemoteShare::make_directory(const Path& path, std::uint32_t mode) {
    check_writable();
    co_await maker_.make_directory(path, mode);
    vacated_.on_taken(path);
}

Task<> RemoteShare::make_symlink(const Path& path, const std::string& target) {
    check_writable();
    co_await maker_.make_symlink(path, target);
    vacated_.on_taken(path);
}

Task<> RemoteShare::make_special(const Path& path, FileKind kind, const PosixInfo& posix) {
    check_writable();
    co_await maker_.make_special(path, kind, posix);
    vacated_.on_taken(path);
}

Task<> RemoteShare::make_link(const Path& existing, const Path& path) {
    check_writable();
    co_await maker_.make_link(existing, path);
    vacated_.on_taken(path);
}

Task<> RemoteShare::remove(const Path& path, FileKind kind) {
    check_writable();
    co_await remover_.remove(path, kind);
    vacated_.on_vacated(path);
    identity_.on_gone(path);
}

Task<std::string> RemoteShare::rename(const Path& from, const Path& to, FileKind kind,
                                      Replace replace) {
    check_writable();
    bool is_twin = false;
    if (replace != Replace::no) is_twin = co_await leads_to_twin(to);
    Result<std::string> kept_as = Error(EEXIST);
    if (!is_twin) kept_as = co_await attempt(renamer_.rename(from, to, kind, replace));
    if (!is_twin && kept_as.failed_with(EEXIST)) is_twin = co_await leads_to_twin(to);
    if (is_twin) {
        co_await renamer_.take_back(from, to);
        kept_as = std::string();
    }
    if (kept_as) {
        vacated_.on_vacated(from);
        vacated_.on_taken(to);
        identity_.on_moved(from, to);
    }
    co_return kept_as.take();
}

Task<std::vector<std::string>> RemoteShare::list_attributes(const Path& path) {
    return attributes_.list(path);
}

Task<Bytes> RemoteShare::get_attribute(const Path& path, const std::string& name) {
    return attributes_.get(path, name);
}

Task<> RemoteShare::set_attribute(const Path& path, const std::string& name, const Bytes& value,
                                  AttributeWrite how) {
    check_writable();
    co_await attributes_.set(path, name, value, how);
}

Task<> RemoteShare::remove_attribute(const Path& path, const std::string& name) {
    check_writable();
    co_await attributes_.remove(path, name);
}

}  // namespace cifsfuse::proto::share
