#include "proto/share/forms/nt_form.h"

#include <array>

#include "proto/commands/extensions/controls.h"
#include "proto/commands/files/info.h"
#include "proto/commands/volume.h"
#include "proto/temporary_name.h"

namespace cifsfuse::proto::share {

namespace {

using commands::QueryLevel;
namespace access = commands::access;

// The commands that take a path open it with no sharing, and stop at a symbolic link.
bool may_work_by_handle(const Error& error) {
    return error.cause() == Cause::in_use || status_of(error) == Status::stopped_on_symlink;
}

// \??\C:\x becomes C:/x, and \??\UNC\server\share becomes //server/share.
std::string local_target(std::string_view target, const Names& names) {
    constexpr std::string_view object_root = R"(\??\)";
    constexpr std::string_view network_root = R"(\??\UNC\)";
    std::string local = target.starts_with(network_root) ? "//" : "";
    if (target.starts_with(object_root)) {
        target.remove_prefix(local.empty() ? object_root.size() : network_root.size());
    }
    for (const std::string_view name : split(target, '\\')) {
        local += names.from_wire(name).value_or(std::string(name)) + '/';
    }
    local.pop_back();
    return local.empty() ? "/" : local;
}

}  // namespace

Task<FileId> NtForm::identify(const Place& place) {
    if (features().lacks(Feature::file_ids)) return no_id();
    return read_id(channel().query(place, QueryLevel::internal));
}

Task<FileId> NtForm::identify(OpenFile& file) {
    return read_id(file.query(QueryLevel::internal));
}

Task<FileId> NtForm::read_id(Task<TransactionReply> query) {
    auto reply = co_await features().use(Feature::file_ids, std::move(query));
    co_return reply ? commands::decode_internal_info(*reply) : FileId::unknown;
}

Task<Space> NtForm::space(const Place& place) {
    using commands::VolumeLevel;
    static constexpr std::array best_first{Feature::full_space, Feature::nt_space};
    for (const Feature feature : best_first) {
        const auto level =
            feature == Feature::full_space ? VolumeLevel::full_size : VolumeLevel::size;
        auto reply = co_await features().use(
            feature, channel().transact(place, commands::query_volume(level)));
        if (reply) co_return commands::decode_space(level, *reply);
    }
    co_return co_await Form::space(place);
}

Task<std::optional<std::string>> NtForm::read_link(const Place& place) {
    if (features().lacks(Feature::reparse_points)) co_return std::nullopt;
    OpenedFile link = co_await nt_open_itself(channel(), place, access::read_attributes);
    auto reply = co_await features().use(
        Feature::reparse_points, link.file.transact(commands::get_reparse_point(link.file.fid())));
    co_await link.file.close();
    if (!reply) co_return std::nullopt;
    const auto target = commands::decode_symlink(*reply);
    if (!target) co_return std::nullopt;
    co_return local_target(*target, channel().names());
}

bool NtForm::pins_set_times() const {
    return channel().server().has(Capability::passthrough);
}

Task<Metadata> NtForm::query_dos(const Place& place) {
    auto reply =
        co_await features().use(Feature::nt_query, channel().query(place, QueryLevel::all));
    if (!reply) co_return co_await Form::query_dos(place);
    if (reply->status != Status::stopped_on_symlink) co_return commands::decode_all_info(*reply);

    OpenedFile link = co_await nt_open_itself(channel(), place, access::read_attributes);
    co_await link.file.close();
    link.metadata.attributes |= attribute::reparse_point;
    link.metadata.info.kind = FileKind::symlink;
    co_return link.metadata;
}

Task<Metadata> NtForm::query_dos(OpenFile& file) {
    if (!features().lacks(Feature::nt_query)) {
        const TransactionReply reply = co_await file.query(QueryLevel::all);
        // Some servers know the level only by path.
        if (reply.ok() || to_error(reply.status).cause() != Cause::unsupported) {
            co_return commands::decode_all_info(reply);
        }
    }
    co_return co_await Form::query_dos(file);
}

Task<> NtForm::set_dos(const Place& place, DosChange change) {
    const Result<void> by_path = co_await answer_to(features().require(
        Feature::nt_set_by_path, channel().set(place, commands::basic_info(change))));
    if (by_path) co_return;
    if (!by_path.failed_with(Cause::unsupported) && !may_work_by_handle(by_path.error())) {
        throw Error(by_path.error());
    }
    if (features().lacks(Feature::nt_create) || features().lacks(Feature::nt_set_times)) {
        co_return co_await Form::set_dos(place, change);
    }
    OpenedFile opened = co_await nt_open_itself(channel(), place, access::write_attributes);
    co_await set_dos(opened.file, change);
    co_await opened.file.close();
}

Task<> NtForm::set_dos(OpenFile& file, DosChange change) {
    // A server too simple for large files, such as impacket, does not know that zero means "keep".
    DosChange sent = change;
    if (channel().offsets() == commands::Offsets::narrow)
        sent = co_await with_every_time(file, change);
    const Result<void> done =
        co_await features().use(Feature::nt_set_times, file.set(commands::basic_info(sent)));
    if (!done) co_await Form::set_dos(file, change);
}

Task<OpenedFile> NtForm::open(const Place& place, OpenRequest request, Reading reading) {
    const bool creates = request.disposition == Disposition::create;
    const commands::NtCreate create{
        .access =
            (reading == Reading::yes ? access::read : 0) | (request.write ? access::write : 0),
        .disposition = request.disposition,
        .options = commands::create_option::non_directory,
        .attributes = creates ? commands::attributes_for_mode(request.mode) : attribute::normal,
        .want_oplock = request.want_oplock};
    auto opened = co_await features().use(Feature::nt_create, nt_open(channel(), place, create));
    if (opened) co_return opened.take();
    co_return co_await Form::open(place, request, reading);
}

Task<> NtForm::set_size(OpenFile& file, std::uint64_t size) {
    const Result<void> done =
        co_await features().use(Feature::nt_set_size, file.set(commands::end_of_file(size)));
    if (!done) co_await Form::set_size(file, size);
}

Task<> NtForm::remove(const Place& place, FileKind kind) {
    Result<void> removed = co_await answer_to(Form::remove(place, kind));
    if (removed) co_return;
    // A link to a folder is a directory to Windows.
    const bool folder_link = kind == FileKind::symlink && removed.failed_with(EISDIR);
    if (folder_link || may_work_by_handle(removed.error())) {
        const Result<void> by_handle =
            co_await features().use(Feature::delete_by_handle, remove_by_handle(place, kind));
        if (by_handle) co_return;
    }
    removed.take();
}

Task<> NtForm::remove_by_handle(const Place& place, FileKind kind) {
    OpenedFile opened = co_await nt_open_itself(channel(), place, access::remove);
    OpenFile& file = opened.file;
    // The file lasts until its last user closes it. Its name should be free before that.
    Result<void> moved = not_offered("renaming by handle");
    if (kind == FileKind::regular && !opened.metadata.info.read_only) {
        const Place aside{.path = temporary_name()};
        moved = co_await answer_to(
            features().require(Feature::rename_by_handle, file.set(new_name(aside, Replace::no))));
    }
    Result<void> marked = co_await answer_to(file.set(commands::delete_on_close(true)));
    if (!marked && moved) co_await file.set(new_name(place, Replace::no));
    co_await file.close();
    marked.take();
}

Task<> NtForm::rename(const Place& from, const Place& to) {
    Result<void> renamed = co_await answer_to(Form::rename(from, to));
    if (renamed) co_return;
    const bool one_folder =
        from.path.substr(0, start_of_name(from)) == to.path.substr(0, start_of_name(to));
    if (one_folder && may_work_by_handle(renamed.error())) {
        const Result<void> by_handle = co_await features().use(
            Feature::rename_by_handle, rename_by_handle(from, to, Replace::no));
        if (by_handle) co_return;
    }
    renamed.take();
}

Task<> NtForm::replace(const Place& from, const Place& to) {
    return features().require(Feature::rename_by_handle, rename_by_handle(from, to, Replace::yes));
}

Task<> NtForm::rename_by_handle(const Place& from, const Place& to, Replace replace) {
    OpenedFile opened = co_await nt_open_itself(channel(), from, access::remove);
    Result<void> renamed = co_await attempt(opened.file.set(new_name(to, replace)));
    co_await best_effort(opened.file.close());
    renamed.take();
}

commands::Setting NtForm::new_name(const Place& to, Replace replace) const {
    return commands::new_name(channel().text(), to.path.substr(start_of_name(to)),
                              replace == Replace::yes);
}

std::size_t NtForm::start_of_name(const Place& place) const {
    return place.path.rfind(channel().names().separator()) + 1;
}

}  // namespace cifsfuse::proto::share
