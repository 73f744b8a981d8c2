#include "cache/tree/node.h"

#include "cache/context.h"
#include "cache/file/file.h"
#include "proto/base/text.h"

namespace cifsfuse::cache {

namespace {

constexpr Duration settling_time = 30s;
constexpr Duration time_to_make_inode = 100ms;
constexpr proto::Ticks coarsest_time_step = 2s;  // FAT's

// No name holds a slash, so this collides with no folded name.
std::string twin_key(const std::string& name) {
    return '/' + name;
}

// tar and backup programs take a directory whose time or size moves under them for one that
// changed, so what the server made of our own change does not replace what we have already shown.
void keep_shown_time(Node& node, proto::FileInfo& said) {
    Directory& directory = *node.directory;
    if (!directory.shows_own_time) return;
    if (!directory.server_time_of_edit) {
        if (abs(node.volume.our_time(said.modified) - node.info.modified) <= coarsest_time_step) {
            directory.server_time_of_edit = said.modified;
        }
    }
    directory.shows_own_time = directory.server_time_of_edit == said.modified;
    if (directory.shows_own_time) {
        said.size = node.info.size;
        said.modified = node.info.modified;
        said.changed = node.info.changed;
    }
}

bool looks_the_same(const proto::FileInfo& one, const proto::FileInfo& other) {
    return same_content(one, other) && one.read_only == other.read_only &&
           one.changed == other.changed && one.links == other.links;
}

Task<> expire_after(Duration delay, Kernel& kernel, NodeId node) {
    co_await sleep_for(delay);
    kernel.expire_attributes(node);
}

Duration attribute_lifetime(const Node& node, const File* file) {
    if (node.directory) return node.volume.directory_lifetime();
    const bool unguarded = file != nullptr && file->remote.is_open()
                               ? file->remote.oplock() == proto::Oplock::none
                               : now() < node.unsettled_until;
    return unguarded ? node.volume.unguarded_lifetime() : node.volume.file_lifetime();
}

}  // namespace

Stamp next_stamp() {
    static thread_local Stamp last = 0;
    return ++last;
}

std::string Directory::key(const std::string& name) const {
    if (has_twins && entries.contains(twin_key(name))) return twin_key(name);
    return volume->traits().case_sensitive ? name : upper_case(name);
}

Entry* Directory::find(const std::string& name) {
    const auto found = entries.find(key(name));
    return found == entries.end() ? nullptr : &found->second;
}

Entry& Directory::find_or_add(const std::string& name) {
    Entry& entry = entries[key(name)];
    if (!entry.node) entry.name = name;
    return entry;
}

Entry& Directory::add_twin(const std::string& name) {
    has_twins = true;
    Entry& entry = entries[twin_key(name)];
    entry.name = name;
    return entry;
}

Node::Node(NodeId its_id, std::uint64_t its_inode, Volume& its_volume, const proto::FileInfo& known)
    : id(its_id), inode(its_inode), volume(its_volume), info(known) {
    if (info.kind == proto::FileKind::directory || info.kind == proto::FileKind::junction) {
        directory = std::make_unique<Directory>();
        if (info.kind == proto::FileKind::directory) directory->volume = &volume;
    }
}

Node::~Node() {
    volume.context.tree.dispose(*this);
}

bool Node::is_below(const Node& ancestor) const {
    return std::any_of(places.begin(), places.end(), [&](const Place& place) {
        return place.parent == &ancestor || place.parent->is_below(ancestor);
    });
}

proto::Path Node::path() const {
    if (is_root()) return {};
    if (places.empty()) throw Error(ESTALE);
    return places.front().parent->path_of(places.front().entry->name);
}

proto::Path Node::path_of(const std::string& name) const {
    if (directory->is_top) return name;
    return name.empty() ? path() : path() + '/' + name;
}

std::string Node::describe() const {
    if (is_root()) return volume.context.settings.source;
    if (places.empty()) return volume.context.settings.source + "/(a name that is gone)";
    return places.front().parent->describe() + '/' + places.front().entry->name;
}

void Node::learn(proto::FileInfo said, Stamp asked) {
    if (edited > asked) return;
    if (said.id == proto::FileId::unknown) said.id = info.id;
    if (said.links == 0) said.links = info.links;
    said.kind = info.kind;

    const auto open_file = file.lock();
    if (directory) keep_shown_time(*this, said);
    if (open_file) open_file->reconcile(said);
    if (said.size != info.size) resized_at = now();
    may_have_shrunk |= said.size < info.size;
    if (!same_content(info, said)) {
        kernel_data_current = false;
        changed_since_open = true;
        unsettle();
    }
    // The kernel's copy never outlives ours, so it needs telling only while ours is fresh.
    if (fresh() && !looks_the_same(info, said)) expire_in_kernel();

    volume.context.tree.index_by_file_id(*this, said.id);
    info = said;
    const bool overtaken = std::max(doubted, volume.doubted) > asked;
    fresh_until = overtaken ? Instant() : now() + attribute_lifetime(*this, open_file.get());
}

void Node::touch() {
    edited = next_stamp();
    info.modified = info.changed = wall_time();
    if (directory) {
        directory->last_edit = now();
        directory->shows_own_time = true;
        directory->server_time_of_edit.reset();
    }
}

void Node::doubt() {
    doubted = next_stamp();
    if (fresh()) expire_in_kernel();
    fresh_until = {};
}

void Node::doubt_names() {
    doubt();
    for (const Place& place : places) cache::doubt(*place.parent, *place.entry);
}

void Node::expire_in_kernel() const {
    if (lookups == 0) return;
    volume.context.kernel.expire_attributes(id);
    // That is lost if the kernel has yet to make an inode from our answer to its lookup.
    if (now() - introduced_at < time_to_make_inode) expire_in_kernel_after(time_to_make_inode);
}

void Node::expire_in_kernel_after(Duration delay) const {
    volume.context.tasks.spawn(expire_after(delay, volume.context.kernel, id));
}

void Node::unsettle() {
    unsettled_until = now() + settling_time;
}

void doubt(const Node& parent, Entry& entry) {
    entry.doubted = next_stamp();
    Kernel& kernel = parent.volume.context.kernel;
    if (entry.valid() && entry.node && entry.node->lookups > 0) {
        if (entry.node->directory && !kernel.expires_gently()) {
            entry.node->doubt();  // if it has gone, asking for its attributes will show that
        } else {
            kernel.expire_name(parent.id, entry.name);
        }
    }
    entry.valid_until = {};
}

}  // namespace cifsfuse::cache
