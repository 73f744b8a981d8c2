#include "proto/smb1/paths/lanman_paths.h"

#include "proto/smb1/messages/info.h"
#include "proto/smb1/messages/names.h"

namespace cifsfuse::proto::smb1 {

namespace {

bool has_times(const DosChange& change) {
    return change.created || change.accessed || change.modified;
}

}  // namespace

LanmanPaths::LanmanPaths(Smb1Context& context)
    : context_(context),
      order_by_path_(!context.server().has(Capability::nt_smbs)),
      order_by_handle_(order_by_path_) {}

Task<FileId> LanmanPaths::identify(const Place& /*place*/) {
    return no_id();
}

Task<FileId> LanmanPaths::identify(OpenFile& /*file*/) {
    return no_id();
}

Task<Space> LanmanPaths::space(const Place& place) {
    return prefer(context_, feature::standard_space,
                  space_at(place, commands::VolumeLevel::allocation),
                  decoded(context_.call(place, Request(Command::query_information_disk)),
                          commands::decode_query_information_disk));
}

Task<Space> LanmanPaths::space_at(const Place& place, commands::VolumeLevel level) {
    const TransactionReply reply = co_await context_.transact(place, commands::query_volume(level));
    co_return commands::decode_space(level, reply);
}

// NT fails the older level if the label is long.
Task<fscc::VolumeSerial> LanmanPaths::volume_serial(const Place& place) {
    using commands::VolumeLevel;
    const VolumeLevel level =
        context_.server().has(Capability::nt_smbs) ? VolumeLevel::nt_label : VolumeLevel::label;
    const auto decode = [level](const TransactionReply& reply) {
        return commands::decode_serial(level, reply);
    };
    return prefer(context_, feature::volume_serial,
                  decoded(context_.transact(place, commands::query_volume(level)), decode),
                  no_serial(place));
}

// Its query shows whether the server would have answered at all.
Task<fscc::VolumeSerial> LanmanPaths::no_serial(const Place& place) {
    if (!features().lacks(feature::volume_serial)) co_await query(place);
    co_return fscc::VolumeSerial::unknown;
}

Task<std::optional<std::string>> LanmanPaths::read_link(const Place& /*place*/) {
    co_return std::nullopt;
}

Task<> LanmanPaths::change(const Place& place, FileKind kind, InfoChange change) {
    if (kind == FileKind::directory) change.read_only.reset();
    return share::change_dos_style(*this, place, change);
}

Task<> LanmanPaths::change(OpenFile& file, InfoChange change) {
    return share::change_dos_style(*this, file, change);
}

Task<Metadata> LanmanPaths::query_dos(const Place& place) {
    Result<Metadata> file = co_await answer_to(
        prefer(context_, feature::standard_info, query_standard(place), query_core(place)));
    const bool is_true_refusal = context_.server().has(Capability::nt_smbs) &&
                                 (file.failed_with(ENOENT) || file.failed_with(EACCES));
    if (!file && !is_true_refusal && place.path == context_.share_root(place.generation).path) {
        // The root of a FAT disk has no directory entry to describe it.
        Metadata root;
        root.set_attributes(attribute::directory);
        co_return root;
    }
    co_return file.take();
}

Task<Metadata> LanmanPaths::query_standard(const Place& place) {
    const auto decode = [zone = context_.server().zone](const TransactionReply& reply,
                                                        commands::DosOrder order) {
        return commands::decode_standard_info(reply, zone, order);
    };
    return order_by_path_.read(context_.query(place, commands::QueryLevel::standard), decode,
                               query_core(place));
}

Task<Metadata> LanmanPaths::query_core(const Place& place) {
    const Reply reply =
        co_await context_.call(place, commands::query_information(context_.text(), place.path));
    co_return commands::decode_query_information(reply, context_.server().zone);
}

Task<Metadata> LanmanPaths::query_dos(OpenFile& file) {
    const auto decode = [zone = context_.server().zone](const Reply& reply,
                                                        commands::DosOrder order) {
        return commands::decode_query_information2(reply, zone, order);
    };
    return order_by_handle_.read(context_.call(file, commands::query_information2(fid_of(file))),
                                 decode, query_core(file.place()));
}

Task<> LanmanPaths::set_dos(const Place& place, DosChange change) {
    // A share's root has no directory entry to hold a time, which is no reason to fail a copy.
    if (!change.attributes && place.path == context_.share_root(place.generation).path) co_return;
    const Metadata current = co_await query_dos(place);
    if (has_times(change) && current.info.kind == FileKind::regular && !current.info.read_only) {
        co_await set_times_by_handle(place, change);
        if (!change.attributes) co_return;
    }
    co_await set_by_path(place, change, current);
}

Task<> LanmanPaths::set_times_by_handle(const Place& place, DosChange change) {
    change.attributes.reset();
    const OpenRequest request{.write = true};
    OpenedFile opened = co_await LanmanPaths::open(place, request, Reading::no);
    co_await LanmanPaths::set_dos(opened.file, change);
    co_await opened.file.close();
}

// Some servers take a zero time literally, and others refuse any time but zero.
Task<> LanmanPaths::set_by_path(const Place& place, DosChange change, const Metadata& current) {
    return prefer(context_, feature::core_set_time,
                  set_core(place, change.attributes.value_or(current.attributes),
                           change.modified.value_or(current.info.modified)),
                  set_core_without_time(place, change, current));
}

Task<> LanmanPaths::set_core(const Place& place, std::uint32_t attributes,
                             std::optional<FileTime> modified) {
    return checked(
        context_.call(place, commands::set_information(context_.text(), place.path, attributes,
                                                       modified, context_.server().zone)));
}

Task<> LanmanPaths::set_core_without_time(const Place& place, DosChange change,
                                          const Metadata& current) {
    if (change.attributes) co_await set_core(place, *change.attributes, std::nullopt);
    // A folder's time cannot be set there, which is no reason to fail a whole copy.
    if (change.modified && current.info.read_only) throw not_offered("times on read-only files");
}

Task<DosChange> LanmanPaths::with_every_time(OpenFile& file, DosChange change) {
    const FileInfo current = (co_await query_dos(file)).info;
    if (!change.created && current.created != FileTime()) change.created = current.created;
    if (!change.accessed) change.accessed = current.accessed;
    if (!change.modified) change.modified = current.modified;
    co_return change;
}

Task<> LanmanPaths::set_dos(OpenFile& file, DosChange change) {
    if (has_times(change)) {
        const DosChange times = co_await with_every_time(file, change);
        co_await checked(context_.call(
            file, commands::set_information2(fid_of(file), times, context_.server().zone)));
    }
    if (change.attributes) {
        const Metadata current = co_await query_dos(file);
        co_await set_by_path(file.place(), change, current);
    }
}

Task<OpenedFile> LanmanPaths::open(const Place& place, OpenRequest request, Reading reading) {
    Task<Reply> call = context_.call(
        place, commands::open_andx(context_.text(), place.path, request, reading == Reading::yes));
    const auto decode = [zone = context_.server().zone](const Reply& reply) {
        return commands::decode_open_andx(reply, zone);
    };
    return context_.shielded(own_opened(context_, place, std::move(call), decode));
}

Task<> LanmanPaths::set_size(OpenFile& file, std::uint64_t size) {
    if (size > UINT32_MAX) throw Error(EFBIG, "the server cannot set a size beyond 4 GiB");
    co_await checked(context_.call(file, commands::write_nothing(fid_of(file), size)));
}

Task<> LanmanPaths::make_directory(const Place& place, std::uint32_t /*mode*/) {
    return checked(context_.call(place, commands::create_directory(context_.text(), place.path)));
}

Task<> LanmanPaths::make_symlink(const Place& /*place*/, const std::string& /*target*/) {
    return no_plain_way<void>("symbolic links; try the mfsymlinks option");
}

Task<> LanmanPaths::make_special(const Place& /*place*/, FileKind /*kind*/, PosixInfo /*posix*/) {
    return no_plain_way<void>("special files");
}

Task<> LanmanPaths::make_link(const Place& /*existing*/, const Place& /*place*/) {
    return no_plain_way<void>("hard links");
}

Task<> LanmanPaths::remove(const Place& place, FileKind kind) {
    const auto command =
        kind == FileKind::directory ? commands::delete_directory : commands::delete_file;
    return checked(context_.call(place, command(context_.text(), place.path)));
}

bool LanmanPaths::would_expand(const Place& to) const {
    const std::string name = context_.names().last_name_of(to.path);
    const bool is_pattern = name.find_first_of("*?") != std::string::npos || name.ends_with('.');
    return is_pattern && context_.profile().expands_rename_targets;
}

Task<> LanmanPaths::rename(const Place& from, const Place& to) {
    // `mv` answers EXDEV by copying the file and deleting it.
    if (would_expand(to)) throw Error(EXDEV, "the server would take the new name for a pattern");
    Result<void> moved = co_await answer_to(
        checked(context_.call(from, commands::rename(context_.text(), from.path, to.path))));
    // A DOS server denies access to a name that is taken.
    if (moved.failed_with(EACCES) && !context_.server().has(Capability::nt_status)) {
        const Result<Metadata> existing = co_await answer_to(query(to));
        if (existing) throw Error(EEXIST);
    }
    moved.take();
}

Task<> LanmanPaths::replace(const Place& /*from*/, const Place& /*to*/) {
    return no_plain_way<void>("replacing a file in one step");
}

Task<> LanmanPaths::try_open(const Place& place, share::TrialOpen how) {
    commands::NtCreate create{.access = how.access, .options = how.options};
    if (!context_.server().has(Capability::passthrough))
        create.options &= ~commands::create_option::open_reparse_point;
    // The handle closes in the background, ahead of what follows.
    co_await nt_open_for_metadata(context_, place, create);
}

}  // namespace cifsfuse::proto::smb1
