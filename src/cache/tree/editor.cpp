#include "cache/tree/editor.h"

#include "cache/file/operations.h"
#include "cache/file/pause.h"
#include "proto/base/log.h"
#include "proto/base/scoped_count.h"
#include "proto/temporary_name.h"

namespace cifsfuse::cache {

using proto::FileKind;
using proto::Path;
using proto::Replace;

namespace {

bool is_open_here(const Node& node) {
    const auto file = node.file.lock();
    return file && file->has_descriptors();
}

// A file that is open and about to lose its last name has to live on under another.
bool must_survive(const Node& node) {
    return is_open_here(node) && node.places.size() == 1;
}

void on_name_removed(Node& node) {
    node.edited = next_stamp();
    if (node.info.links > 0) --node.info.links;
    node.removed = node.places.empty();
    if (!node.removed) node.doubt();
}

proto::Disposition disposition_for(OpenMode mode) {
    if (mode.exclusive) return proto::Disposition::create;
    return mode.truncate ? proto::Disposition::overwrite_or_create
                         : proto::Disposition::open_or_create;
}

}  // namespace

Task<Volume*> Editor::prepare(const Name& name, Caller& caller) {
    Volume* volume = co_await resolver_.enter(name.directory);
    co_await volume->begin_change(caller);
    context_.tree.use(*name.directory);
    co_return volume;
}

// The kernel has just looked the name up, so what the cache has is recent enough.
Task<NodePtr> Editor::find(const Name& name) {
    const Entry* entry = name.directory->directory->find(name.text);
    if (entry != nullptr && entry->node) co_return entry->node;
    const NodePtr node = co_await resolver_.lookup(name.directory, name.text);
    if (!node) throw Error(ENOENT);
    co_return node;
}

std::vector<std::shared_ptr<File>> Editor::files_at(const NodePtr& node) const {
    std::vector<std::shared_ptr<File>> files;
    if (node->info.kind == FileKind::regular) files.push_back(File::of(node));
    if (!node->directory) return files;
    for (File* file : context_.files) {
        if (file->node->is_below(*node)) files.push_back(file->shared_from_this());
    }
    return files;
}

Task<NodePtr> Editor::create(Name name, std::uint32_t mode, Descriptor& descriptor,
                             Caller& caller) {
    Volume* volume = co_await prepare(name, caller);
    Edit edit(name.directory, name.text);
    proto::OpenRequest request;
    request.write = descriptor.mode.write || descriptor.mode.truncate;
    request.write_only_will_do = !descriptor.mode.read;
    request.disposition = disposition_for(descriptor.mode);
    request.mode = mode;

    // The kernel thought the name missing. If it is one that we have open, its retry will share.
    if (edit.node() && !edit.node()->file.expired()) {
        throw Error(descriptor.mode.exclusive ? EEXIST : ESTALE);
    }
    const auto ask = [&](const Path& path) { return open_making_room(*volume, path, request); };
    const proto::Opened opened = co_await volume->at(*name.directory, name.text, ask);

    // An old file under a new name could be a hard link to one that has a handle already.
    proto::FileInfo info = opened.info;
    info.id = proto::FileId::unknown;
    const NodePtr node = edit.put(info);
    const auto file = File::of(node);
    {
        const ScopedCount opening(file->openers);
        file->remote.adopt(opened, request.write, next_stamp());
    }
    file->attach(descriptor);
    co_return node;
}

Task<NodePtr> Editor::make(Name name, Maker maker, Caller& caller) {
    Volume* volume = co_await prepare(name, caller);
    Edit edit(name.directory, name.text);
    co_await volume->at(*name.directory, name.text, maker);
    const auto ask = [&](const Path& path) { return volume->share->query(path); };
    const proto::FileInfo info = co_await volume->at(*name.directory, name.text, ask);
    co_return edit.put(info);
}

Task<NodePtr> Editor::make_directory(Name name, std::uint32_t mode, Caller& caller) {
    Volume* volume = co_await prepare(name, caller);
    const Maker maker = [&](const Path& path) { return volume->share->make_directory(path, mode); };
    const Stamp asked = next_stamp();
    NodePtr node;
    if (volume->traits().posix) {
        node = co_await make(name, maker, caller);
    } else {
        Edit edit(name.directory, name.text);
        co_await volume->at(*name.directory, name.text, maker);
        proto::FileInfo info{.kind = FileKind::directory};
        info.created = info.accessed = info.modified = info.changed = wall_time();
        node = edit.put(info);
        node->touch();
    }
    if (node->info.kind == FileKind::directory && volume->doubted < asked) {
        node->directory->listed_until = now() + volume->directory_lifetime();
    }
    co_return node;
}

Task<NodePtr> Editor::make_symlink(Name name, std::string target, Caller& caller) {
    const Maker maker = [&](const Path& path) {
        return name.directory->directory->volume->share->make_symlink(path, target);
    };
    co_return co_await make(name, maker, caller);
}

Task<NodePtr> Editor::make_special(Name name, FileKind kind, proto::PosixInfo posix,
                                   Caller& caller) {
    const Maker maker = [&](const Path& path) {
        return name.directory->directory->volume->share->make_special(path, kind, posix);
    };
    co_return co_await make(name, maker, caller);
}

Task<NodePtr> Editor::make_link(NodePtr existing, Name name, Caller& caller) {
    Volume* volume = co_await prepare(name, caller);
    if (volume != &existing->volume) throw Error(EXDEV);
    Edit edit(name.directory, name.text);
    Pause pause;
    co_await pause.begin(files_at(existing));
    const Path from = existing->path();
    const Path to = edit.path_as_asked();
    const std::function<Task<>()> request = [&] { return volume->share->make_link(from, to); };
    co_await pause.run(request);

    edit.put(existing);
    existing->info.links = std::max(existing->info.links, 1U) + 1;
    existing->edited = next_stamp();
    existing->doubt();
    co_return existing;
}

Task<> Editor::remove_file(Name name, Caller& caller) {
    Volume* volume = co_await prepare(name, caller);
    const NodePtr node = co_await find(name);
    if (node->directory) throw Error(EISDIR);
    Edit edit(name.directory, name.text);
    Pause pause;
    co_await pause.begin(files_at(node));
    if (edit.node() != node) throw Error(ESTALE);

    if (must_survive(*node)) {
        co_await hide(edit, name.directory, pause);
        co_return;
    }
    const auto ask = [&](const Path& path) { return volume->share->remove(path, node->info.kind); };
    const std::function<Task<>()> request = [&] {
        return volume->at_path([&] { return edit.path(); }, ask);
    };
    co_await pause.run(request);
    edit.take();
    on_name_removed(*node);
}

Task<> Editor::remove_directory(Name name, Caller& caller) {
    Volume* volume = co_await prepare(name, caller);
    const NodePtr node = co_await find(name);
    if (!node->directory) throw Error(ENOTDIR);
    if (node->info.kind == FileKind::junction) throw Error(EBUSY);
    Edit edit(name.directory, name.text);
    co_await clear_out(node);

    const auto ask = [&](const Path& path) {
        return volume->share->remove(path, FileKind::directory);
    };
    co_await volume->at(*node, ask);
    edit.take();
    on_name_removed(*node);
}

// Removes what only we have in a directory that is to go: open handles, and the files that were
// unlinked while open, which move up a level.
Task<> Editor::clear_out(NodePtr directory) {
    co_await directory->directory->listing.lock();
    const auto files = files_at(directory);
    co_await File::close_unused(files);
    for (const auto& file : files) {
        const NodePtr node = file->node;
        if (!node->doomed) continue;
        Pause pause;
        co_await pause.begin(files_at(node));
        if (node->places.empty() || directory->places.empty()) continue;
        const Name name = first_name_of(*node);
        if (name.directory != directory) continue;
        Edit edit(directory, name.text);
        const NodePtr above = first_name_of(*directory).directory;
        co_await hide(edit, above, pause);
    }
}

Task<> Editor::rename(Name from, Name to, Replace replace, Caller& caller) {
    Volume* volume = co_await prepare(from, caller);
    Volume* target_volume = co_await resolver_.enter(to.directory);
    if (volume != target_volume) throw Error(EXDEV);
    const NodePtr node = co_await find(from);
    if (node->info.kind == FileKind::junction) throw Error(EBUSY);

    Edit source(from.directory, from.text);
    Edit target(to.directory, to.text);
    const NodePtr victim = source.is_same_entry(target) ? nullptr : target.node();
    auto files = files_at(node);
    if (victim) {
        if (replace == Replace::no) throw Error(EEXIST);
        if (victim == node) co_return;  // two links to one file
        if (victim->info.kind == FileKind::junction) throw Error(EBUSY);
        if (victim->directory) co_await clear_out(victim);
        if (victim->info.kind == FileKind::regular) files.push_back(File::of(victim));
    }
    Pause pause;
    co_await pause.begin(files);
    if (source.node() != node) throw Error(ESTALE);

    const std::optional<Error> loss = node->lost_writes ? node->lost_writes->error() : std::nullopt;
    const auto check_complete = [&] {
        if (!loss) return;
        log::error("{} lacks data that the server did not take, so it is not renamed over {}",
                   node->describe(), to.text);
        throw Error(*loss);
    };
    if (victim) check_complete();
    const Replace how = !victim                 ? Replace::no
                        : must_survive(*victim) ? Replace::keep_target
                                                : Replace::yes;
    Result<void> moved = co_await attempt(move(source, target, how, pause));
    if (!victim && replace == Replace::yes && moved.failed_with(EEXIST)) {
        check_complete();
        moved = co_await attempt(move(source, target, Replace::yes, pause));
    }
    moved.take();
    if (victim && !victim->doomed) on_name_removed(*victim);
}

Task<> Editor::move(Edit& from, Edit& to, Replace replace, Pause& pause) {
    Volume& volume = from.volume();
    const FileKind kind = from.node()->info.kind;
    // A directory's rename changes other paths, so it waits for those of the renames in flight.
    while (volume.renaming_directory > 0 ||
           (kind == FileKind::directory && volume.renames_in_flight > 0)) {
        co_await volume.renames_done.wait();
    }
    const Path old_path = from.path();
    const Path new_path = to.path_as_asked();
    std::string kept_as;
    const std::function<Task<>()> request = [&]() -> Task<> {
        kept_as = co_await volume.share->rename(old_path, new_path, kind, replace);
    };

    Result<void> outcome;
    {
        const ScopedCount in_flight(volume.renames_in_flight);
        const ScopedCount of_directory(volume.renaming_directory, kind == FileKind::directory);
        outcome = co_await attempt(pause.run(request));
    }
    volume.renames_done.wake_all();
    outcome.take();
    const NodePtr node = from.take();
    node->edited = next_stamp();
    if (volume.traits().posix) node->doubt();  // its ctime has moved
    if (!kept_as.empty()) {
        const NodePtr kept = to.take();
        Edit(to.parent().shared_from_this(), kept_as).put(kept);
        kept->doomed = true;
        if (!is_open_here(*kept)) context_.tasks.spawn(bury(kept));  // closed meanwhile
    }
    to.put(node);
}

// The name on the server keeps the file readable after a reconnection, which marking it for
// deletion would not.
Task<std::string> Editor::hide(Edit& from, NodePtr directory, Pause& pause) {
    for (int tries = 0;; ++tries) {
        const std::string name = proto::temporary_name();
        Edit hidden(directory, name);
        Result<void> moved = co_await attempt(move(from, hidden, Replace::no, pause));
        if (moved.failed_with(EEXIST) && tries < 3) continue;
        moved.take();
        const NodePtr node = hidden.node();
        node->doomed = true;
        if (!is_open_here(*node)) context_.tasks.spawn(bury(node));  // closed meanwhile
        co_return name;
    }
}

Task<> Editor::release(Descriptor& descriptor) {
    const auto file = descriptor.file;
    co_await release_descriptor(descriptor);
    if (file->node->doomed && !file->has_descriptors()) co_await bury(file->node);
}

Task<> Editor::bury(NodePtr node) {
    Pause pause;
    co_await pause.begin(files_at(node));
    if (!node->doomed || is_open_here(*node) || node->places.empty()) co_return;

    const Name name = first_name_of(*node);
    Edit edit(name.directory, name.text);
    const auto ask = [&](const Path& path) {
        return node->volume.share->remove(path, FileKind::regular);
    };
    const Result<void> removed = co_await attempt(node->volume.at(*node, ask));
    node->doomed = false;
    if (removed || removed.failed_with(ENOENT)) {
        edit.take();
        on_name_removed(*node);
    } else {
        log::warning("{} was deleted while open and is left behind: {}", node->describe(),
                     removed.error().what());
    }
}

}  // namespace cifsfuse::cache
