#include "proto/share/remote_share.h"

#include <climits>

#include "proto/share/files/opener.h"
#include "proto/share/forms/unix_form.h"
#include "proto/share/traits.h"

namespace cifsfuse::proto::share {

namespace {

std::unique_ptr<Form> choose_form(Channel& channel, const ShareTraits& traits) {
    if (traits.posix) return std::make_unique<UnixForm>(channel);
    if (channel.server().has(Capability::nt_smbs)) return std::make_unique<NtForm>(channel);
    return std::make_unique<Form>(channel);
}

Channel::FolderSource fixed_folder(Path folder) {
    return [folder = std::move(folder)](const Tree& /*tree*/) { return folder; };
}

// Whether the failure only says that no file can have such a name.
bool is_impossible_name(const Error& error, const Path& path) {
    const Status status = status_of(error);
    if (status != Status::success) return status == Status::object_name_invalid;
    if (error.code() == ENAMETOOLONG) return path.size() - (path.rfind('/') + 1) <= NAME_MAX;
    return error.code() == EINVAL || error.code() == EILSEQ;
}

Task<std::vector<FileTime>> read_snapshots(Channel& channel, const Place& top) {
    if (channel.features().lacks(Feature::nt_open_metadata)) throw not_offered("snapshots");
    const commands::NtCreate create{.access = commands::access::read,
                                    .options = commands::create_option::directory};
    OpenedFile opened = co_await nt_open_for_metadata(channel, top, create);
    commands::SnapshotList list;
    constexpr int most_requests = 4;  // the list may grow between them
    for (int request = 0; request < most_requests; ++request) {
        list = commands::decode_snapshots(co_await opened.file.transact(
            commands::enumerate_snapshots(opened.file.fid(), list.total)));
        if (list.returned >= list.total) {
            std::sort(list.times.begin(), list.times.end());
            co_return list.times;
        }
    }
    throw Error(E2BIG, "the server has more snapshots than it can list");
}

}  // namespace

RemoteShare::RemoteShare(std::shared_ptr<Tree> tree, Path folder, const ShareSettings& settings,
                         std::optional<std::uint64_t> unix_capabilities, ShareHooks hooks)
    : hooks_(std::move(hooks)),
      traits_(choose_traits(tree->server(), settings, unix_capabilities)),
      channel_(tree, hooks_.folder_on ? hooks_.folder_on : fixed_folder(std::move(folder)),
               settings, choose_syntax(tree->server(), unix_capabilities)),
      form_(choose_form(channel_, traits_)),
      files_(channel_, *form_, traits_),
      lister_(channel_, *form_),
      inspector_(channel_, *form_, lister_, traits_.posix),
      maker_(files_, inspector_),
      remover_(channel_, *form_, lister_),
      renamer_(channel_, *form_, traits_, lister_, remover_),
      attributes_(channel_, *form_),
      watcher_(channel_, *form_, traits_) {
    rule_out_features(channel_.features(), tree->server(), settings, unix_capabilities);
    tree->listen({.on_break = [this](Fid fid, Oplock level) { files_.breaks.on_break(fid, level); },
                  .on_lost = [this] { files_.breaks.on_lost(); },
                  .on_restored =
                      [this] {
                          watcher_.on_restored();
                          channel_.in_background(best_effort(channel_.ready()));
                      }});
}

RemoteShare::~RemoteShare() {
    channel_.shut_down();
}

Task<> RemoteShare::check_top() {
    const auto ask_dfs = [this](const Attempt& attempt) {
        return inspector_.is_dfs_link(attempt.place);
    };
    const auto look = [this](const Attempt& attempt) { return form_->query(attempt.place); };
    const auto read = [this](const Attempt& attempt) {
        constexpr std::size_t names_to_try_case_on = 16;
        return lister_.list(attempt.place, channel_.posix_paths() ? names_to_try_case_on : 0);
    };
    const auto add = [this](const Attempt& attempt) {
        return inspector_.takes_files(attempt.place);
    };
    const bool is_elsewhere = co_await repeat(channel_, "", ask_dfs);
    if (is_elsewhere) throw to_error(Status::path_not_covered);
    const Metadata top = co_await repeat(channel_, "", look);
    if (top.info.kind != FileKind::directory) throw Error(ENOTDIR, "it is not a folder");
    Result<Found> listed = co_await attempt(repeat(channel_, "", read));
    bool is_drop_folder = false;
    if (listed.failed_with(EACCES)) is_drop_folder = co_await repeat(channel_, "", add);
    if (!is_drop_folder) listed.take();
    const Features& features = channel_.features();
    const bool has_level_with_ids = !features.lacks(Feature::search_with_ids) &&
                                    !features.has_worked(Feature::search_both_names);
    traits_.lists_ids = channel_.settings().server_ids && (traits_.posix || has_level_with_ids);
    if (!listed || !channel_.posix_paths()) co_return;
    const auto try_case = [&](const Attempt& attempt) {
        return inspector_.tells_case_apart(attempt.place, listed->listing);
    };
    traits_.case_sensitive = co_await repeat(channel_, "", try_case);
}

Task<std::vector<FileTime>> RemoteShare::snapshots() {
    return repeat(channel_, "", [this](const Attempt& attempt) {
        return read_snapshots(channel_, attempt.place);
    });
}

void RemoteShare::check_writable() const {
    if (traits_.read_only) throw Error(EROFS, "a snapshot cannot be changed");
}

Task<> RemoteShare::ready() {
    co_await channel_.ready();
}

Task<> RemoteShare::watch(ChangeListener listener) {
    return watcher_.watch(std::move(listener));
}

Task<std::shared_ptr<Share>> RemoteShare::enter(const Path& path) {
    if (!hooks_.enter || !channel_.in_dfs()) throw to_error(Status::path_not_covered);
    std::string link = channel_.as_dfs_path(channel_.locate(Generation::none, path)).path;
    std::replace(link.begin(), link.end(), '/', '\\');
    co_return co_await hooks_.enter(link);
}

Task<FileInfo> RemoteShare::query(const Path& path) {
    const auto step = [this](const Attempt& attempt) { return inspector_.query(attempt.place); };
    Result<FileInfo> info = co_await attempt(repeat(channel_, path, step));
    // Trying to create it gives the reason.
    if (!info && is_impossible_name(info.error(), path)) throw Error(ENOENT, info.error().what());
    co_return info.take();
}

Task<FileId> RemoteShare::identify(const Path& path) {
    return repeat(channel_, path,
                  [this](const Attempt& attempt) { return form_->identify(attempt.place); });
}

Task<Listing> RemoteShare::list(const Path& path, std::size_t limit, Priority priority) {
    const auto step = [this, limit](const Attempt& attempt) {
        return inspector_.list(attempt.place, limit);
    };
    return repeat(channel_, path, step, priority);
}

Task<Space> RemoteShare::space() {
    return repeat(channel_, "",
                  [this](const Attempt& attempt) { return form_->space(attempt.place); });
}

Task<std::string> RemoteShare::read_link(const Path& path) {
    return repeat(channel_, path,
                  [this](const Attempt& attempt) { return inspector_.read_link(attempt.place); });
}

Task<Opened> RemoteShare::open(const Path& path, const OpenRequest& request) {
    if (request.write || request.disposition != Disposition::open) check_writable();
    co_return co_await open_file(files_, path, request);
}

Task<> RemoteShare::change(const Path& path, FileKind kind, const InfoChange& change) {
    check_writable();
    const auto step = [&](const Attempt& attempt) {
        return form_->change(attempt.place, kind, change);
    };
    co_await repeat(channel_, path, step);
}

Task<> RemoteShare::make_directory(const Path& path, std::uint32_t mode) {
    check_writable();
    co_await maker_.make_directory(path, mode);
}

Task<> RemoteShare::make_symlink(const Path& path, const std::string& target) {
    check_writable();
    co_await maker_.make_symlink(path, target);
}

Task<> RemoteShare::make_special(const Path& path, FileKind kind, const PosixInfo& posix) {
    check_writable();
    co_await maker_.make_special(path, kind, posix);
}

Task<> RemoteShare::make_link(const Path& existing, const Path& path) {
    check_writable();
    co_await maker_.make_link(existing, path);
}

Task<> RemoteShare::remove(const Path& path, FileKind kind) {
    check_writable();
    co_await remover_.remove(path, kind);
}

Task<std::string> RemoteShare::rename(const Path& from, const Path& to, FileKind kind,
                                      Replace replace) {
    check_writable();
    co_return co_await renamer_.rename(from, to, kind, replace);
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
