#include "proto/share/forms/unix_form.h"

#include "proto/commands/extensions/unix.h"
#include "proto/commands/volume.h"

namespace cifsfuse::proto::share {

namespace {

// The second step of an operation: losing it must not hide that the first took effect.
template <class T>
Task<T> as_second_step(Task<T> task) {
    try {
        co_return co_await task;
    } catch (const Error& error) {
        if (error.cause() == Cause::link_lost) throw link_lost(Delivery::may_have_run);
        throw;
    }
}

std::uint64_t wanted_capabilities(const ShareSettings& settings) {
    using namespace commands::unix_capability;
    return path_operations | large_read | large_write |
           (settings.mandatory_locks ? 0 : fcntl_locks) |
           (settings.posix_paths && !settings.ignore_case ? posix_paths : 0);
}

}  // namespace

Task<Metadata> UnixForm::query(const Place& place) {
    return read_metadata(channel().query(place, commands::QueryLevel::unix_basic));
}

Task<Metadata> UnixForm::query(OpenFile& file) {
    return read_metadata(file.query(commands::QueryLevel::unix_basic));
}

Task<Metadata> UnixForm::read_metadata(Task<TransactionReply> query) {
    Metadata file = commands::decode_unix_basic(co_await query);
    if (!channel().settings().server_ids) file.info.id = FileId::unknown;
    co_return file;
}

Task<FileId> UnixForm::identify(const Place& place) {
    const Metadata file = co_await query(place);
    co_return file.info.id;
}

Task<FileId> UnixForm::identify(OpenFile& file) {
    const Metadata metadata = co_await query(file);
    co_return metadata.info.id;
}

Task<Space> UnixForm::space(const Place& place) {
    // Only this level counts files, and only the NT one minds quotas.
    constexpr auto level = commands::VolumeLevel::posix;
    auto posix = started(features().use(Feature::posix_space,
                                        channel().transact(place, commands::query_volume(level))));
    Space space = co_await NtForm::space(place);
    auto reply = co_await posix;
    if (reply && reply->ok()) {
        const Space counts = commands::decode_space(level, *reply);
        space.files = counts.files;
        space.free_files = counts.free_files;
    }
    co_return space;
}

Task<std::optional<std::string>> UnixForm::read_link(const Place& place) {
    const TransactionReply reply = co_await channel().query(place, commands::QueryLevel::unix_link);
    co_return commands::decode_unix_link(channel().text(), reply);
}

Task<> UnixForm::change(const Place& place, FileKind /*kind*/, InfoChange change) {
    return channel().set(place, commands::unix_change(change));
}

Task<> UnixForm::change(OpenFile& file, InfoChange change) {
    return file.set(commands::unix_change(change));
}

Task<OpenedFile> UnixForm::open(const Place& place, OpenRequest request, Reading reading) {
    auto posix = co_await features().use(Feature::posix_open, posix_open(place, request, reading));
    if (posix) {
        if (!channel().settings().server_ids) posix->metadata.info.id = FileId::unknown;
        co_return posix.take();
    }
    const InfoChange mode{.mode = request.mode};
    request.mode |= 0200;  // the mode will say that it is read-only, and no attribute should
    OpenedFile opened = co_await NtForm::open(place, request, reading);
    if (request.disposition == Disposition::create) co_await best_effort(change(opened.file, mode));
    opened.metadata = co_await as_second_step(query(opened.file));
    co_return opened;
}

Task<OpenedFile> UnixForm::posix_open(const Place& place, OpenRequest request, Reading reading) {
    Task<TransactionReply> call = channel().transact(
        place, commands::set_path(channel().text(), place.path,
                                  commands::posix_open(request, reading == Reading::yes)));
    return channel().shielded(
        own_opened(channel(), place, std::move(call), commands::decode_posix_open));
}

Task<> UnixForm::make_directory(const Place& place, std::uint32_t mode) {
    const Result<void> made = co_await features().use(
        Feature::posix_open, channel().set(place, commands::posix_mkdir(mode)));
    if (made) co_return;
    co_await NtForm::make_directory(place, mode);
    const InfoChange permissions{.mode = mode};
    co_await best_effort(change(place, FileKind::directory, permissions));
}

Task<> UnixForm::make_symlink(const Place& place, const std::string& target) {
    return channel().set(place, commands::unix_link(channel().text(), target));
}

Task<> UnixForm::make_special(const Place& place, FileKind kind, PosixInfo posix) {
    // On a name that exists, the request would change that file's mode.
    const Result<Metadata> existing = co_await answer_to(query(place));
    if (existing) throw Error(EEXIST);
    co_await channel().set(place, commands::unix_node(kind, posix));
}

Task<> UnixForm::remove(const Place& place, FileKind kind) {
    Result<void> removed = co_await answer_to(features().require(
        Feature::posix_unlink, channel().set(place, commands::posix_unlink(kind))));
    // Windows clients that have the file open stand in the way of this form only.
    if (removed.failed_with(Cause::unsupported) || removed.failed_with(Cause::in_use)) {
        co_return co_await NtForm::remove(place, kind);
    }
    removed.take();
}

Task<> UnixForm::replace(const Place& from, const Place& to) {
    // By path, because an open would not stop at a symbolic link.
    return features().require(Feature::rename_by_handle,
                              channel().set(from, new_name(to, Replace::yes)));
}

Task<std::optional<std::uint64_t>> negotiate_unix(Tree& tree, Generation generation,
                                                  const ShareSettings& settings) {
    const ServerFacts& server = tree.server();
    if (!settings.unix_extensions || !server.has(Capability::unix_extensions) ||
        !server.has(Capability::nt_smbs)) {
        co_return std::nullopt;
    }
    const CallOptions options{.generation = generation};
    std::uint64_t agreed = 0;  // early servers have the information levels and no capabilities
    const TransactionReply offer = co_await tree.transact(
        commands::query_volume(commands::VolumeLevel::unix_capabilities), options);
    if (offer.ok()) {
        const std::uint64_t wanted =
            commands::decode_unix_capabilities(offer) & wanted_capabilities(settings);
        const TransactionReply reply =
            co_await tree.transact(commands::choose_unix_capabilities(wanted), options);
        if (reply.ok()) agreed = wanted;
    }
    if ((agreed & commands::unix_capability::posix_paths) != 0) co_return agreed;

    // Recent Samba serves the levels only to those who use POSIX paths.
    const TransactionReply root = co_await tree.transact(
        commands::query_path(tree.text(), "", commands::QueryLevel::unix_basic), options);
    if (!root.ok()) co_return std::nullopt;
    co_return agreed;
}

}  // namespace cifsfuse::proto::share
