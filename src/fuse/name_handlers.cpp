#include <cstdio>

#include "fuse/handlers.h"
#include "fuse/process.h"

namespace cifsfuse::fuse {

namespace {

void reply_entry(KernelRequest& request, const fuse_entry_param& entry) {
    if (!request.reply(fuse_reply_entry, &entry)) request.files.forget(node_of(entry.ino), 1);
}

void reply_found(KernelRequest& request, const cache::Found& found) {
    reply_entry(request, entry_for(request, found.attributes));
}

// The kernel is never told to remember a missing name: one created in another case must show.
//
// It also takes `mv readme README` for a rename of a file onto itself, and does nothing. So the
// target of such a rename is reported missing. Where the caller cannot be inspected, the other
// spelling gets an uncached inode of its own, with which rename(2) still reaches us.
Task<> on_lookup(KernelRequest& request, std::string name) {
    const auto found = co_await request.files.lookup(request.node, name, request.caller.thread);
    if (!found) co_return request.fail(ENOENT);
    fuse_entry_param entry = entry_for(request, found->attributes);
    if (found->other_spelling) {
        const auto changing_case =
            is_changing_case_to(static_cast<pid_t>(request.caller.thread), name);
        if (changing_case.value_or(false)) {
            request.files.forget(found->attributes.node, 1);
            co_return request.fail(ENOENT);
        }
        if (!changing_case) {
            entry.ino |= alias_bit;
            entry.attr_timeout = 0;
        }
    }
    reply_entry(request, entry);
}

Task<> on_mknod(KernelRequest& request, std::string name, mode_t mode, dev_t device) {
    reply_found(request,
                co_await request.files.make_node(request.node, name, mode, device, request.caller));
}

Task<> on_mkdir(KernelRequest& request, std::string name, mode_t mode) {
    reply_found(request,
                co_await request.files.make_directory(request.node, name, mode, request.caller));
}

Task<> on_symlink(KernelRequest& request, std::string name, std::string target) {
    reply_found(request,
                co_await request.files.make_symlink(request.node, name, target, request.caller));
}

Task<> on_link(KernelRequest& request, std::string name, cache::NodeId existing) {
    reply_found(request,
                co_await request.files.make_link(existing, request.node, name, request.caller));
}

Task<> on_unlink(KernelRequest& request, std::string name) {
    co_await request.files.remove_file(request.node, name, request.caller);
    request.succeed();
}

Task<> on_rmdir(KernelRequest& request, std::string name) {
    co_await request.files.remove_directory(request.node, name, request.caller);
    request.succeed();
}

Task<> on_rename(KernelRequest& request, std::string name, cache::NodeId new_parent,
                 std::string new_name, unsigned flags) {
    if ((flags & ~RENAME_NOREPLACE) != 0) throw Error(EINVAL);
    const auto replace = flags == 0 ? proto::Replace::yes : proto::Replace::no;
    co_await request.files.rename(request.node, name, new_parent, new_name, replace,
                                  request.caller);
    request.succeed();
}

}  // namespace

fuse_entry_param entry_for(const KernelRequest& request, const cache::Attributes& attributes) {
    fuse_entry_param entry{};
    entry.ino = static_cast<fuse_ino_t>(attributes.node);
    entry.attr = attributes.stat;
    entry.attr_timeout = seconds(attributes.valid_for);
    // Our invalidations do not reach the names in an alias.
    if ((request.number & alias_bit) == 0) entry.entry_timeout = seconds(attributes.name_valid_for);
    return entry;
}

void add_name_handlers(fuse_lowlevel_ops& operations) {
    operations.lookup = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
        dispatch(request, parent, on_lookup, name);
    };
    operations.forget = [](fuse_req_t request, fuse_ino_t node, std::uint64_t lookups) {
        dispatcher_of(request).files().forget(node_of(node), lookups);
        fuse_reply_none(request);
    };
    operations.mknod = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
                          dev_t device) {
        dispatch(request, parent, on_mknod, name, mode, device);
    };
    operations.mkdir = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
        dispatch(request, parent, on_mkdir, name, mode);
    };
    operations.symlink = [](fuse_req_t request, const char* target, fuse_ino_t parent,
                            const char* name) {
        dispatch(request, parent, on_symlink, name, target);
    };
    operations.link = [](fuse_req_t request, fuse_ino_t node, fuse_ino_t parent, const char* name) {
        dispatch(request, parent, on_link, name, node_of(node));
    };
    operations.unlink = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
        dispatch(request, parent, on_unlink, name);
    };
    operations.rmdir = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
        dispatch(request, parent, on_rmdir, name);
    };
    operations.rename = [](fuse_req_t request, fuse_ino_t parent, const char* name,
                           fuse_ino_t new_parent, const char* new_name, unsigned flags) {
        dispatch(request, parent, on_rename, name, node_of(new_parent), new_name, flags);
    };
}

}  // namespace cifsfuse::fuse
