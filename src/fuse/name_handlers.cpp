#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>

#include "base/off_loop.h"
#include "fuse/handlers.h"
#include "fuse/system_calls.h"

namespace cifsfuse::fuse {

namespace {

// The kernel gives a folder one place, and would move it between an alias and the real parent.
bool is_folder_in_alias(const KernelRequest& request, const cache::Found& found) {
    return is_alias(request.number) && S_ISDIR(found.attributes.stat.st_mode);
}

void reply_found(KernelRequest& request, const std::string& name, const cache::Found& found,
                 bool as_alias = false) {
    const cache::NodeId node = found.attributes.node;
    fuse_entry_param entry = entry_for(request, found.attributes);
    if (as_alias || is_folder_in_alias(request, found)) {
        entry.ino = request.aliases.hand_out(node, {request.number, name});
        entry.attr_timeout = entry.entry_timeout = 0;
    } else {
        request.files.on_named_in_kernel(node, name);
    }
    if (request.reply(fuse_reply_entry, &entry)) return;
    request.aliases.forget(entry.ino, 1);
    request.files.forget(node, 1);
}

Task<LookupPurpose> inspect(cache::ThreadId thread, std::string name) {
    constexpr Duration longest_inspection = 5s;  // it may wait for this very lookup
    if (thread == cache::ThreadId::unseen) co_return LookupPurpose{};
    const auto read = [thread, name] {
        return purpose_of_lookup(static_cast<pid_t>(thread), name);
    };
    auto purpose = co_await attempt(within(longest_inspection, off_loop(read)));
    co_return purpose ? *purpose : LookupPurpose{};
}

// It only spares the server a question, so it is not worth a long wait.
Task<cache::LookupFor> inquire(cache::ThreadId thread, std::string name) {
    if (thread == cache::ThreadId::unseen) co_return cache::LookupFor::unknown;
    const auto read = [thread, name] { return stake_in_lookup(static_cast<pid_t>(thread), name); };
    auto stake = co_await attempt(within(500ms, off_loop(read)));
    co_return stake ? *stake : cache::LookupFor::changing;
}

// The server's disk may have two files under two spellings.
Task<bool> leads_to(KernelRequest& request, std::string name, cache::NodeId node) {
    auto found =
        co_await attempt(request.files.lookup(request.node, name, cache::ThreadId::unseen));
    if (!found || !*found) co_return false;
    request.files.forget((*found)->attributes.node, 1);
    co_return (*found)->attributes.node == node;
}

// The kernel is never told to remember a missing name: one created in another case must show.
Task<> on_lookup(KernelRequest& request, std::string name) {
    const cache::ThreadId thread = request.caller.thread;
    const bool is_last_try = request.files.is_last_try(request.caller);
    // The first try may have ended in the kernel's check of the rights, before any open.
    std::optional<int> flags;
    if (is_last_try) flags = (co_await inspect(thread, name)).open_flags;
    if (flags) request.files.expect_open(request.caller, unpack_mode(*flags));
    const cache::PurposeInquiry inquiry = [&] { return inquire(thread, name); };
    const auto found = co_await request.files.lookup(request.node, name, thread, inquiry);
    // A rename from the old name would meet one inode twice, and so do nothing.
    if (found && !found->old_names.empty() && !is_last_try) {
        const LookupPurpose purpose = co_await inspect(thread, name);
        if (std::ranges::count(found->old_names, purpose.moved, &cache::KernelName::text) > 0) {
            request.files.forget(found->attributes.node, 1);
            throw Error(ESTALE);
        }
    }
    // A file that is to be emptied cannot be opened early. It may go again before the open arrives,
    // and the kernel would not try a third time. Told that the name is free, it asks us to create
    // the file, and we can try as often as it takes.
    if (found && found->is_listed_so && flags && (*flags & O_CREAT) != 0 &&
        (*flags & O_TRUNC) != 0) {
        const cache::NodeId node = found->attributes.node;
        if (request.files.can_open_by_creating(request.node, node, unpack_mode(*flags),
                                               request.caller)) {
            request.files.forget(node, 1);
            request.files.on_stale(node, request.caller);  // it may look the name up once more
            co_return request.fail(ENOENT);
        }
    }
    const Spelling spelling{request.number, name};
    request.retries.on_looked_up(thread, spelling,
                                 found ? std::optional(found->attributes.node) : std::nullopt);
    if (!found) co_return request.fail(ENOENT);
    const cache::NodeId node = found->attributes.node;
    const bool is_folder = S_ISDIR(found->attributes.stat.st_mode);
    const auto steered =
        is_folder ? std::nullopt : request.retries.gives_own_inode(thread, spelling);
    const bool needs_alias = steered ? !*steered : found->other_spelling;
    // The cache has the spelling that was first asked for, so a rename's source may be the alias.
    const bool is_plain = found->is_listed_so && request.aliases.of(node).empty();
    if (!needs_alias && (steered || is_plain)) co_return reply_found(request, name, *found);

    // mv(1) will not rename onto a name that is the same file, so it is told that the name is free.
    // So is a folder's rename, which would kill an alias that other programs are passing through.
    const LookupPurpose purpose = co_await inspect(thread, name);
    bool is_free = false;
    if (purpose.source && (purpose.is_careful || (is_folder && !found->is_listed_so)))
        is_free = co_await leads_to(request, *purpose.source, node);
    if (is_free) {
        request.files.forget(node, 1);
        co_return request.fail(ENOENT);
    }
    // Programs may be working in a folder's alias.
    const bool is_kept = is_folder && request.aliases.has(node, spelling);
    reply_found(request, name, *found, needs_alias && (purpose.may_change_case || is_kept));
}

Task<> on_mknod(KernelRequest& request, std::string name, mode_t mode, dev_t device) {
    reply_found(request, name,
                co_await request.files.make_node(request.node, name, mode, device, request.caller));
}

Task<> on_mkdir(KernelRequest& request, std::string name, mode_t mode) {
    reply_found(request, name,
                co_await request.files.make_directory(request.node, name, mode, request.caller));
}

Task<> on_symlink(KernelRequest& request, std::string name, std::string target) {
    reply_found(request, name,
                co_await request.files.make_symlink(request.node, name, target, request.caller));
}

Task<> on_link(KernelRequest& request, std::string name, cache::NodeId existing) {
    reply_found(request, name,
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

Task<> on_rename(KernelRequest& request, std::string name, InodeId new_parent, std::string new_name,
                 unsigned flags) {
    if ((flags & ~RENAME_NOREPLACE) != 0) throw Error(EINVAL);
    const auto replace = flags == 0 ? proto::Replace::yes : proto::Replace::no;
    request.caller.by_alias |= is_alias(new_parent);
    co_await request.files.rename(request.node, name, node_of(new_parent), new_name, replace,
                                  request.caller);
    request.aliases.on_renamed({request.number, name}, {new_parent, new_name});
    request.retries.on_renamed_to({new_parent, new_name});
    request.succeed();
}

Task<bool> may_be_last_try(KernelRequest& request, Spelling spelling) {
    if (request.caller.thread != cache::ThreadId::unseen)
        co_return request.files.is_last_try(request.caller);
    co_return co_await request.retries.may_be_retry(spelling);
}

Task<> prepare_retry(KernelRequest& request, Spelling spelling, Use use) {
    return request.retries.prepare(request.caller.thread, std::move(spelling), request.node,
                                   Retries::LocksInode{use == Use::truncating});
}

}  // namespace

// A reader that may have no other try stays on the alias, where the cache keeps it from harm.
Task<> leave_alias(KernelRequest& request, Use use) {
    const cache::ThreadId thread = request.caller.thread;
    if (!is_alias(request.number)) co_return request.retries.on_arrival(thread, request.node);
    const Spelling spelling = request.aliases.spelling_of(request.number);
    if (use != Use::reading) {
        co_await request.files.prepare_retry_of_change(request.node, request.caller);
    } else if (co_await may_be_last_try(request, spelling)) {
        co_return request.retries.on_arrival(thread, request.node);
    }
    co_await prepare_retry(request, spelling, use);
    throw Error(ESTALE);
}

Task<> keep_retry_off_alias(KernelRequest& request, Use use) {
    const auto lost = request.files.name_lost_to_other_spelling(request.node);
    if (!lost) co_return;
    const Spelling spelling{static_cast<InodeId>(lost->directory), lost->text};
    co_await prepare_retry(request, spelling, use);
}

fuse_entry_param entry_for(const KernelRequest& request, const cache::Attributes& attributes) {
    fuse_entry_param entry{};
    entry.ino = static_cast<fuse_ino_t>(attributes.node);
    entry.attr = attributes.stat;
    entry.attr_timeout = seconds(attributes.valid_for);
    // Our invalidations do not reach the names in an alias.
    if (!is_alias(request.number)) entry.entry_timeout = seconds(attributes.name_valid_for);
    return entry;
}

void add_name_handlers(fuse_lowlevel_ops& operations) {
    operations.lookup = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
        dispatch_locked(request, parent, on_lookup, name);
    };
    operations.forget = [](fuse_req_t request, fuse_ino_t node, std::uint64_t lookups) {
        dispatcher_of(request).forget(node, lookups);
        fuse_reply_none(request);
    };
    operations.mknod = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
                          dev_t device) {
        dispatch_locked(request, parent, on_mknod, name, mode, device);
    };
    operations.mkdir = [](fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
        dispatch_locked(request, parent, on_mkdir, name, mode);
    };
    operations.symlink = [](fuse_req_t request, const char* target, fuse_ino_t parent,
                            const char* name) {
        dispatch_locked(request, parent, on_symlink, name, target);
    };
    operations.link = [](fuse_req_t request, fuse_ino_t node, fuse_ino_t parent, const char* name) {
        dispatch_locked(request, parent, on_link, name, node_of(node));
    };
    operations.unlink = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
        dispatch_locked(request, parent, on_unlink, name);
    };
    operations.rmdir = [](fuse_req_t request, fuse_ino_t parent, const char* name) {
        dispatch_locked(request, parent, on_rmdir, name);
    };
    operations.rename = [](fuse_req_t request, fuse_ino_t parent, const char* name,
                           fuse_ino_t new_parent, const char* new_name, unsigned flags) {
        dispatch_locked(request, parent, on_rename, name, new_parent, new_name, flags);
    };
}

}  // namespace cifsfuse::fuse
