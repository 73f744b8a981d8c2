#include "cache/names/attributes.h"

#include <array>

#include "base/calendar.h"
#include "cache/file/pause.h"
#include "cache/names/resolver.h"

namespace cifsfuse::cache {

using proto::FileKind;

namespace {

constexpr mode_t write_bits = S_IWUSR | S_IWGRP | S_IWOTH;
// Programs size their buffers by these. An empty file is about to be written, and without an oplock
// each write waits for the server. In any other, a large buffer would make small reads fetch more.
constexpr blksize_t io_size_for_reading = 128 << 10;
constexpr blksize_t io_size_for_writing = 1 << 20;
constexpr std::uint64_t stat_block_size = 512;

constexpr std::array<std::pair<FileKind, mode_t>, 8> file_types{{
    {FileKind::regular, S_IFREG},
    {FileKind::directory, S_IFDIR},
    {FileKind::junction, S_IFDIR},
    {FileKind::symlink, S_IFLNK},
    {FileKind::fifo, S_IFIFO},
    {FileKind::socket, S_IFSOCK},
    {FileKind::character_device, S_IFCHR},
    {FileKind::block_device, S_IFBLK},
}};

mode_t type_of(FileKind kind) {
    return std::find_if(file_types.begin(), file_types.end(),
                        [&](const auto& type) { return type.first == kind; })
        ->second;
}

timespec to_timespec(proto::FileTime time) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
    return {nearest_time_t(seconds.time_since_epoch().count()),
            static_cast<long>(Duration(time - seconds).count())};
}

std::optional<proto::FileTime> to_file_time(const std::optional<timespec>& time) {
    if (!time) return std::nullopt;
    if (time->tv_nsec == UTIME_NOW) return wall_clock();
    // SMB's times run from 1601 to about 30800.
    const std::chrono::seconds seconds(
        std::clamp<std::int64_t>(time->tv_sec, -11'644'473'599, 900'000'000'000));
    return proto::FileTime(seconds + std::chrono::floor<proto::Ticks>(Duration(time->tv_nsec)));
}

mode_t permissions_of(const Node& node, const Ownership& ownership) {
    const proto::FileInfo& info = node.info;
    if (info.kind == FileKind::symlink) return ACCESSPERMS;
    if (node.volume.traits().has_modes && info.kind != FileKind::junction)
        return info.posix.mode & ALLPERMS;
    // On a directory, the read-only attribute only marks a customised folder.
    if (node.directory) return ownership.dir_mode;
    return info.read_only ? ownership.file_mode & ~write_bits : ownership.file_mode;
}

nlink_t links_of(const Node& node) {
    if (node.removed) return 0;
    // 1 tells find(1) that a directory's count says nothing about its subdirectories.
    if (node.directory && !node.volume.traits().counts_subfolders) return 1;
    const std::size_t links = std::max<std::size_t>({node.info.links, node.names.size(), 1});
    return node.deleted_name() != nullptr ? links - 1 : links;
}

// The kernel rounds a time-out up to its next tick, and its copy must not outlive ours.
Duration left_until(Instant end) {
    return std::max<Duration>(std::max(end, now()) - now() - 20ms, 0s);
}

// tar and cp set the mode and the owner of each file that they make, mostly to what it has. For any
// other file that may be out of date, since a chmod by someone else breaks no oplock.
void omit_what_stays(proto::InfoChange& change, const Node& node) {
    const FilePtr file = File::of(node);
    const proto::PosixInfo& known = node.info.posix;
    if (!file || !file->is_being_made() || !file->contents().caching().write || !node.fresh())
        return;
    // A write or a chown clears these.
    if ((known.mode & (S_ISUID | S_ISGID)) != 0) return;
    if (change.mode == (known.mode & ALLPERMS)) change.mode.reset();
    if (change.uid == known.uid) change.uid.reset();
    if (change.gid == known.gid) change.gid.reset();
}

proto::InfoChange translate(const Node& node, const AttributeChange& change) {
    proto::InfoChange result;
    result.accessed = to_file_time(change.accessed);
    result.modified = to_file_time(change.modified);
    if (node.volume.traits().has_modes) {
        if (change.mode) result.mode = *change.mode & ALLPERMS;
        const Ownership& ownership = node.volume.context.settings.ownership;
        if (!ownership.force_uid) result.uid = change.uid;
        if (!ownership.force_gid) result.gid = change.gid;
        omit_what_stays(result, node);
    } else if (change.mode && node.info.kind == FileKind::regular) {
        const bool read_only = (*change.mode & S_IWUSR) == 0;
        if (read_only != node.info.read_only || !node.fresh()) result.read_only = read_only;
    }
    return result;
}

// fchmod(2) and futimens(2) do not say which descriptor they came through.
Task<> send_change(Node& node, const proto::InfoChange& change, ThreadId thread) {
    const FilePtr file = File::of(node);
    if (file && file->has_descriptors() &&
        (file->has_writable_handle() || file->access_needed().write)) {
        if (file->undelivered() > 0 && !node.names.empty())
            confirm_for_next_change(first_name_of(node).directory);
        Result<void> changed = co_await attempt(file->change_info(change, thread));
        co_await file->keep_or_close();  // it may have been opened again for this
        co_return changed.take();
    }
    // Closing a kept handle later would date the file again.
    ClosesAhead closes;
    const bool may_stay = !change.modified && node.volume.traits().has_leases;
    if (file && file->contents().time.moves_at_close() && !may_stay) {
        closes.add(*file);
        co_await file->close_if_unused(proto::Priority::normal);
    }
    co_await File::wait_for_close(node);
    co_await confirm_path(node);
    if (!node.directory && !node.names.empty())
        confirm_for_next_change(first_name_of(node).directory);
    const auto request = [&] {
        return node.volume.at(node, &proto::Share::change, node.info.kind, change);
    };
    co_await closes.run(request);
}

}  // namespace

std::optional<FileKind> kind_of_mode(mode_t mode) {
    for (const auto& [kind, type] : file_types) {
        if (type == (mode & S_IFMT)) return kind;
    }
    return std::nullopt;
}

Attributes attributes_of(Node& node) {
    const proto::FileInfo& info = node.info;
    const std::uint64_t size = node.kernel_view.size_to_tell(info.size);
    node.kernel_view.size.on_told(size);
    const Ownership& ownership = node.volume.context.settings.ownership;
    const bool has_modes = node.volume.traits().has_modes && info.kind != FileKind::junction;

    Attributes attributes{.node = node.id, .valid_for = left_until(node.freshness.until())};
    struct stat& stat = attributes.stat;
    stat.st_ino = node.inode.value;
    stat.st_mode = type_of(info.kind) | permissions_of(node, ownership);
    stat.st_nlink = links_of(node);
    // The kernel refuses every change to a file whose owner is -1.
    const bool shows_uid =
        has_modes && !ownership.force_uid && info.posix.uid != proto::unknown_owner;
    const bool shows_gid =
        has_modes && !ownership.force_gid && info.posix.gid != proto::unknown_owner;
    stat.st_uid = shows_uid ? info.posix.uid : ownership.uid;
    stat.st_gid = shows_gid ? info.posix.gid : ownership.gid;
    stat.st_rdev = info.posix.device;
    stat.st_size = static_cast<off_t>(size);
    const bool is_empty_file = info.kind == FileKind::regular && info.size == 0;
    stat.st_blksize = is_empty_file ? io_size_for_writing : io_size_for_reading;
    // Servers report no allocation for small or unflushed files, which cp and tar take for holes.
    const std::uint64_t allocated = info.allocated == 0 ? info.size : info.allocated;
    stat.st_blocks = static_cast<blkcnt_t>((allocated + stat_block_size - 1) / stat_block_size);
    stat.st_atim = to_timespec(info.accessed);
    stat.st_mtim = to_timespec(info.modified);
    stat.st_ctim = to_timespec(info.changed);

    attributes.name_valid_for = left_until(node.name_valid_until());
    return attributes;
}

// The caller's other groups and its capabilities are not known here.
bool is_plainly_allowed(Node& node, const Node& folder, OpenMode how, Caller::User user) {
    if (!node.volume.context.settings.checks_permissions) return true;
    const struct stat file = attributes_of(node).stat;
    const mode_t needed = (how.read ? S_IROTH : 0) | (how.write || how.truncate ? S_IWOTH : 0);
    const auto allows = [&](int shift) { return (file.st_mode >> shift & needed) == needed; };
    if (user.uid == file.st_uid) return allows(6);
    // fs.protected_regular may forbid it.
    const Ownership& ownership = node.volume.context.settings.ownership;
    if ((permissions_of(folder, ownership) & S_ISVTX) != 0) return false;
    return allows(3) && (user.gid == file.st_gid || allows(0));
}

Task<> change_attributes(Node& node, const AttributeChange& change, Caller& caller) {
    const proto::InfoChange sent = translate(node, change);
    if (!sent.accessed && !sent.modified && !sent.read_only && !sent.mode && !sent.uid &&
        !sent.gid) {
        co_return;
    }
    co_await node.volume.begin_change(caller);
    Result<void> outcome = co_await attempt(send_change(node, sent, caller.thread));
    node.on_edit();
    node.volume.flow.job.on_progress();
    // With real modes and owners the server may allow only a part, and it moves the ctime.
    const bool may_round = sent.modified && !node.directory && !keeps_times_as_set(node);
    if (!outcome || may_round || node.volume.traits().has_modes) node.freshness.expire();
    outcome.take();

    proto::FileInfo& info = node.info;
    info.read_only = sent.read_only.value_or(info.read_only);
    info.accessed = sent.accessed.value_or(info.accessed);
    if (sent.modified) {
        info.modified = info.changed = *sent.modified;
        if (node.directory) node.directory->time.on_set();
    }
}

}  // namespace cifsfuse::cache
