// Open files.
#include "cache/file/operations.h"
#include "cache/file/reserve.h"
#include "cache/file_system_parts.h"

namespace cifsfuse::cache {

namespace {

// A handle that is shared, instead of opened by name, might be on a file that has lost that name.
// Under a batch oplock the server would have asked us first.
bool needs_revalidation(const Node& node, const File& file) {
    if (!file.remote.is_open() || node.doomed || node.places.empty()) return false;
    const bool guarded = file.remote.oplock() >= proto::Oplock::exclusive ||
                         node.volume.context.settings.mode == CacheMode::loose;
    return !guarded || !node.fresh();
}

// What a write by anyone but root clears. The kernel sees to it only if it caches the write.
std::uint32_t privileges_of(const Node& node) {
    const std::uint32_t mode = node.info.posix.mode;
    return mode & (S_ISUID | ((mode & S_IXGRP) != 0 ? S_ISGID : 0));
}

// A server that refuses does not take us for the owner, and then clears them itself.
Task<> drop_privileges(Node& node, Caller& caller) {
    const AttributeChange change{.mode = node.info.posix.mode & ~privileges_of(node)};
    co_await best_effort(change_attributes(node, change, caller));
    node.info.posix.mode = *change.mode;
    node.expire_in_kernel();
}

Task<> release_and_free(Editor& editor, std::shared_ptr<Descriptor> descriptor) {
    co_await editor.release(*descriptor);
}

}  // namespace

std::shared_ptr<Descriptor> FileSystem::Parts::new_descriptor(OpenMode how) const {
    auto descriptor = std::make_shared<Descriptor>();
    descriptor->mode = how;
    // What is only written cannot be mapped, and gains nothing from a copy in the kernel.
    descriptor->mode.direct |= !how.read || context.settings.mode == CacheMode::none;
    return descriptor;
}

OpenFile FileSystem::Parts::hand_out(std::shared_ptr<Descriptor> descriptor) {
    Node& node = *descriptor->file->node;
    // An open never starts from an old size, whatever became of earlier invalidations.
    if (std::exchange(node.changed_since_open, false)) context.kernel.expire_attributes(node.id);
    const OpenFile result{descriptor.get(), node.kernel_data_current};
    if (!descriptor->mode.direct) node.kernel_data_current = true;
    descriptors.emplace(result.descriptor, std::move(descriptor));
    return result;
}

Task<std::shared_ptr<Descriptor>> FileSystem::Parts::open(NodePtr node, OpenMode how,
                                                          Caller& caller) {
    if (node->info.kind != proto::FileKind::regular) throw Error(node->directory ? EISDIR : EINVAL);
    if (how.write && node->volume.traits().read_only) throw Error(EROFS);
    const auto file = File::of(node);
    if (needs_revalidation(*node, *file)) {
        const Name known = first_name_of(*node);
        const NodePtr there = co_await resolver.query(known.directory, known.text);
        if (there != node) throw Error(ESTALE);  // the kernel looks the name up again
    }
    // The server cannot refuse what a shared handle already allows.
    if (how.write && file->remote.writable() && node->info.read_only &&
        !node->volume.traits().posix) {
        throw Error(EACCES);
    }
    auto descriptor = new_descriptor(how);
    co_await open_descriptor(file, *descriptor, caller);
    co_return descriptor;
}

Task<OpenFile> FileSystem::open(NodeId id, OpenMode how, Caller& caller) {
    const NodePtr node = parts_->node(id);
    auto opening = started(parts_->open(node, how, caller));
    if (!how.write) parts_->walk_ahead.on_opened_for_reading(node);
    co_return parts_->hand_out(co_await opening);
}

void FileSystem::release(Descriptor& descriptor) {
    auto owned = std::move(parts_->descriptors.extract(&descriptor).mapped());
    parts_->context.tasks.spawn(release_and_free(parts_->editor, std::move(owned)));
}

Task<std::vector<Slice>> FileSystem::read(Descriptor& descriptor, proto::ByteRange range) {
    return descriptor.file->reader.read(descriptor, range);
}

bool FileSystem::may_have_shrunk(const Descriptor& descriptor) {
    return descriptor.file->node->may_have_shrunk;
}

Task<std::size_t> FileSystem::write(Descriptor& descriptor, WritePlace place, Slice data,
                                    Caller& caller) {
    Node& node = *descriptor.file->node;
    if (descriptor.mode.direct && caller.user.uid != 0 && privileges_of(node) != 0) {
        co_await drop_privileges(node, caller);
    }
    co_return co_await descriptor.file->writer.write(descriptor, place, std::move(data), caller);
}

Task<> FileSystem::flush(Descriptor& descriptor, LockOwner closer) {
    Result<void> flushed = co_await attempt(flush_descriptor(descriptor));
    co_await best_effort(descriptor.file->locks.unlock(closer, whole_file));
    flushed.take();
}

Task<> FileSystem::sync(Descriptor& descriptor) {
    return sync_descriptor(descriptor);
}

Task<> FileSystem::allocate(Descriptor& descriptor, proto::ByteRange range, Caller& caller) {
    descriptor.check_usable();
    return reserve(*descriptor.file, range, caller);
}

Task<std::uint64_t> FileSystem::copy(Descriptor& source, proto::ByteRange range, Descriptor& target,
                                     std::uint64_t offset, Caller& caller) {
    source.check_usable();
    target.check_usable();
    return copy_range(*source.file, range, *target.file, offset, caller);
}

Task<> FileSystem::lock(Descriptor& descriptor, Lock wanted, bool wait, Caller& caller) {
    wanted.descriptor = &descriptor;
    return descriptor.file->locks.lock(wanted, wait, caller);
}

Task<> FileSystem::unlock(Descriptor& descriptor, LockOwner owner, proto::ByteRange range) {
    return descriptor.file->locks.unlock(owner, range);
}

Task<std::optional<Lock>> FileSystem::test_lock(Descriptor& descriptor, Lock wanted) {
    return descriptor.file->locks.test(wanted);
}

}  // namespace cifsfuse::cache
