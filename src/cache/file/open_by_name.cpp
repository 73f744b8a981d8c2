#include "cache/file/open_by_name.h"

#include "cache/tree/recognition.h"

namespace cifsfuse::cache {

using proto::Opened;
using proto::OpenRequest;

namespace {

constexpr std::uint32_t owner_access = 0600;

bool bars_owner(const Volume& volume, const proto::FileInfo& info) {
    return volume.traits().has_modes && (info.posix.mode & owner_access) != owner_access;
}

// A descriptor keeps its right to write when the file is made read-only, as git relies on.
Task<Opened> open_despite_read_only(Node& node, OpenRequest request, OpenPurpose purpose) {
    proto::Share& share = *node.volume.share;
    const proto::FileInfo known = node.info;
    if (!purpose.is_changing_mode && !known.read_only && !bars_owner(node.volume, known))
        throw Error(EACCES);

    const proto::Path path = node.path();
    const proto::FileInfo there = co_await share.query(path);
    const bool replaced = co_await ids_prove_different(node, there.id, known.id);
    if (replaced) throw Error(ESTALE);

    const proto::FileInfo& info = purpose.is_changing_mode ? there : known;
    proto::InfoChange lift{.is_temporary = true};
    proto::InfoChange restore = lift;
    if (bars_owner(node.volume, info)) {
        lift.mode = info.posix.mode | owner_access;
        restore.mode = info.posix.mode;
    } else if (info.read_only) {
        lift.read_only = false;
        restore.read_only = true;
    } else {
        throw Error(EACCES);
    }
    co_await share.change(path, info.kind, lift);
    auto opened = co_await attempt(open_path(node.volume, path, request));
    if (opened) {
        co_await best_effort(opened->handle->change(restore));
        opened->info.read_only = info.read_only;
        opened->info.posix = info.posix;
    } else {
        co_await best_effort(share.change(path, info.kind, restore));
    }
    co_return opened.take();
}

// Fills in the id, unless a first open has found just what it expected.
Task<bool> is_nodes_file(Node& node, Opened& opened, proto::Path path, Expectation expectation) {
    Volume& volume = node.volume;
    proto::FileInfo& info = opened.info;
    if (info.id == proto::FileId::unknown && volume.ids.is_usable(node.info.id)) {
        const bool as_expected = node.looks_like(info) && info.created == node.info.created;
        if (as_expected && expectation != Expectation::reopening && !node.is_ambiguous())
            co_return true;
        Result<proto::FileId> id = co_await attempt(opened.handle->identify());
        if (id.failed_with(Cause::link_lost)) id.take();
        if (id) info.id = *id;
    }
    const bool differs = co_await ids_prove_different(node, info.id, node.info.id);
    if (!differs) co_return true;

    // A server may number a file otherwise by handle than by name. Only the same path can tell: the
    // node may have lost that one by now, and its next would vouch for any file of the same size.
    Result<proto::FileInfo> named = co_await attempt(volume.share->query(path));
    const bool agrees = named && named->id == node.info.id && named->size == info.size;
    if (agrees) info.id = named->id;
    co_return agrees;
}

// Whether the kernel has checked the opener's rights against another mode or owner.
bool has_other_rights(const Node& node, const proto::PosixInfo& found) {
    const proto::PosixInfo& known = node.info.posix;
    return node.volume.has_server_rights() &&
           (found.mode != known.mode || found.uid != known.uid || found.gid != known.gid);
}

Task<Opened> open_first_name(Node& node, OpenRequest request, OpenPurpose purpose) {
    proto::Path used;
    const auto ask = [&](proto::Share&, const proto::Path& path) {
        used = path;
        return open_path(node.volume, path, request);
    };
    Result<Opened> opened = co_await attempt(node.volume.at(node, ask));
    if (opened.failed_with(EACCES) && purpose.may_lift_read_only) {
        opened = co_await attempt(open_despite_read_only(node, request, purpose));
    }
    Opened file = opened.take();
    Result<bool> ours = co_await attempt(is_nodes_file(node, file, used, purpose.expectation));
    const bool will_do = ours && (*ours || purpose.expectation == Expectation::any_file);
    const bool is_checked =
        purpose.expectation == Expectation::reopening || !has_other_rights(node, file.info.posix);
    if (will_do && is_checked) {
        if (!*ours) NodeTree::renumber(node, file.info.id);
        co_return file;
    }
    co_await best_effort(file.handle->close(proto::Priority::normal));
    ours.take();
    throw Error(ESTALE);
}

}  // namespace

bool wants_oplocks(const Volume& volume) {
    const Settings& settings = volume.context.settings;
    return settings.oplocks && settings.mode != CacheMode::none;
}

Task<Opened> open_path(Volume& volume, const proto::Path& path, OpenRequest request) {
    request.want_oplock = wants_oplocks(volume);
    // Without an oplock, what came with the open could not be kept.
    if (volume.coherence.denied_last_oplock) request.head_size = 0;
    Opened opened = co_await volume.share->open(path, request);
    volume.coherence.denied_last_oplock = !opened.caching.read;
    volume.coherence.grants_oplocks |= opened.caching.read;
    co_return opened;
}

Task<Opened> open_by_name(Node& node, OpenRequest request, OpenPurpose purpose) {
    while (!node.names.empty()) {
        const Name name = first_name_of(node);
        Result<Opened> opened = co_await attempt(open_first_name(node, request, purpose));
        const bool gone = opened.failed_with(ENOENT) || opened.failed_with(ENOTDIR) ||
                          opened.failed_with(EISDIR) || opened.failed_with(ESTALE);
        if (!gone) co_return opened.take();

        const EntryRef* ref = node.find_name(name);
        // If the name was lost meanwhile, the file may still have another.
        if (ref == nullptr && purpose.expectation == Expectation::reopening) continue;
        if (ref == nullptr || ref->entry->being_edited) break;
        node.volume.tree.lose(*ref->parent, *ref->entry);
        if (purpose.expectation == Expectation::any_file) opened.take();
        if (purpose.expectation == Expectation::first_open) break;
    }
    throw Error(ESTALE);
}

}  // namespace cifsfuse::cache
