#include "cache/tree/node.h"

#include <array>

#include "cache/tree/node_tree.h"
#include "cache/tree/volume.h"

namespace cifsfuse::cache {

namespace {

bool shows_the_same(const proto::FileInfo& one, const proto::FileInfo& other) {
    return same_content(one, other) && one.read_only == other.read_only &&
           one.changed == other.changed && one.links == other.links;
}

Task<> expire_after(Duration delay, std::weak_ptr<Node> node) {
    co_await sleep_for(delay);
    if (const NodePtr alive = node.lock()) alive->expire_in_kernel_once();
}

}  // namespace

Node::Node(NodeId its_id, InodeNumber its_inode, Volume& its_volume, const proto::FileInfo& known)
    : id(its_id),
      inode(its_inode),
      volume(its_volume),
      info(known),
      knows_birth_(has_true_birth(known)) {
    if (info.kind == proto::FileKind::directory || info.kind == proto::FileKind::junction) {
        directory = std::make_unique<Directory>(id);
        if (info.kind == proto::FileKind::directory) directory->volume = &volume;
    }
}

Node::~Node() {
    volume.tree.dispose(*this);
}

bool Node::is_below(const Node& ancestor) const {
    return std::any_of(names.begin(), names.end(), [&](const EntryRef& ref) {
        return ref.parent == &ancestor || ref.parent->is_below(ancestor);
    });
}

const EntryRef* Node::find_name(const Name& name) const {
    const auto found = std::find_if(names.begin(), names.end(), [&](const EntryRef& ref) {
        return ref.parent == name.directory.get() && ref.entry->name == name.text;
    });
    return found == names.end() ? nullptr : &*found;
}

const EntryRef* Node::deleted_name() const {
    const auto found = std::find_if(names.begin(), names.end(),
                                    [](const EntryRef& ref) { return ref.entry->deleted; });
    return found == names.end() ? nullptr : &*found;
}

bool Node::prefer(const Name& name) {
    const EntryRef* ref = find_name(name);
    if (ref != nullptr) std::swap(names.front(), names.at(ref - names.data()));
    return ref != nullptr;
}

bool Node::is_ambiguous() const {
    return !directory && (names.size() > 1 || kernel_view.may_hold_lost_name());
}

bool Node::is_saved_over() const {
    return std::ranges::any_of(names, [](const EntryRef& ref) { return ref.entry->was_taken; });
}

// The kernel opens a node, not a name. So it is made to look an ambiguous one up each time.
Instant Node::name_valid_until() const {
    if (names.empty() || is_ambiguous() || !kernel_view.may_remember_names()) return {};
    // No later call may take an early open for its own, and a lookup ends that.
    if (early_opens > 0) return {};
    const EntryRef& name = names.front();
    if (!directory && !name.parent->directory->kernel_remembers_files) return {};
    return name.entry->freshness.until();
}

proto::Path Node::path() const {
    if (is_root()) return {};
    if (names.empty()) throw Error(ESTALE);
    return names.front().parent->path_of(names.front().entry->name);
}

proto::Path Node::path_of(const std::string& name) const {
    if (directory->is_top) return name;
    return name.empty() ? path() : path() + '/' + name;
}

std::string Node::describe() const {
    if (is_root()) return volume.context.settings.source;
    if (names.empty() && last_seen_at) return *last_seen_at;
    if (names.empty()) return volume.context.settings.source + "/(a name that is gone)";
    const std::string above = names.front().parent->describe();
    return above + (above.ends_with('/') ? "" : "/") + names.front().entry->name;
}

Match Node::compare(const proto::FileInfo& said) const {
    if (said.kind != info.kind) return Match::different;
    if (volume.ids.differ(said.id, info.id)) return Match::unsure;
    // An id is not used again while its file is open.
    if (has_handle()) {
        const bool alike = looks_like(said) && said.created == info.created;
        return alike || volume.ids.match(said.id, info.id) ? Match::same : Match::unsure;
    }
    return was_born_otherwise(said) ? Match::different : Match::same;
}

proto::Ticks Node::lead_of(const proto::FileInfo& said) const {
    return volume.our_time(said.modified) - info.modified;
}

bool Node::looks_like(const proto::FileInfo& said) const {
    if (!directory) return same_content(info, said);
    return said.modified == info.modified || directory->time.is_ours(said.modified, lead_of(said));
}

bool Node::was_born_otherwise(const proto::FileInfo& said) const {
    return knows_birth_ && has_true_birth(said) && !same_birth(info, said);
}

// By name, an old server may give the size that an open file had, even just after the close.
bool Node::may_lack_our_writes(const proto::FileInfo& said, Stamp asked) const {
    return asked < writer_closed && said.size < info.size;
}

Duration Node::lifetime() const {
    return directory ? volume.coherence.directory_lifetime() : volume.coherence.file_lifetime();
}

void Node::learn(proto::FileInfo said, Stamp asked, InfoSource source) {
    if (freshness.edited_since(asked)) return;
    if (source == InfoSource::name && may_lack_our_writes(said, asked)) return invalidate();
    if (said.id == proto::FileId::unknown) said.id = info.id;
    links_are_counted |= said.links != 0;
    if (said.links == 0) said.links = info.links;
    said.kind = info.kind;
    knows_birth_ = has_true_birth(said);

    Duration lifetime = this->lifetime();
    if (directory) directory->time.reconcile(info, said, lead_of(said));
    if (const auto open = file.lock()) lifetime = open->reconcile(said, source, lifetime);
    if (said.size != info.size) recent_change.on_resized();
    if (said.size < info.size) kernel_view.overrated_size.on_shrunk();
    if (!same_content(info, said)) {
        kernel_view.on_changed_by_others();
        recent_change.on_changed();
    }
    if (!directory && !has_handle() && recent_change.may_continue()) {
        lifetime = std::min(lifetime, volume.coherence.unguarded_lifetime());
    }
    // The kernel's copy never outlives ours, so it needs telling only while ours is fresh.
    if (fresh() && !shows_the_same(info, said)) expire_in_kernel();

    if (said.id != info.id) volume.ids.remove(info.id, *this);
    info = said;
    NodeTree::index(*this);
    volume.coherence.renew(freshness, asked, lifetime);
}

void Node::on_edit() {
    freshness.on_edit();
    recent_change.on_changed_by_us();
}

void Node::touch() {
    on_edit();
    info.modified = info.changed = wall_clock();
    if (directory) directory->time.on_edit();
}

void Node::invalidate() {
    if (fresh()) expire_in_kernel();
    freshness.invalidate();
}

void Node::invalidate_names() {
    invalidate();
    for (const EntryRef& ref : names) cache::invalidate(*ref.parent, *ref.entry);
}

void Node::expire_in_kernel() {
    if (!kernel_view.knows_node()) return;
    expire_in_kernel_once();
    if (kernel_view.may_lack_inode()) expire_in_kernel_after(KernelView::time_to_make_inode);
}

void Node::expire_in_kernel_once() {
    kernel_view.overrated_size.on_expired();
    volume.context.kernel.expire_attributes(id);
}

void Node::expire_in_kernel_after(Duration delay) {
    volume.context.tasks.spawn(expire_after(delay, weak_from_this()));
}

bool Node::has_handle() const {
    const auto open = file.lock();
    return open && open->has_handle();
}

bool Node::has_descriptors() const {
    const auto open = file.lock();
    return open && open->has_descriptors();
}

// A server that grants no oplocks at all refuses them for no reason.
bool Node::has_sign_of_others() const {
    return used_by_others || (was_refused_oplock && volume.coherence.grants_oplocks);
}

void Node::run_in_background(Task<> task) const {
    volume.context.tasks.spawn(holding(file.lock(), std::move(task)));
}

bool may_be_one(const Name& one, const Name& other) {
    const Directory& directory = *one.directory->directory;
    return one.directory == other.directory && directory.key(one.text) == directory.key(other.text);
}

// Where the disk keeps no creation time, a server may give the second of the earliest of the
// others.
bool has_true_birth(const proto::FileInfo& info) {
    const auto in_same_second = [&](proto::FileTime other) {
        return std::chrono::floor<std::chrono::seconds>(other) ==
               std::chrono::floor<std::chrono::seconds>(info.created);
    };
    return info.created != proto::FileTime() &&
           std::ranges::none_of(std::array{info.modified, info.accessed, info.changed},
                                in_same_second);
}

bool same_birth(const proto::FileInfo& one, const proto::FileInfo& other) {
    // The old commands round it to two seconds, some up and some down.
    const auto is_coarse = [](proto::FileTime time) { return time.time_since_epoch() % 1s == 0s; };
    const bool coarse = is_coarse(one.created) || is_coarse(other.created);
    return abs(one.created - other.created) <= (coarse ? proto::Ticks(2s) : proto::Ticks(10ms));
}

void invalidate(const Node& parent, Entry& entry) {
    Kernel& kernel = parent.volume.context.kernel;
    if (entry.valid() && entry.node && entry.node->kernel_view.knows_node()) {
        if (entry.node->directory && !kernel.expires_gently()) {
            entry.node->invalidate();  // if it has gone, asking for its attributes will show that
        } else {
            kernel.expire_name(parent.id, entry.name);
        }
    }
    entry.freshness.invalidate();
    entry.spellings.clear();
}

}  // namespace cifsfuse::cache
