#include "cache/names/editor.h"

#include "base/log.h"
#include "cache/names/resolver.h"
#include "cache/tree/recognition.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

using proto::FileInfo;
using proto::FileKind;
using proto::Path;
using proto::Replace;
using proto::Share;

namespace {

// One of the two paths of a rename, for Volume::at_path.
class RenameInFlight {
public:
    RenameInFlight(Volume& volume, const Path& path)
        : paths_(volume.renames_in_flight), path_(paths_.insert(paths_.end(), path)) {}
    RenameInFlight(const RenameInFlight&) = delete;
    RenameInFlight& operator=(const RenameInFlight&) = delete;
    ~RenameInFlight() { paths_.erase(path_); }

private:
    std::list<Path>& paths_;
    std::list<Path>::iterator path_;
};

Volume& volume_of(const Name& name) {
    return *name.directory->directory->volume;
}

// Waits until the names are ours alone and are known to be in the folders that the program means.
Task<Claim> claim_names(std::vector<Name> names) {
    Volume* volume = co_await enter(names.front().directory);
    volume->check_writable();
    for (const Name& name : names) {
        const Volume* its_own = co_await enter(name.directory);
        if (its_own != volume) throw Error(EXDEV);
    }
    Claim claim = co_await volume->claims.change(names);
    for (const Name& name : names) {
        co_await locate_for_change(name.directory);
        volume->tree.use(*name.directory);
    }
    co_return claim;
}

Task<Claim> claim_name(const Name& name) {
    return claim_names({name});
}

// The kernel has just looked the name up, so what the cache has is recent enough for a request that
// goes by name. But a file that is open here is closed for it and opened again, which must not lose
// it to a name that has gone to another file.
Task<NodePtr> find_if_any(Name name) {
    const NodePtr known = last_known(name);
    if (!known) co_return nullptr;
    if (!known->has_descriptors()) co_return known;
    const Name listed{name.directory, name.directory->directory->find(name.text)->name};
    co_return co_await ask_server(listed);
}

Task<NodePtr> find_existing(Name name) {
    NodePtr node = co_await find_if_any(name);
    if (!node) node = co_await look_up(name);
    if (!node) throw Error(ENOENT);
    co_return node;
}

// A file that is open and about to lose a name lives on under a temporary one. Its other names are
// no help: they may have gone to other files by the time it has to be opened again.
bool must_survive(const Node& node) {
    return (node.has_descriptors() || node.kernel_view.expects_open()) &&
           node.deleted_name() == nullptr;
}

// Not a program's scratch file, nor one that another client may have open.
bool is_lone_document(const Node& node) {
    const FilePtr file = File::of(node);
    return file && !file->is_being_made() && node.info.size > 0 && node.info.links <= 1 &&
           (file->contents().caching().write || !node.has_sign_of_others());
}

void check_complete(const Node& node, const Name& target) {
    if (!node.lost_writes) return;
    log::error("{} lacks data that the server did not take, so it is not renamed over {}",
               node.describe(), target.text);
    throw Error(node.lost_writes->error().value());
}

// Runs a request that a handle with locks may stand in the way of. Only a file that is losing its
// name gives those up for it: `unlinked`, if there is one.
template <class Request>
Task<> run_paused(Volume& volume, Pause& pause, const Node* unlinked, Request request) {
    const auto with_room = [&] { return volume.context.kept.making_room(request); };
    Result<void> outcome = co_await attempt(pause.run(with_room));
    const bool refused = outcome.failed_with(Cause::in_use) || outcome.failed_with(EACCES);
    bool closed = false;
    if (refused) closed = co_await pause.close_more(unlinked);
    if (closed) outcome = co_await attempt(request());
    outcome.take();
}

// Waits until a change in that folder can be sent, and commits the caller to it.
Task<> begin_change(const Name& name, Caller& caller) {
    co_await volume_of(name).begin_change(caller);
    confirm_for_next_change(name.directory);
}

// The name is known to have been free, so whoever has it now is another client.
template <class T>
Task<T> minding_rivals(const Name& name, Task<T> making) {
    Result<T> made = co_await attempt(std::move(making));
    name.directory->directory->others_add_names |= made.failed_with(EEXIST);
    co_return made.take();
}

// Always a new node: a file that has just been opened cannot join one that has a handle already.
Task<NodePtr> put_new(Edit& edit, FileInfo info) {
    Recognised found;
    if (may_be_known(edit.name(), info)) found = co_await recognise(edit.name(), info);
    co_return edit.put(info, found.id_is);
}

template <class... Call>
Task<NodePtr> make(Name name, Caller& caller, Call... call) {
    const Claim claim = co_await claim_name(name);
    Volume& volume = volume_of(name);
    co_await begin_change(name, caller);
    Edit edit(name, &caller);
    co_await minding_rivals(name, volume.at(name, call...));
    const FileInfo info = co_await volume.query(*name.directory, name.text);
    co_return co_await put_new(edit, info);
}

// All that has to be asked of a new folder is its id, and that question can follow at once.
Task<NodePtr> make_plain_directory(Name name, std::uint32_t mode, Caller& caller) {
    const Claim claim = co_await claim_name(name);
    Volume& volume = volume_of(name);
    co_await begin_change(name, caller);
    Edit edit(name, &caller);
    const Path path = edit.path();
    auto making = started(minding_rivals(name, volume.at(name, &Share::make_directory, mode)));
    Result<proto::FileId> id = co_await attempt(volume.share->identify(path));
    co_await making;
    if (id.failed_with(ENOENT)) id = co_await attempt(volume.share->identify(path));

    FileInfo info{.kind = FileKind::directory};
    if (id) info.id = *id;
    info.accessed = info.modified = info.changed = wall_clock();
    const NodePtr node = co_await put_new(edit, info);
    node->touch();
    co_return node;
}

}  // namespace

std::vector<FilePtr> Editor::files_at(const NodePtr& node) const {
    if (node->info.kind == FileKind::regular) return {files_.of(node)};
    if (!node->directory) return {};
    std::vector<FilePtr> files = files_.all();
    std::erase_if(files, [&](const FilePtr& file) { return !file->node->is_below(*node); });
    return files;
}

void Editor::on_name_removed(Node& node) {
    node.on_edit();
    if (node.info.links > 0) --node.info.links;
    node.removed = node.names.empty();
    if (!node.removed) node.invalidate();
}

// As find_if_any, for the files in a folder that is to move.
Task<> Editor::confirm_open_files_below(NodePtr directory) const {
    std::vector<Task<>> checks;
    for (const FilePtr& file : files_at(directory)) {
        if (!file->has_descriptors() || file->node->names.empty()) continue;
        checks.push_back(started(best_effort(ask_server(first_name_of(*file->node)))));
    }
    for (Task<>& check : checks) co_await check;
}

Task<NodePtr> Editor::create(Name name, std::uint32_t mode, Descriptor& descriptor,
                             Caller& caller) {
    const Claim claim = co_await claim_name(name);
    Volume& volume = volume_of(name);
    co_await volume.begin_change(caller);
    Edit edit(name, &caller);
    const proto::OpenRequest request{.write = descriptor.mode.write || descriptor.mode.truncate,
                                     .write_only_will_do = !descriptor.mode.read,
                                     .disposition = proto::Disposition::create,
                                     .mode = mode};
    const auto ask = [&](Share&, const Path& path) { return open_path(volume, path, request); };
    const proto::Opened opened = co_await minding_rivals(name, volume.at(name, ask));

    const NodePtr node = co_await put_new(edit, opened.info);
    files_.of(node)->adopt_created(descriptor, opened, request.write);
    co_return node;
}

Task<NodePtr> Editor::make_directory(Name name, std::uint32_t mode, Caller& caller) {
    Volume* volume = co_await enter(name.directory);
    const Stamp asked = next_stamp();
    Task<NodePtr> making = volume->traits().has_modes
                               ? make(name, caller, &Share::make_directory, mode)
                               : make_plain_directory(name, mode, caller);
    const NodePtr node = co_await making;
    if (node->info.kind == FileKind::directory && volume->coherence.invalidated < asked) {
        node->directory->on_made_by_us(asked, volume->coherence.directory_lifetime());
    }
    co_return node;
}

Task<NodePtr> Editor::make_symlink(Name name, std::string target, Caller& caller) {
    co_return co_await make(name, caller, &Share::make_symlink, target);
}

Task<NodePtr> Editor::make_special(Name name, FileKind kind, proto::PosixInfo posix,
                                   Caller& caller) {
    co_return co_await make(name, caller, &Share::make_special, kind, posix);
}

Task<NodePtr> Editor::make_link(NodePtr existing, Name from, Name name, Caller& caller) {
    const std::vector<Name> names{from, name};
    const Claim claim = co_await claim_names(names);
    Volume& volume = volume_of(name);
    // The two names are about to share a node, and so a handle.
    const NodePtr there = co_await ask_server(from);
    if (there != existing) throw Error(ESTALE);
    co_await volume.begin_change(caller);
    Edit edit(name, &caller);
    Pause pause;
    co_await pause.begin(files_at(existing));
    const Path old_path = from.directory->path_of(from.text);
    const Path new_path = edit.path();
    const auto request = [&] { return volume.share->make_link(old_path, new_path); };
    co_await minding_rivals(name, run_paused(volume, pause, nullptr, request));

    edit.put(existing);
    existing->info.links = std::max(existing->info.links, 1U) + 1;
    existing->on_edit();
    existing->invalidate();
    co_return existing;
}

Task<> Editor::remove_file(Name name, Caller& caller) {
    const Claim claim = co_await claim_name(name);
    const NodePtr node = co_await find_existing(name);
    if (node->directory) throw Error(EISDIR);
    Volume& volume = volume_of(name);
    co_await begin_change(name, caller);
    Edit edit(name, &caller, node.get());
    if (edit.node() != node) throw Error(ESTALE);
    const bool is_document = is_lone_document(*node);
    Pause pause;
    const std::vector<FilePtr> files = files_at(node);
    const std::vector<FilePtr> renamed = must_survive(*node) ? files : std::vector<FilePtr>();
    co_await pause.begin(files, renamed);
    if (!renamed.empty() || must_survive(*node)) {
        if (is_document) node->unlinked_name = std::make_unique<std::string>(name.text);
        co_return co_await hide(edit, name.directory, pause);
    }

    const Path path = edit.path();
    const auto request = [&] { return volume.share->remove(path, node->info.kind); };
    co_await run_paused(volume, pause, node.get(), request);
    edit.take();
    on_name_removed(*node);
}

Task<> Editor::remove_directory(Name name, Caller& caller) {
    const Claim claim = co_await claim_name(name);
    const NodePtr node = co_await find_existing(name);
    if (!node->directory) throw Error(ENOTDIR);
    if (node->info.kind == FileKind::junction) throw Error(EBUSY);
    Volume& volume = volume_of(name);
    co_await begin_change(name, caller);
    Edit edit(name, &caller, node.get());
    if (edit.node() != node) throw Error(ESTALE);
    co_await clear_out(node);

    Result<void> removed = co_await attempt(volume.at(name, &Share::remove, FileKind::directory));
    bool has_room = false;
    if (removed.failed_with(ENOTEMPTY)) has_room = co_await remove_deleted_files(node);
    if (has_room) removed = co_await attempt(volume.at(name, &Share::remove, FileKind::directory));
    removed.take();
    edit.take();
    on_name_removed(*node);
}

Task<> Editor::rename(Name from, Name to, Replace replace, Caller& caller) {
    const std::vector<Name> names{from, to};
    const Claim claim = co_await claim_names(names);
    auto finding_target = started(attempt(find_if_any(to)));
    Result<NodePtr> found = co_await attempt(find_existing(from));
    Result<NodePtr> found_target = co_await finding_target;
    const NodePtr node = found.take();
    const NodePtr known_target = found_target.take();
    if (node->info.kind == FileKind::junction) throw Error(EBUSY);
    // The kernel misses this if it has two inodes for the folder.
    if (to.directory == node || to.directory->is_below(*node)) throw Error(EINVAL);
    if (node->directory) co_await confirm_open_files_below(node);
    co_await begin_change(from, caller);
    confirm_for_next_change(to.directory);
    {
        Edit source(from, &caller, node.get());
        Edit target(to, &caller, known_target.get());
        if (source.node() != node) throw Error(ESTALE);
        co_await replace_with(source, target, replace);
    }
    co_await check_id_after_rename(node);
}

Task<> Editor::replace_with(Edit& source, Edit& target, Replace replace) {
    const NodePtr node = source.node();
    const NodePtr victim = source.is_same_entry(target) ? nullptr : target.node();
    std::vector<FilePtr> files = files_at(node);
    const std::vector<FilePtr> renamed = node->directory ? std::vector<FilePtr>() : files;
    if (victim) {
        if (replace == Replace::no) throw Error(EEXIST);
        // Two links to one file. The kernel would have seen that, had it known.
        if (victim == node) throw Error(ESTALE);
        if (victim->info.kind == FileKind::junction) throw Error(EBUSY);
        if (victim->directory) co_await clear_out(victim);
        if (victim->info.kind == FileKind::regular) files.push_back(files_.of(victim));
    }
    Pause pause;
    co_await pause.begin(files, renamed);

    // Without a known victim, the plain rename is one request.
    Result<void> moved = Error(EEXIST);
    if (!victim) moved = co_await attempt(move(source, target, Replace::no, pause));
    // A file that we merely keep open may be in the folder too, through a link on the server.
    if (moved.failed_with(EACCES) && node->directory && node->volume.context.kept.size() > 0) {
        std::vector<FilePtr> open = files_.all();
        // Those that are paused would wait for this very rename.
        std::erase_if(open,
                      [](const FilePtr& file) { return !file->has_handle() || file->is_paused(); });
        co_await File::close_unused(open);
        moved = co_await attempt(move(source, target, Replace::no, pause));
    }
    if (moved.failed_with(EEXIST) && replace == Replace::yes) {
        check_complete(*node, target.name());
        const Replace how = victim && must_survive(*victim) ? Replace::keep_target : Replace::yes;
        moved = co_await attempt(move(source, target, how, pause));
    }
    bool has_room = false;
    if (moved.failed_with(ENOTEMPTY) && victim && victim->directory)
        has_room = co_await remove_deleted_files(victim);
    if (has_room) moved = co_await attempt(move(source, target, Replace::yes, pause));
    // That is how servers refuse to move a folder with an open file in it.
    if (moved.failed_with(EACCES) && node->directory && pause.left_any_open()) throw Error(EBUSY);
    moved.take();
}

Task<> Editor::move(Edit& from, Edit& to, Replace replace, Pause& pause) {
    Volume& volume = from.volume();
    const NodePtr node = from.node();
    const NodePtr victim = from.is_same_entry(to) ? nullptr : to.node();
    const Path old_path = from.path();
    const Path new_path = to.path();
    std::string kept_as;
    const auto request = [&]() -> Task<> {
        kept_as = co_await volume.share->rename(old_path, new_path, node->info.kind, replace);
    };
    const Node* unlinked =
        proto::is_temporary_name(to.name().text) && !node->directory ? node.get() : victim.get();

    Result<void> outcome;
    {
        const RenameInFlight source(volume, old_path);
        const RenameInFlight target(volume, new_path);
        outcome = co_await attempt(run_paused(volume, pause, unlinked, request));
    }
    volume.renames_done.wake_all();
    outcome.take();
    from.take();
    node->on_edit();
    if (volume.traits().has_live_times) node->invalidate();  // its ctime has moved
    to.put(node);
    if (!victim) co_return;
    if (kept_as.empty()) co_return on_name_removed(*victim);
    Edit hidden({to.name().directory, kept_as}, nullptr);
    hidden.put(victim);
    // Only now that it has been replaced may its name say so.
    const Result<void> marked = co_await attempt(hide(hidden, to.name().directory, pause));
    if (!marked) on_hidden(hidden);
}

}  // namespace cifsfuse::cache
