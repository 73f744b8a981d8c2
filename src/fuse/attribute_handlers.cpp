#include <sys/xattr.h>

#include <climits>

#include "base/off_loop.h"
#include "fuse/handlers.h"
#include "fuse/system_calls.h"

namespace cifsfuse::fuse {

namespace {

void reply_attributes(KernelRequest& request, const cache::Attributes& attributes) {
    request.reply(fuse_reply_attr, &attributes.stat,
                  is_alias(request.number) ? 0 : seconds(attributes.valid_for));
}

cache::AttributeChange unpack_change(const struct stat& values, int fields) {
    const auto has = [fields](int field) { return (fields & field) != 0; };
    constexpr timespec current_time{0, UTIME_NOW};
    cache::AttributeChange change;
    if (has(FUSE_SET_ATTR_SIZE)) change.size = values.st_size;
    if (has(FUSE_SET_ATTR_MODE)) change.mode = values.st_mode;
    if (has(FUSE_SET_ATTR_UID)) change.uid = values.st_uid;
    if (has(FUSE_SET_ATTR_GID)) change.gid = values.st_gid;
    if (has(FUSE_SET_ATTR_ATIME)) {
        change.accessed = has(FUSE_SET_ATTR_ATIME_NOW) ? current_time : values.st_atim;
    }
    if (has(FUSE_SET_ATTR_MTIME)) {
        change.modified = has(FUSE_SET_ATTR_MTIME_NOW) ? current_time : values.st_mtim;
    }
    // A new size moves the time by itself.
    if (change.size && has(FUSE_SET_ATTR_MTIME_NOW)) change.modified.reset();
    return change;
}

// It may be the permission check of an open, or of a truncation that has locked the inode.
Task<> on_getattr(KernelRequest& request, bool by_descriptor) {
    if (by_descriptor) request.caller.route = cache::Caller::Route::descriptor;
    auto attributes = co_await attempt(request.files.attributes(request.node, request.caller));
    if (attributes.failed_with(ESTALE)) co_await keep_retry_off_alias(request, Use::truncating);
    reply_attributes(request, attributes.take());
}

// The kernel does not say whether a path or a descriptor was named, and the two may lead to
// different files by now.
Task<> find_route(KernelRequest& request) {
    const cache::ThreadId thread = request.caller.thread;
    if (thread == cache::ThreadId::unseen || !request.files.is_open(request.node)) co_return;
    const auto read = [thread] { return route_of_change(static_cast<pid_t>(thread)); };
    auto route = co_await attempt(within(5s, off_loop(read)));
    if (route) request.caller.route = *route;
}

Task<> on_setattr(KernelRequest& request, cache::AttributeChange change, DescriptorPtr descriptor) {
    // Mappings go by the size in the node's own inode.
    const bool truncates_by_name = change.size && !descriptor;
    if (truncates_by_name) co_await leave_alias(request, Use::truncating);
    if (!change.size) co_await find_route(request);
    auto changed = co_await attempt(
        request.files.change(request.node, change, descriptor.get(), request.caller));
    if (truncates_by_name && changed.failed_with(ESTALE))
        co_await keep_retry_off_alias(request, Use::truncating);
    reply_attributes(request, changed.take());
}

Task<> on_readlink(KernelRequest& request) {
    const std::string target = co_await request.files.read_link(request.node, request.caller);
    request.reply(fuse_reply_readlink, target.c_str());
}

Task<> on_statfs(KernelRequest& request) {
    constexpr std::uint64_t block_size = 1024;
    const proto::Space space = co_await request.files.space(request.node);
    struct statvfs result {};
    result.f_bsize = result.f_frsize = block_size;
    result.f_blocks = space.total / block_size;
    result.f_bfree = space.free / block_size;
    result.f_bavail = space.available / block_size;
    result.f_files = space.files;
    result.f_ffree = result.f_favail = space.free_files;
    result.f_namemax = NAME_MAX;
    request.reply(fuse_reply_statfs, &result);
}

// A size of 0 asks how much room the value needs.
void reply_value(KernelRequest& request, std::string_view value, std::size_t room) {
    if (room == 0) {
        request.reply(fuse_reply_xattr, value.size());
    } else if (value.size() > room) {
        request.fail(ERANGE);
    } else {
        request.reply(fuse_reply_buf, value.data(), value.size());
    }
}

// The kernel asks for security.capability before every write, and ls for ACLs and labels.
void require_server_namespace(const std::string& name) {
    if (!name.starts_with("user.") && !name.starts_with("system.cifs_")) throw Error(EOPNOTSUPP);
}

Task<> on_getxattr(KernelRequest& request, std::string name, std::size_t room) {
    if (name.starts_with("security.")) co_return request.fail(ENODATA);
    require_server_namespace(name);
    const Bytes value = co_await request.files.get_extended(request.node, name);
    reply_value(request, std::string(value.begin(), value.end()), room);
}

Task<> on_listxattr(KernelRequest& request, std::size_t room) {
    const std::vector<std::string> names = co_await request.files.list_extended(request.node);
    std::string list;
    for (const std::string& name : names) list.append(name).push_back('\0');
    reply_value(request, list, room);
}

Task<> on_setxattr(KernelRequest& request, std::string name, Bytes value, int flags) {
    require_server_namespace(name);
    proto::AttributeWrite how = proto::AttributeWrite::any;
    if ((flags & XATTR_CREATE) != 0) how = proto::AttributeWrite::create;
    if ((flags & XATTR_REPLACE) != 0) how = proto::AttributeWrite::replace;
    co_await find_route(request);
    co_await request.files.set_extended(request.node, name, value, how, request.caller);
    request.succeed();
}

Task<> on_removexattr(KernelRequest& request, std::string name) {
    require_server_namespace(name);
    co_await find_route(request);
    co_await request.files.remove_extended(request.node, name, request.caller);
    request.succeed();
}

}  // namespace

void add_attribute_handlers(fuse_lowlevel_ops& operations) {
    operations.getattr = [](fuse_req_t request, fuse_ino_t node, fuse_file_info* info) {
        dispatch(request, node, on_getattr, info != nullptr);
    };
    operations.setattr = [](fuse_req_t request, fuse_ino_t node, struct stat* values, int fields,
                            fuse_file_info* info) {
        const cache::AttributeChange change = unpack_change(*values, fields);
        // Only ftruncate(2) is sure to name a file's descriptor, and only it needs one.
        dispatch(request, node, on_setattr, change, descriptor_of(change.size ? info : nullptr));
    };
    operations.readlink = [](fuse_req_t request, fuse_ino_t node) {
        dispatch(request, node, on_readlink);
    };
    operations.statfs = [](fuse_req_t request, fuse_ino_t node) {
        dispatch(request, node, on_statfs);
    };
}

void add_extended_attribute_handlers(fuse_lowlevel_ops& operations) {
    operations.getxattr = [](fuse_req_t request, fuse_ino_t node, const char* name,
                             std::size_t room) {
        dispatch(request, node, on_getxattr, name, room);
    };
    operations.listxattr = [](fuse_req_t request, fuse_ino_t node, std::size_t room) {
        dispatch(request, node, on_listxattr, room);
    };
    operations.setxattr = [](fuse_req_t request, fuse_ino_t node, const char* name,
                             const char* value, std::size_t size, int flags) {
        dispatch(request, node, on_setxattr, name, Bytes(value, value + size), flags);
    };
    operations.removexattr = [](fuse_req_t request, fuse_ino_t node, const char* name) {
        dispatch(request, node, on_removexattr, name);
    };
}

}  // namespace cifsfuse::fuse
