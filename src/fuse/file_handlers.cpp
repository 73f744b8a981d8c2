#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "cache/data/pages.h"
#include "fuse/handlers.h"

namespace cifsfuse::fuse {

namespace {

using cache::FileSystem;

constexpr std::size_t most_slices_in_reply = 256;
// Keeps one copy_file_range(2) interruptible, and its result within FUSE's 32 bits.
constexpr std::uint64_t longest_copy = 64 << 20;

void describe(const cache::OpenResult& file, fuse_file_info& info) {
    info.fh = reinterpret_cast<std::uint64_t>(file.descriptor);
    info.direct_io = file.descriptor->mode.direct;
    info.keep_cache = file.keep_kernel_data;
}

Task<> on_open(KernelRequest& request, fuse_file_info info) {
    const cache::OpenMode mode = unpack_mode(info.flags);
    const Use use = mode.write || mode.truncate ? Use::writing : Use::reading;
    co_await leave_alias(request, use);
    request.opening = mode;
    auto opened = co_await attempt(request.files.open(request.node, mode, request.caller));
    if (opened.failed_with(ESTALE)) co_await keep_retry_off_alias(request, use);
    const cache::OpenResult file = opened.take();
    describe(file, info);
    if (!request.reply(fuse_reply_open, &info)) request.files.release(*file.descriptor);
}

Task<> on_create(KernelRequest& request, std::string name, mode_t permissions,
                 fuse_file_info info) {
    const cache::OpenMode mode = unpack_mode(info.flags);
    const cache::Created created =
        co_await request.files.create(request.node, name, permissions, mode, request.caller);
    const fuse_entry_param entry = entry_for(request, created.found.attributes);
    describe(created.file, info);
    if (!request.reply(fuse_reply_create, &entry, &info)) {
        request.files.release(*created.file.descriptor);
        request.files.forget(created.found.attributes.node, 1);
    }
}

Task<> on_read(KernelRequest& request, DescriptorPtr descriptor, proto::ByteRange range,
               cache::ReadFor purpose) {
    if (purpose == cache::ReadFor::page_cache) request.holds = Holds::pages;
    std::vector<Slice> slices = co_await FileSystem::read(*descriptor, range, purpose);
    if (purpose == cache::ReadFor::page_cache && cache::total_size(slices) < range.size() &&
        FileSystem::must_refuse_short_read(*descriptor, range)) {
        throw Error(EINTR);  // the kernel asks once more, and then most programs do
    }
    if (slices.size() > most_slices_in_reply) slices.assign(1, cache::concatenate(slices));
    std::vector<iovec> parts;
    parts.reserve(slices.size());
    for (const Slice& slice : slices) {
        parts.push_back({const_cast<std::uint8_t*>(slice.view().data()), slice.size()});
    }
    request.reply(fuse_reply_iov, parts.data(), static_cast<int>(parts.size()));
}

Task<> on_write(KernelRequest& request, DescriptorPtr descriptor, cache::WritePosition position,
                Slice data, int flags) {
    const std::size_t written =
        co_await FileSystem::write(*descriptor, position, data, request.caller);
    // The kernel follows a synchronous write with an fsync only if it went through its cache.
    if ((flags & O_DSYNC) != 0 && descriptor->mode.direct && !position.mapped())
        co_await FileSystem::sync(*descriptor);
    if (request.reply(fuse_reply_write, written))
        FileSystem::on_write_answered(*descriptor, position, written);
}

Task<> on_flush(KernelRequest& request, DescriptorPtr descriptor, cache::LockOwner closer) {
    request.caller.commit();  // programs take EINTR from close(2) for success
    co_await FileSystem::flush(*descriptor, closer);
    request.succeed();
}

Task<> on_fsync(KernelRequest& request, DescriptorPtr descriptor) {
    request.caller.commit();  // it may be the second half of a synchronous write(2)
    co_await FileSystem::sync(*descriptor);
    request.succeed();
}

Task<> on_fallocate(KernelRequest& request, DescriptorPtr descriptor, int mode,
                    proto::ByteRange range) {
    if (mode == 0) {
        co_await FileSystem::allocate(*descriptor, range, request.caller);
    } else if (mode == (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)) {
        co_await FileSystem::deallocate(*descriptor, range, request.caller);
    } else {
        throw Error(EOPNOTSUPP);
    }
    request.succeed();
}

// The kernel deals with the other kinds itself.
Task<> on_seek(KernelRequest& request, DescriptorPtr descriptor, off_t offset, int whence) {
    if (offset < 0) throw Error(ENXIO);
    const auto find = whence == SEEK_HOLE ? FileSystem::find_hole : FileSystem::find_data;
    const std::uint64_t found = co_await find(*descriptor, offset);
    request.reply(fuse_reply_lseek, static_cast<off_t>(found));
}

Task<> on_copy(KernelRequest& request, DescriptorPtr source, proto::ByteRange range,
               DescriptorPtr target, std::uint64_t offset) {
    const std::uint64_t copied =
        co_await FileSystem::copy(*source, range, *target, offset, request.caller);
    request.reply(fuse_reply_write, saturated_size(copied));
}

proto::ByteRange range_at(off_t offset, std::uint64_t size) {
    return {static_cast<std::uint64_t>(offset), offset + size};
}

// fcntl(2) can switch appending and O_DIRECT on and off, so each write says what it is.
cache::WritePosition unpack_position(off_t offset, const fuse_file_info& info) {
    const auto start = static_cast<std::uint64_t>(offset);
    if (info.writepage != 0) return {.offset = start, .from = cache::WriteFrom::mapping};
    const bool direct = info.lock_owner != 0 || descriptor_of(&info)->mode.direct;
    return {.offset = start,
            .append = (info.flags & O_APPEND) != 0,
            .from = direct ? cache::WriteFrom::program : cache::WriteFrom::page_cache};
}

}  // namespace

cache::OpenMode unpack_mode(int flags) {
    return {.read = (flags & O_ACCMODE) != O_WRONLY,
            .write = (flags & O_ACCMODE) != O_RDONLY,
            .truncate = (flags & O_TRUNC) != 0,
            .exclusive = (flags & O_EXCL) != 0,
            .sync = (flags & (O_DSYNC | O_DIRECT)) != 0};
}

void add_file_handlers(fuse_lowlevel_ops& operations) {
    operations.open = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
        dispatch(request, node, on_open, *info);
    };
    operations.create = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
                           fuse_file_info* info) {
        dispatch_locked(request, parent, on_create, name, mode, *info);
    };
    operations.read = [](fuse_req_t request, fuse_ino_t node, std::size_t size, off_t offset,
                         fuse_file_info* info) {
        // The kernel names a lock owner only when it reads straight into a program's memory.
        const auto purpose =
            info->lock_owner != 0 ? cache::ReadFor::program : cache::ReadFor::page_cache;
        dispatch(request, node, on_read, descriptor_of(info), range_at(offset, size), purpose);
    };
    operations.write = [](fuse_req_t request, fuse_ino_t node, const char* data, std::size_t size,
                          off_t offset, fuse_file_info* info) {
        const cache::WritePosition position = unpack_position(offset, *info);
        const auto* bytes = reinterpret_cast<const std::uint8_t*>(data);
        auto wrapped = wrap(request, node);
        if (position.from != cache::WriteFrom::program) wrapped->holds = Holds::pages;
        if (position.mapped()) wrapped->written_back = size;
        dispatcher_of(request).dispatch(std::move(wrapped), on_write, descriptor_of(info), position,
                                        Slice(Bytes(bytes, bytes + size)), info->flags);
    };
    operations.flush = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
        const cache::LockOwner closer{cache::LockOwner::Family::fcntl, info->lock_owner};
        dispatch(request, node, on_flush, descriptor_of(info), closer);
    };
    operations.fsync = [](fuse_req_t request, fuse_ino_t node, int /*data_only*/,
                          fuse_file_info* info) {
        dispatch(request, node, on_fsync, descriptor_of(info));
    };
    operations.release = [](fuse_req_t request, fuse_ino_t /*node*/, fuse_file_info* info) {
        dispatcher_of(request).files().release(*descriptor_of(info));
        fuse_reply_err(request, 0);
    };
    operations.fallocate = [](fuse_req_t request, fuse_ino_t node, int mode, off_t offset,
                              off_t length, fuse_file_info* info) {
        dispatch(request, node, on_fallocate, descriptor_of(info), mode, range_at(offset, length));
    };
    operations.lseek = [](fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                          fuse_file_info* info) {
        dispatch(request, node, on_seek, descriptor_of(info), offset, whence);
    };
    operations.copy_file_range = [](fuse_req_t request, fuse_ino_t /*source*/, off_t source_offset,
                                    fuse_file_info* source, fuse_ino_t node, off_t offset,
                                    fuse_file_info* target, std::size_t length, int /*flags*/) {
        dispatch(request, node, on_copy, descriptor_of(source),
                 range_at(source_offset, std::min<std::uint64_t>(length, longest_copy)),
                 descriptor_of(target), offset);
    };
}

}  // namespace cifsfuse::fuse
