// Open files.
#include <unistd.h>

#include <utility>

#include "cache/file_system_parts.h"

namespace cifsfuse::cache {

namespace {

// A handle that is shared, instead of opened by name, might be on a file that has lost that name.
// An oplock tells us of most SMB clients' changes, which is good enough for a reader.
bool must_confirm_name(const File& file, OpenMode how) {
    // A hard link's handle may be on its way, opened through another of its names.
    if (!file.has_handle()) return (how.write || how.truncate) && file.node->names.size() > 1;
    const bool guarded =
        file.contents().caching().write || file.context.settings.mode == CacheMode::loose;
    return how.write || how.truncate || !guarded || !file.node->fresh() ||
           !file.name_is_confirmed();
}

// The kernel reads whole pages. That fails if another machine has locked any byte of one, and pads
// the page with zeros if it has just cut the file short. So where either is likely, programs are
// given just the bytes that they ask for.
bool should_bypass_page_cache(const Descriptor& descriptor) {
    const File& file = *descriptor.file;
    if (!file.context.kernel.maps_direct_files()) return false;
    const bool shared_with_others =
        file.volume.coherence.grants_oplocks && !file.contents().caching().write;
    const bool may_meet_locks = descriptor.mode.write && !file.volume.traits().posix_locks;
    // Its pages would lag behind the size, and show zeros at the end of a growing log.
    const bool follows_writer = file.descriptors().any_writes_directly();
    return file.context.settings.mode == CacheMode::strict &&
           (shared_with_others || may_meet_locks || follows_writer);
}

// A change of the data by anyone but root clears set-user-id and set-group-id. The kernel leaves
// that to us for a direct write and for O_TRUNC.
//
// A server that refuses does not take us for the owner, and then clears them itself.
Task<> drop_privileges(Node& node, Caller& caller) {
    const std::uint32_t mode = node.info.posix.mode;
    const std::uint32_t privileges = mode & (S_ISUID | ((mode & S_IXGRP) != 0 ? S_ISGID : 0));
    if (caller.user.uid == 0 || privileges == 0) co_return;
    const AttributeChange change{.mode = mode & ~privileges};
    co_await best_effort(change_attributes(node, change, caller));
    node.info.posix.mode = *change.mode;
    node.expire_in_kernel();
}

// What the kernel may be told of a file's size depends on the write that it is waiting for.
class WriteUnderWay {
public:
    WriteUnderWay(Node& node, WritePosition position, const Caller& caller)
        : kernel_(node.kernel_view), caller_(caller) {
        kernel_.overrated_size.on_writing(caller.thread, position.append);
        if (position.from == WriteFrom::program) kernel_.on_direct_write(caller, node.info.size);
    }
    WriteUnderWay(const WriteUnderWay&) = delete;
    WriteUnderWay& operator=(const WriteUnderWay&) = delete;
    ~WriteUnderWay() {
        kernel_.on_direct_write_ended(caller_);
        kernel_.overrated_size.on_written(caller_.thread);
    }

private:
    KernelView& kernel_;
    const Caller& caller_;
};

Task<> wait_for_end_of_lull(const Node& node) {
    const Duration rest = node.kernel_view.overrated_size.rest_of_lull();
    if (rest > 0s) co_await sleep_for(rest);
}

}  // namespace

std::shared_ptr<Descriptor> FileSystem::Parts::new_descriptor(OpenMode how) const {
    auto descriptor = std::make_shared<Descriptor>();
    descriptor->mode = how;
    // What is only written gains nothing from a copy in the kernel.
    descriptor->mode.direct |= !how.read || context.settings.mode == CacheMode::none;
    return descriptor;
}

Task<OpenResult> FileSystem::Parts::hand_out(std::shared_ptr<Descriptor> descriptor,
                                             Caller& caller) {
    Node& node = *descriptor->file->node;
    KernelView& kernel = node.kernel_view;
    descriptor->opener = caller.thread;
    if (descriptor->mode.truncate) {
        kernel.size.on_told(0);
        if (!descriptor->file->is_being_made()) co_await drop_privileges(node, caller);
    }
    if (descriptor->mode.truncate || descriptor->mode.can_store())
        co_await descriptor->file->drop_aliased_pages();
    descriptor->mode.direct |= should_bypass_page_cache(*descriptor);
    // An open never starts from an old size, whatever became of earlier invalidations.
    if (kernel.take_change_since_open()) node.expire_in_kernel_once();
    const OpenResult result{descriptor.get(), kernel.has_current_data() && !descriptor->on_alias};
    if (!descriptor->mode.direct) kernel.on_cached_open();
    descriptors.emplace(result.descriptor, std::move(descriptor));
    co_return result;
}

// ESTALE makes the kernel look the name up again.
Task<std::shared_ptr<Descriptor>> FileSystem::Parts::open(NodePtr node, OpenMode how,
                                                          Caller& caller) {
    if (node->info.kind != proto::FileKind::regular) throw Error(node->directory ? EISDIR : EINVAL);
    if (how.write && node->volume.traits().read_only) throw Error(EROFS);
    const PathWalks::End walk = co_await arrive_at(node, caller, how.write || how.truncate);
    if (auto descriptor = walk.opened ? walk.opened->take(*node, how) : nullptr)
        co_return descriptor;
    co_return co_await open_after(walk, node, how, caller);
}

// The name stays the node's here while the caller has a claim. If it has just gone to another file
// on the server, a node that nobody has open stands for that one.
Task<std::shared_ptr<Descriptor>> FileSystem::Parts::open_as_found(Name name, NodePtr node,
                                                                   OpenMode how, Caller& caller) {
    const PathWalks::End walk{.name = std::move(name), .retrying = true, .just_confirmed = true};
    Result<std::shared_ptr<Descriptor>> opened =
        co_await attempt(open_after(walk, node, how, caller));
    if (opened.failed_with(ESTALE) || opened.failed_with(ENOENT)) co_return nullptr;
    co_return opened.take();
}

Task<std::shared_ptr<Descriptor>> FileSystem::Parts::open_after(const PathWalks::End& walk,
                                                                NodePtr node, OpenMode how,
                                                                Caller& caller) {
    Volume& volume = node->volume;
    walk.check(*node);
    const FilePtr file = files.of(node);

    if (!node->names.empty() && !walk.just_confirmed) {
        const Name name = walk.name ? *walk.name : first_name_of(*node);
        if (how.write || how.truncate) co_await locate_for_change(name.directory);
        NodePtr there = node;
        if (must_confirm_name(*file, how)) there = co_await ask_server(name);
        if (there != node) throw Error(ESTALE);
    }
    // The server cannot refuse what a shared handle already allows.
    if (how.write && file->has_writable_handle() && node->info.read_only &&
        !volume.traits().has_modes) {
        throw Error(EACCES);
    }
    const bool any_file_will_do =
        walk.retrying && !file->has_descriptors() && node->names.size() == 1;
    const OpenRoute route{walk.name,
                          any_file_will_do ? Expectation::any_file : Expectation::first_open};
    auto descriptor = new_descriptor(how);
    std::optional<Task<>> counting;
    if (has_unknown_links(*node)) counting = started(best_effort(count_links(node)));
    Result<void> opened = co_await attempt(file->open(*descriptor, route, caller));
    if (counting) co_await *counting;
    opened.take();
    if (has_unknown_links(*node)) node->expire_in_kernel();
    co_return descriptor;
}

// The kernel thinks that it is making the file, and so has checked no right to it. Where that takes
// more than we know, ESTALE has it look the name up again and check for itself.
Task<std::optional<Created>> FileSystem::Parts::open_existing(Name name, OpenMode how,
                                                              Caller& caller) {
    const NodePtr node = co_await ask_server(name);
    if (!node) co_return std::nullopt;
    if (node->directory) throw Error(EISDIR);
    if (node->info.kind != proto::FileKind::regular || node->find_name(name) == nullptr ||
        !is_plainly_allowed(*node, *name.directory, how, caller.user)) {
        throw Error(ESTALE);
    }
    std::shared_ptr<Descriptor> opened;
    {
        const Claim claim = co_await node->volume.claims.use(node);
        opened = co_await open_as_found(name, node, how, caller);
    }
    if (!opened) co_return std::nullopt;
    const OpenResult file = co_await hand_out(opened, caller);
    co_return Created{found(node, name.text), file};
}

bool FileSystem::is_open(NodeId id) const {
    const Node* node = parts_->tree.find(id);
    return node != nullptr && node->has_descriptors();
}

Task<OpenResult> FileSystem::open(NodeId id, OpenMode how, Caller& caller) {
    const NodePtr node = parts_->node(id);
    auto opening = started(parts_->open(node, how, caller));
    if (!how.write) parts_->walk_ahead.on_opened_for_reading(node);
    const std::shared_ptr<Descriptor> descriptor = co_await opening;
    descriptor->on_alias = caller.by_alias;
    descriptor->mode.direct |= caller.by_alias;  // one copy in the kernel is all that can be right
    co_return co_await parts_->hand_out(descriptor, caller);
}

void FileSystem::release(Descriptor& descriptor) {
    auto owned = std::move(parts_->descriptors.extract(&descriptor).mapped());
    parts_->context.tasks.spawn(release_and_free(parts_->editor, std::move(owned)));
}

Task<std::vector<Slice>> FileSystem::read(Descriptor& descriptor, proto::ByteRange range,
                                          ReadFor purpose) {
    return descriptor.file->read(descriptor, range, purpose);
}

bool FileSystem::must_refuse_short_read(const Descriptor& descriptor, ByteRange range) {
    Node& node = *descriptor.file->node;
    OverratedSize& overrated = node.kernel_view.overrated_size;
    if (overrated.must_refuse_short_read(std::cmp_greater(range.size(), ::getpagesize())))
        return true;
    if (range.start <= node.info.size) overrated.on_end_shown();
    return false;
}

Task<std::size_t> FileSystem::write(Descriptor& descriptor, WritePosition position, Slice data,
                                    Caller& caller) {
    Node& node = *descriptor.file->node;
    BelievedSize& size = node.kernel_view.size;
    position.append &= size.may_be(position.offset);
    size.on_growing(position.offset + data.size());
    File& file = *descriptor.file;
    if (position.mapped()) co_return co_await file.write(descriptor, position, data, caller);

    if (position.from == WriteFrom::program) co_await drop_privileges(node, caller);
    if (!position.append) co_await wait_for_end_of_lull(node);
    const WriteUnderWay under_way(node, position, caller);
    const std::size_t written = co_await file.write(descriptor, position, std::move(data), caller);
    if (!position.append) co_await wait_for_end_of_lull(node);
    co_return written;
}

void FileSystem::on_write_answered(const Descriptor& descriptor, WritePosition position,
                                   std::size_t written) {
    if (position.mapped()) return;
    descriptor.file->node->kernel_view.size.on_grown(position.offset + written);
}

Task<> FileSystem::flush(Descriptor& descriptor, LockOwner closer) {
    File& file = *descriptor.file;
    if (file.undelivered() > 0 && !file.node->names.empty())
        confirm_for_next_change(first_name_of(*file.node).directory);
    return file.flush(descriptor, closer);
}

Task<> FileSystem::sync(Descriptor& descriptor) {
    return descriptor.file->sync(descriptor);
}

Task<> FileSystem::allocate(Descriptor& descriptor, proto::ByteRange range, Caller& caller) {
    descriptor.file->node->kernel_view.size.on_growing(range.end);
    return descriptor.file->reserve(descriptor, range, caller);
}

Task<> FileSystem::deallocate(Descriptor& descriptor, proto::ByteRange range, Caller& caller) {
    return descriptor.file->punch_hole(descriptor, range, caller);
}

Task<std::uint64_t> FileSystem::find_data(Descriptor& descriptor, std::uint64_t offset) {
    descriptor.check_usable();
    return descriptor.file->seek(offset, Seek::data);
}

Task<std::uint64_t> FileSystem::find_hole(Descriptor& descriptor, std::uint64_t offset) {
    descriptor.check_usable();
    return descriptor.file->seek(offset, Seek::hole);
}

Task<std::uint64_t> FileSystem::copy(Descriptor& source, proto::ByteRange range, Descriptor& target,
                                     std::uint64_t offset, Caller& caller) {
    target.file->node->kernel_view.size.on_growing(offset + range.size());
    return target.file->copy_from(source, range, target, offset, caller);
}

Task<> FileSystem::lock(Descriptor& descriptor, Lock wanted, bool wait, Caller& caller) {
    wanted.descriptor = &descriptor;
    return descriptor.file->lock(wanted, wait, caller);
}

Task<> FileSystem::unlock(Descriptor& descriptor, LockOwner owner, proto::ByteRange range) {
    return descriptor.file->unlock(owner, range);
}

Task<std::optional<Lock>> FileSystem::test_lock(Descriptor& descriptor, Lock wanted) {
    return descriptor.file->find_conflicting_lock(wanted);
}

}  // namespace cifsfuse::cache
