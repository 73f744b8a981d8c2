#include "proto/smb1/paths/nt_paths.h"

#include "base/log.h"
#include "proto/api/temporary_name.h"
#include "proto/share/leftover.h"
#include "proto/smb1/messages/controls.h"
#include "proto/smb1/messages/info.h"
#include "proto/smb1/messages/names.h"

namespace cifsfuse::proto::smb1 {

namespace {

using commands::QueryLevel;
namespace access = commands::access;

// The commands that take a path open it with no sharing, and stop at a symbolic link.
bool may_work_by_handle(const Error& error) {
    return error.cause() == Cause::in_use || status_of(error) == Status::stopped_on_symlink;
}

template <class Target>
Task<Metadata> query_in_two_parts(Smb1Context& context, Target& target) {
    Task<TransactionReply> asking_basic = started(context.query(target, QueryLevel::basic));
    const TransactionReply sizes = co_await context.query(target, QueryLevel::sizes);
    const TransactionReply basic = co_await asking_basic;
    co_return commands::decode_basic_info(basic, sizes);
}

// Shows whether the server would have answered at all.
Task<FileId> no_id_after(Task<Metadata> query) {
    co_await query;
    co_return FileId::unknown;
}

template <class Target>
Task<> set_basic_info(Smb1Context& context, Target& target, DosChange change) {
    Result<void> done = co_await attempt(context.set(target, commands::basic_info(change)));
    if (!done && status_of(done.error()) == Status::invalid_parameter && change.fit_to_fat()) {
        done = co_await attempt(context.set(target, commands::basic_info(change)));
    }
    done.take();
}

}  // namespace

template <class Target>
Task<FileId> NtPaths::read_id(Target& target, Feature feature) {
    if (features().lacks(feature)) return no_id();
    return prefer(
        context(), feature,
        decoded(context().query(target, QueryLevel::internal), commands::decode_internal_info),
        no_id_after(NtPaths::query_dos(target)));
}

Task<FileId> NtPaths::identify(const Place& place) {
    return read_id(place, feature::id_by_path);
}

Task<FileId> NtPaths::identify(OpenFile& file) {
    return read_id(file, feature::id_by_handle);
}

Task<Space> NtPaths::space(const Place& place) {
    using commands::VolumeLevel;
    return prefer(context(), feature::full_space, space_at(place, VolumeLevel::full_size),
                  prefer(context(), feature::nt_space, space_at(place, VolumeLevel::size),
                         LanmanPaths::space(place)));
}

Task<std::optional<std::string>> NtPaths::read_link(const Place& place) {
    if (features().lacks(feature::reparse_points)) co_return std::nullopt;
    OpenedFile link = co_await nt_open_itself(context(), place, access::read_attributes);
    Result<std::optional<std::string>> target = co_await answer_to(require(
        context(), feature::reparse_points,
        decoded(context().transact(link.file, commands::get_reparse_point(fid_of(link.file))),
                commands::decode_symlink),
        "reparse points"));
    co_await link.file.close();
    if (target.failed_with(Cause::unsupported)) co_return std::nullopt;
    const std::optional<std::string> found = target.take();
    if (!found) co_return std::nullopt;
    co_return context().names().link_target(*found);
}

bool NtPaths::pins_set_times() const {
    return context().server().has(Capability::passthrough);
}

template <class Target>
Task<Metadata> NtPaths::query_all(Target& target, Feature all_info, Feature basic_info) {
    return prefer(context(), all_info,
                  decoded(context().query(target, QueryLevel::all), commands::decode_all_info),
                  prefer(context(), basic_info, query_in_two_parts(context(), target),
                         query_lanman(target, all_info, basic_info)));
}

// Its sizes have 32 bits, so it does not stand in for a level that has given larger ones.
template <class Target>
Task<Metadata> NtPaths::query_lanman(Target& target, Feature all_info, Feature basic_info) {
    const bool had_better = features().has_worked(all_info) || features().has_worked(basic_info);
    if (had_better && context().offsets() == commands::Offsets::wide) {
        throw not_offered("describing this file");
    }
    co_return co_await LanmanPaths::query_dos(target);
}

Task<Metadata> NtPaths::query_dos(const Place& place) {
    Result<Metadata> file =
        co_await attempt(query_all(place, feature::all_info_by_path, feature::basic_info_by_path));
    if (file || status_of(file.error()) != Status::stopped_on_symlink) co_return file.take();

    OpenedFile link = co_await nt_open_itself(context(), place, access::read_attributes);
    co_await link.file.close();
    link.metadata.attributes |= attribute::reparse_point;
    link.metadata.info.kind = FileKind::symlink;
    co_return link.metadata;
}

Task<Metadata> NtPaths::query_dos(OpenFile& file) {
    co_return co_await query_all(file, feature::all_info_by_handle, feature::basic_info_by_handle);
}

Task<> NtPaths::set_dos(const Place& place, DosChange change) {
    Result<void> done = co_await attempt(prefer(context(), feature::nt_set_by_path,
                                                set_basic_info(context(), place, change),
                                                set_dos_by_handle(place, change)));
    if (done || !may_work_by_handle(done.error())) co_return done.take();
    co_await set_dos_by_handle(place, change);
}

Task<> NtPaths::set_dos_by_handle(const Place& place, DosChange change) {
    if (features().lacks(feature::nt_set_by_handle))
        co_return co_await LanmanPaths::set_dos(place, change);
    Result<OpenedFile> opened =
        co_await attempt(nt_open_itself(context(), place, access::write_attributes));
    if (opened.failed_with(Cause::unsupported))
        co_return co_await LanmanPaths::set_dos(place, change);
    OpenFile file = std::move(opened.take().file);
    // The old commands need a handle that can write, and a folder has none.
    co_await prefer(context(), feature::nt_set_by_handle, set_times(file, change),
                    LanmanPaths::set_dos(place, change));
    co_await file.close();
}

Task<> NtPaths::set_dos(OpenFile& file, DosChange change) {
    return prefer(context(), feature::nt_set_by_handle, set_times(file, change),
                  LanmanPaths::set_dos(file, change));
}

Task<> NtPaths::set_times(OpenFile& file, DosChange change) {
    // A server too simple for large files, such as impacket, does not know that zero means "keep".
    if (context().offsets() == commands::Offsets::narrow)
        change = co_await with_every_time(file, change);
    co_await set_basic_info(context(), file, change);
}

Task<OpenedFile> NtPaths::open(const Place& place, OpenRequest request, Reading reading) {
    const bool creates = request.disposition == Disposition::create;
    const commands::NtCreate create{
        .access =
            (reading == Reading::yes ? access::read : 0) | (request.write ? access::write : 0),
        .disposition = request.disposition,
        .options = commands::create_option::non_directory,
        .attributes = creates ? commands::attributes_for_mode(request.mode) : attribute::normal,
        .want_oplock = request.want_oplock};
    return prefer(context(), feature::nt_open_data, nt_open(context(), place, create),
                  open_lanman(place, request, reading));
}

// Its reply has only 32 bits of the size, and a coarse time.
Task<OpenedFile> NtPaths::open_lanman(const Place& place, OpenRequest request, Reading reading) {
    OpenedFile opened = co_await LanmanPaths::open(place, request, reading);
    opened.metadata = co_await as_second_step(NtPaths::query_dos(opened.file));
    co_return opened;
}

Task<> NtPaths::set_size(OpenFile& file, std::uint64_t size) {
    return prefer(context(), feature::nt_set_size, context().set(file, commands::end_of_file(size)),
                  LanmanPaths::set_size(file, size));
}

Task<> NtPaths::make_link(const Place& existing, const Place& place) {
    Request request = commands::hard_link(context().text(), existing.path, place.path);
    return prefer(context(), feature::nt_hard_link,
                  checked(context().call(existing, std::move(request))),
                  LanmanPaths::make_link(existing, place));
}

Task<> NtPaths::remove(const Place& place, FileKind kind) {
    Result<void> removed = co_await answer_to(LanmanPaths::remove(place, kind));
    if (removed) co_return;
    // A link to a folder is a directory to Windows.
    const bool folder_link = kind == FileKind::symlink && removed.failed_with(EISDIR);
    if (folder_link || may_work_by_handle(removed.error())) {
        Result<void> by_handle = co_await attempt(require(
            context(), feature::delete_by_handle, remove_shared(place, kind), "deleting this"));
        if (!by_handle.failed_with(Cause::unsupported)) removed = by_handle;
    }
    removed.take();
}

// Samba takes a second to refuse a deletion by path.
Task<> NtPaths::remove_open(const Place& place) {
    return prefer(context(), feature::delete_by_handle, remove_by_handle(place, FileKind::regular),
                  LanmanPaths::remove(place, FileKind::regular));
}

// Only a rename by path can leave the folder. It is tried once the file is known to be deletable.
Task<> NtPaths::remove_shared(const Place& place, FileKind kind) {
    const bool is_at_top =
        context().parent(place).path == context().locate(place.generation, "").path;
    if (kind != FileKind::regular || is_at_top) co_return co_await remove_by_handle(place, kind);
    OpenedFile opened = co_await nt_open_itself(context(), place, access::remove);
    co_await opened.file.close();
    const auto move_to = [&](const Place& to) { return LanmanPaths::rename(place, to); };
    std::optional<Place> aside;
    if (!opened.metadata.info.read_only)
        aside = co_await share::move_aside(place, context(), *this, move_to);
    if (!aside) co_return co_await remove_by_handle(place, kind);
    Result<void> removed = co_await answer_to(
        share::deleting_by_way_of(*aside, context(), *this, remove_by_handle(*aside, kind)));
    if (removed) co_return share::on_marked_for_deletion(*aside, context(), *this);
    const Result<void> restored = co_await attempt(LanmanPaths::rename(*aside, place));
    if (restored) removed.take();
    log::warning("a deleted file is left as '{}': {}", aside->path, removed.error().what());
}

Task<> NtPaths::remove_by_handle(const Place& place, FileKind kind) {
    OpenedFile opened = co_await nt_open_itself(context(), place, access::remove);
    OpenFile& file = opened.file;
    const std::string name = deleted_name(context().names().last_name_of(place.path));
    const Place aside = context().inside(context().parent(place), name);
    const auto steps = [&]() -> Task<> {
        // The file lasts until its last user closes it. Its name should be free before that.
        Result<void> moved = not_offered("renaming by handle");
        if (kind == FileKind::regular && !opened.metadata.info.read_only &&
            !is_deleted_name(context().names().last_name_of(place.path))) {
            moved = co_await answer_to(require(context(), feature::rename_by_handle,
                                               context().set(file, new_name(aside, Replace::no)),
                                               "renaming this"));
        }
        Result<void> marked =
            co_await answer_to(context().set(file, commands::delete_on_close(true)));
        if (!marked && moved) co_await context().set(file, new_name(place, Replace::no));
        co_await file.close();
        marked.take();
        if (moved) share::on_marked_for_deletion(aside, context(), *this);
    };
    co_await share::deleting_by_way_of(aside, context(), *this, steps());
    if (kind != FileKind::directory) co_return;
    // Some servers find out only at the close that a folder is not empty, and do not say so.
    Result<Metadata> left = co_await answer_to(query_dos(place));
    if (left && !left->delete_pending) throw to_error(Status::directory_not_empty);
}

Task<> NtPaths::rename(const Place& from, const Place& to) {
    Result<void> renamed = co_await answer_to(LanmanPaths::rename(from, to));
    if (renamed) co_return;
    const bool one_folder =
        from.path.substr(0, start_of_name(from)) == to.path.substr(0, start_of_name(to));
    if (one_folder && (renamed.failed_with(EXDEV) || may_work_by_handle(renamed.error()))) {
        Result<void> by_handle =
            co_await attempt(require(context(), feature::rename_by_handle,
                                     rename_by_handle(from, to, Replace::no), "renaming this"));
        if (!by_handle.failed_with(Cause::unsupported)) renamed = by_handle;
    }
    renamed.take();
}

Task<> NtPaths::replace(const Place& from, const Place& to) {
    return prefer(context(), share::replacing, rename_by_handle(from, to, Replace::yes),
                  LanmanPaths::replace(from, to));
}

Task<> NtPaths::rename_by_handle(const Place& from, const Place& to, Replace replace) {
    OpenedFile opened = co_await nt_open_itself(context(), from, access::remove);
    Result<void> renamed = co_await attempt(context().set(opened.file, new_name(to, replace)));
    co_await best_effort(opened.file.close());
    renamed.take();
}

commands::Setting NtPaths::new_name(const Place& to, Replace replace) const {
    return commands::new_name(context().text(), context().names().last_name_of(to.path),
                              replace == Replace::yes);
}

std::size_t NtPaths::start_of_name(const Place& place) const {
    return place.path.rfind(context().names().separator()) + 1;
}

}  // namespace cifsfuse::proto::smb1
