// Files that have been deleted while open, here or on another machine. Each keeps a hidden name on
// the server until its last close.
#include <sys/stat.h>

#include <algorithm>

#include "base/log.h"
#include "cache/names/editor.h"
#include "cache/names/resolver.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

using proto::FileKind;
using proto::Path;
using proto::Replace;

namespace {

// A server's recycle bin goes by the name that a file has when it is deleted. Its own folder may
// have a new file of that name by now, so it gets that back in a temporary one.
Task<> remove_under_own_name(Name hidden, std::string own, Pause& pause) {
    Volume& volume = *hidden.directory->directory->volume;
    Edit folder({hidden.directory, proto::temporary_name()}, nullptr);
    const Path from = hidden.directory->path_of(hidden.text);
    const Path inside = folder.path();
    const Path to = inside + '/' + own;
    co_await volume.share->make_directory(inside, S_IRWXU);
    const auto move = [&]() -> Task<> {
        co_await volume.share->rename(from, to, FileKind::regular, Replace::no);
    };
    Result<void> removed = co_await attempt(pause.run(move));
    if (removed) removed = co_await attempt(volume.share->remove(to, FileKind::regular));
    if (!removed)
        co_await best_effort(volume.share->rename(to, from, FileKind::regular, Replace::no));
    co_await volume.share->remove(inside, FileKind::directory);
    folder.take();
    removed.take();
}

}  // namespace

// The name on the server keeps the file readable after a reconnection, which marking it for
// deletion would not.
Task<> Editor::hide(Edit& from, NodePtr directory, Pause& pause) {
    for (int tries = 0;; ++tries) {
        const Name name{directory, proto::deleted_name(from.name().text)};
        if (last_known(name)) continue;
        Edit hidden(name, nullptr);
        Result<void> moved = co_await attempt(move(from, hidden, Replace::no, pause));
        if (moved.failed_with(EEXIST) && tries < 3) continue;
        moved.take();
        co_return on_hidden(hidden);
    }
}

void Editor::on_hidden(Edit& hidden) {
    hidden.mark_deleted();
    const NodePtr& node = hidden.node();
    if (!node->has_descriptors())
        node->volume.context.tasks.spawn(delete_hidden(node));  // closed meanwhile
}

Task<> Editor::release(Descriptor& descriptor) {
    const NodePtr node = descriptor.file->node;
    co_await descriptor.file->release(descriptor);
    if (node->deleted_name() != nullptr && !node->has_descriptors()) co_await delete_hidden(node);
}

Task<> Editor::delete_hidden(NodePtr node) {
    co_await WaitQueue::yield();  // the operation that hid it may not have ended
    while (node->kernel_view.expects_open()) co_await sleep_for(5ms);
    Volume& volume = node->volume;
    while (const EntryRef* ref = node->deleted_name()) {
        const std::vector<Name> names{{ref->parent->shared_from_this(), ref->entry->name}};
        const Claim claim = co_await volume.claims.change(names);
        if (node->has_descriptors()) co_return;
        if (node->find_name(names[0]) == nullptr) continue;  // its folder has gone meanwhile

        Edit edit(names[0], nullptr);
        Pause pause;
        co_await pause.begin(files_at(node));
        const auto removal = [&] {
            return volume.at(names[0], &proto::Share::remove, FileKind::regular);
        };
        Result<void> removed = Error(ENOENT);
        if (const std::unique_ptr<std::string> own = std::move(node->unlinked_name))
            removed = co_await attempt(remove_under_own_name(names[0], *own, pause));
        if (!removed) removed = co_await attempt(pause.run(removal));
        if (!removed && !removed.failed_with(ENOENT)) {
            log::warning("{} was deleted while open and is left behind: {}", node->describe(),
                         removed.error().what());
            names[0].directory->directory->forget_listing();
        }
        edit.take();
        on_name_removed(*node);
    }
}

// Removes what only we have in a directory that is to go: open handles, and the files that were
// unlinked while open, which move up a level.
Task<> Editor::clear_out(NodePtr directory) {
    co_await File::close_unused(files_at(directory));
    std::vector<Name> hidden;
    for (const auto& [key, entry] : directory->directory->entries) {
        if (entry.deleted) hidden.push_back({directory, entry.name});
    }
    for (const Name& name : hidden) {
        Edit edit(name, nullptr);
        if (!edit.node() || directory->names.empty()) continue;
        Pause pause;
        const std::vector<FilePtr> files = files_at(edit.node());
        co_await pause.begin(files, files);
        const NodePtr above = first_name_of(*directory).directory;
        co_await hide(edit, above, pause);
    }
}

// Of a folder that holds nothing but files which other machines have deleted and still have open.
// Those stay readable there, since removing one moves it to a higher folder. Yields whether it did.
Task<bool> Editor::remove_deleted_files(NodePtr folder) {
    constexpr std::size_t most_files = 1000;
    const auto is_shown = [](const auto& named) {
        return named.second.node && named.second.valid() &&
               !proto::is_deleted_name(named.second.name);
    };
    if (std::ranges::any_of(folder->directory->entries, is_shown)) co_return false;
    proto::Share& share = *folder->volume.share;
    const Path path = folder->path();
    Result<proto::Listing> listed =
        co_await attempt(share.list(path, most_files, proto::Priority::normal));
    if (!listed || !listed->complete) co_return false;
    if (!std::ranges::all_of(listed->entries, proto::is_deleted_name, &proto::DirectoryEntry::name))
        co_return false;
    for (const proto::DirectoryEntry& entry : listed->entries) {
        const Path file = folder->path_of(entry.name);
        co_await best_effort(share.remove(file, FileKind::regular));
    }
    co_return true;
}

}  // namespace cifsfuse::cache
