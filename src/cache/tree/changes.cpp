#include "cache/tree/changes.h"

#include "cache/tree/node_tree.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

namespace {

using ChangeKind = proto::Change::Kind;

// For a copy to be done with one file. Others' changes must show within 0.2 s.
constexpr Duration time_to_finish_file = 80ms;

void invalidate_all_below(Node& top) {
    Directory& directory = *top.directory;
    directory.forget_listing();
    for (auto& [key, entry] : directory.entries) {
        invalidate(top, entry);
        if (!entry.node) continue;
        entry.node->invalidate();
        if (entry.node->directory && !entry.node->directory->is_top)
            invalidate_all_below(*entry.node);
    }
}

void invalidate_everything(Volume& volume) {
    volume.coherence.invalidated = next_stamp();
    if (const NodePtr top = volume.top.lock()) {
        top->invalidate();
        invalidate_all_below(*top);
    }
}

// The cached directory that holds `path`, and in `path` the last name.
Node* find_parent(Node& top, std::string& path) {
    Node* parent = &top;
    std::size_t start = 0;
    for (std::size_t slash = 0; (slash = path.find('/', start)) != std::string::npos;
         start = slash + 1) {
        const std::string name = path.substr(start, slash - start);
        const Entry* entry = parent->directory->find(name);
        if (entry == nullptr || !entry->node) entry = parent->directory->find_other_spelling(name);
        if (entry == nullptr) return nullptr;
        parent = entry->node.get();
        if (parent->info.kind != proto::FileKind::directory) return nullptr;
    }
    path.erase(0, start);
    return parent;
}

void doubt(Node& node) {
    node.invalidate();
    node.recent_change.on_changed();
    if (const auto file = node.file.lock()) file->on_reported_change();
}

Task<> doubt_later(NodePtr node) {
    if (std::exchange(node->recent_change.doubt_is_due, true)) co_return;
    co_await sleep_for(time_to_finish_file);
    node->recent_change.doubt_is_due = false;
    doubt(*node);
}

// What looks like the echo of our own change may be someone else's all the same, so it is put off
// and not ignored.
void doubt_unless_echo(Node& node) {
    if (node.fresh() && node.recent_change.expects_echo() && node.volume.flow.job.is_running()) {
        node.volume.context.tasks.spawn(doubt_later(node.shared_from_this()));
    } else {
        doubt(node);
    }
}

void on_modified(Node& node);

Task<> on_modified_later(NodePtr node) {
    co_await sleep_for(time_to_take_size);
    on_modified(*node);
}

void on_modified(Node& node) {
    // A report often comes just after the open that found the same change. Acting on it then would
    // make the kernel discard the new size, and cut the program's first read short.
    if (node.fresh() && !node.file.expired() && node.recent_change.just_resized())
        return node.volume.context.tasks.spawn(on_modified_later(node.shared_from_this()));
    // Some servers report a directory as modified for each name that we add to it.
    if (node.directory && node.directory->time.may_be_echo()) return;
    doubt_unless_echo(node);
}

// Whether the report only repeats what we know, as the echo of our own change does.
bool is_old_news(const Entry& entry, ChangeKind kind) {
    if (entry.being_edited) return true;
    return entry.valid() && (kind == ChangeKind::added) == (entry.node != nullptr);
}

void on_added_or_removed(Node& parent, Entry& entry, ChangeKind kind) {
    const Node* node = entry.node.get();
    if (is_old_news(entry, kind)) {
        // Another file could have been renamed over this one. If we hold its oplock, the server
        // breaks that, or reports a modification too.
        const auto file = node != nullptr ? node->file.lock() : nullptr;
        const bool guarded = node == nullptr || node->directory || (file && file->buffers_writes());
        if (guarded || entry.being_edited) return;
    } else {
        doubt_unless_echo(parent);  // we may have made the name and renamed it since
        // Changes come in runs, and a server may drop those that fall between two reports.
        parent.directory->shorten_listing(parent.volume.coherence.unguarded_lifetime());
    }
    invalidate(parent, entry);
    if (!entry.node) return;
    on_modified(*entry.node);
    if (kind == ChangeKind::removed && node->info.kind == proto::FileKind::directory) {
        invalidate_all_below(*entry.node);
    }
}

void on_change(Volume& volume, const proto::Change& change) {
    const NodePtr top = volume.top.lock();
    if (!top || top->directory->volume == nullptr) return;
    if (change.path.empty()) return on_modified(*top);

    const std::string last_name = change.path.substr(change.path.rfind('/') + 1);
    const bool is_others =
        change.kind != ChangeKind::modified &&
        !volume.coherence.echoes.take(top->directory->key(last_name), change.kind) &&
        !proto::is_temporary_name(last_name);
    std::string name = change.path;
    Node* parent = find_parent(*top, name);
    if (parent == nullptr) return;
    // A server may report the spelling that the other client used.
    Directory& directory = *parent->directory;
    if (is_others) {
        directory.others_add_names |= change.kind == ChangeKind::added;
        directory.others_take_names |= change.kind == ChangeKind::removed;
    }
    if (change.kind == ChangeKind::added || directory.spellings_of(name).empty())
        directory.find_or_add(name);
    for (auto& [key, entry] : directory.spellings_of(name)) {
        if (change.kind != ChangeKind::modified) {
            on_added_or_removed(*parent, entry, change.kind);
        } else if (entry.node) {
            on_modified(*entry.node);
        } else {
            invalidate(*parent, entry);
        }
    }
    volume.tree.use(*parent);
}

proto::Recollection recall(const Volume& volume, std::string path) {
    const NodePtr top = volume.top.lock();
    if (!top || top->directory->volume == nullptr) return {};
    const Node* parent = find_parent(*top, path);
    if (parent == nullptr) return {};
    Directory& directory = *parent->directory;
    proto::Recollection known{directory.others_add_names, directory.others_take_names};
    const Entry* entry = directory.find(path);
    if (entry == nullptr || !entry->node) return known;
    proto::FileInfo& file = known.file.emplace(entry->node->info);
    if (!volume.ids.is_unique(file.id)) file.id = proto::FileId::unknown;
    known.ids_survive_renames = volume.ids.survive_renames() || volume.traits().ids_are_inodes;
    return known;
}

}  // namespace

void invalidate_files_beside(const Node& node) {
    if (node.names.empty()) return;
    for (const auto& [key, entry] : node.names.front().parent->directory->entries) {
        Node* beside = entry.node.get();
        if (beside != nullptr && !beside->directory && beside->file.expired()) beside->invalidate();
    }
}

Task<> follow_changes(Volume& volume) {
    proto::ChangeListener listener;
    listener.on_change = [&volume](const proto::Change& change) { on_change(volume, change); };
    listener.on_unknown_changes = [&volume] { invalidate_everything(volume); };
    listener.recall = [&volume](const proto::Path& path) { return recall(volume, path); };
    listener.admit_change = [&volume] { return volume.context.fence.check_admitted(); };
    listener.on_watching = [&volume](bool watching) {
        if (std::exchange(volume.coherence.watching, watching) && !watching)
            invalidate_everything(volume);
    };
    return volume.share->watch(std::move(listener));
}

}  // namespace cifsfuse::cache
