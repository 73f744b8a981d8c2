// Attributes, links' targets, free space and extended attributes.
#include "cache/file_system_parts.h"

namespace cifsfuse::cache {

using proto::Share;

namespace {

// umount, df and every file dialog ask about the top of a mount. A dead server must not hold them.
constexpr Duration patience_at_top = 1s;

Task<> signal_after(Task<> task, std::shared_ptr<Event> done) {
    co_await best_effort(std::move(task));
    done->set();
}

// Runs `task` unless the previous one is still waiting, and waits for it while there is hope.
Task<> try_briefly(Volume& volume, std::shared_ptr<Event>& pending, Task<> task) {
    if (!pending || pending->is_set()) {
        pending = std::make_shared<Event>();
        volume.context.tasks.spawn(signal_after(std::move(task), pending));
    }
    const auto done = pending;
    co_await done->wait_for(patience_at_top - volume.share->health().silence);
}

Task<> complete_link_count(NodePtr node) {
    if (const FilePtr file = File::of(*node); file && file->in_use())
        co_return co_await file->refresh();
    co_await count_links_in_turn(node);
    co_await refresh(node);
}

Task<> refresh_for_stat(NodePtr node) {
    if (!node->fresh() && node->file.expired() && !node->names.empty())
        co_await list_if_cheaper(first_name_of(*node));
    co_await refresh(node);
    if (needs_link_count(*node)) co_await complete_link_count(node);
}

// The kernel checks no rights for `system.` attributes, and only the right to write for `user.`
// ones.
void check_may_change(Node& node, const std::string& name, const Caller& caller) {
    const bool is_like_mode = name.starts_with("system.") || name.starts_with("user.cifs.");
    if (!is_like_mode || !node.volume.context.settings.checks_permissions) return;
    if (caller.user.uid != 0 && caller.user.uid != attributes_of(node).stat.st_uid)
        throw Error(EPERM);
}

// Setting an extended attribute may need the file to itself, and shows in its other attributes.
template <class... Call>
Task<> change_extended(NodePtr node, Caller& caller, Call... call) {
    co_await confirm_path(*node);
    co_await node->volume.begin_change(caller);
    Result<void> outcome = co_await attempt(node->volume.at(*node, call...));
    node->invalidate();
    outcome.take();
}

}  // namespace

Task<Attributes> FileSystem::attributes(NodeId id, const Caller& caller) {
    const NodePtr node = parts_->node(id);
    const Stamp asked = next_stamp();
    // The kernel may still have it under another spelling, and looks that up again.
    if (node->removed && !node->directory && node->kernel_view.may_hold_lost_name())
        throw Error(ESTALE);
    if (!node->is_root()) {
        // The name led to this file during the call, which is all that a local disk promises too.
        const bool is_last_try = caller.thread == ThreadId::unseen
                                     ? node->kernel_view.expects_open()
                                     : parts_->walks.has_retry_found(caller.thread, *node);
        Result<void> refreshed = co_await attempt(refresh_for_stat(node));
        // Descriptors that have lost their file fail with EIO, but its name may lead to another.
        if (refreshed.failed_with(EIO) && node->names.empty() &&
            caller.route != Caller::Route::descriptor) {
            refreshed = Error(ESTALE);
        }
        if (!is_last_try || !refreshed.failed_with(ESTALE)) refreshed.take();
    } else if (!node->fresh()) {
        co_await try_briefly(node->volume, node->volume.top_query, refresh(node));
    }
    if (!caller.gave_up()) node->kernel_view.overrated_size.on_told(asked, caller.thread);
    co_return attributes_of(*node);
}

Task<Attributes> FileSystem::change(NodeId id, AttributeChange change, Descriptor* descriptor,
                                    Caller& caller) {
    const NodePtr node = parts_->node(id);
    if (change.size && descriptor != nullptr) {
        co_await descriptor->file->resize(*descriptor, *change.size, caller);
    } else if (change.size) {
        const OpenMode how{.write = true};
        auto own = co_await parts_->open(node, how, caller);
        Result<void> resized = co_await attempt(own->file->resize(*own, *change.size, caller));
        co_await parts_->editor.release(*own);
        resized.take();
    }
    // The open for a truncation has already checked the walk.
    Task<PathWalks::End> arriving = change.size ? parts_->arrive_at(node, caller, false)
                                                : parts_->arrive_to_change(node, caller);
    const PathWalks::End walk = co_await arriving;
    co_await change_attributes(*node, change, caller);
    // The kernel keeps the mode and the owner of this reply. Times can wait for the next stat.
    const bool can_wait =
        !change.size && !change.mode && !change.uid && !change.gid && !node->has_descriptors();
    if (node->volume.traits().has_modes && !can_wait) co_await best_effort(refresh(node));
    co_return attributes_of(*node);
}

Task<std::string> FileSystem::read_link(NodeId id, const Caller& caller) {
    const NodePtr node = parts_->node(id);
    std::string target = co_await node->volume.at(*node, &Share::read_link);
    parts_->walks.on_link_read(caller.thread, id);
    co_return target;
}

Task<proto::Space> FileSystem::space(NodeId id) {
    const NodePtr node = parts_->node(id);
    Volume* volume = &node->volume;
    // A file manager asks before it copies into a share, and would take no answer for no room.
    if (node->directory) volume = co_await enter(node);
    if (!volume->space) {
        // umount asks, and must not wait out an outage.
        if (node->is_root() && !volume->share->health().connected) throw Error(EHOSTDOWN);
        co_await volume->query_space();
    } else if (now() >= volume->space_valid_until) {
        co_await try_briefly(*volume, volume->space_query, volume->query_space());
    }
    co_return *volume->space;
}

Task<std::vector<std::string>> FileSystem::list_extended(NodeId id) {
    const NodePtr node = parts_->node(id);
    co_return co_await node->volume.at(*node, &Share::list_attributes);
}

Task<Bytes> FileSystem::get_extended(NodeId id, std::string name) {
    const NodePtr node = parts_->node(id);
    co_return co_await node->volume.at(*node, &Share::get_attribute, name);
}

Task<> FileSystem::set_extended(NodeId id, std::string name, Bytes value, proto::AttributeWrite how,
                                Caller& caller) {
    const NodePtr node = parts_->node(id);
    check_may_change(*node, name, caller);
    const PathWalks::End walk = co_await parts_->arrive_to_change(node, caller);
    co_await change_extended(node, caller, &Share::set_attribute, name, value, how);
}

Task<> FileSystem::remove_extended(NodeId id, std::string name, Caller& caller) {
    const NodePtr node = parts_->node(id);
    check_may_change(*node, name, caller);
    const PathWalks::End walk = co_await parts_->arrive_to_change(node, caller);
    co_await change_extended(node, caller, &Share::remove_attribute, name);
}

}  // namespace cifsfuse::cache
