#include "proto/smb1/paths/unix_paths.h"

#include "proto/smb1/messages/unix.h"

namespace cifsfuse::proto::smb1 {

namespace {

// For a file whose mode and owner cannot be asked for.
PosixInfo guess_posix(const FileInfo& info) {
    return {.mode = info.read_only ? 0555U : 0755U, .uid = unknown_owner, .gid = unknown_owner};
}

bool is_about_posix(const InfoChange& change) {
    return change.mode || change.uid || change.gid;
}

Task<Space> no_counts() {
    co_return Space();
}

std::uint64_t wanted_capabilities(const ShareSettings& settings) {
    using namespace commands::unix_capability;
    return path_operations | large_read | large_write |
           (settings.mandatory_locks ? 0 : fcntl_locks) |
           (settings.posix_paths && !settings.ignore_case ? posix_paths : 0);
}

}  // namespace

// negotiate_unix has seen this work.
Task<Metadata> UnixPaths::query(const Place& place) {
    return read_metadata(context().query(place, commands::QueryLevel::unix_basic));
}

Task<Metadata> UnixPaths::query(OpenFile& file) {
    return prefer(context(), feature::unix_info_by_handle,
                  read_metadata(context().query(file, commands::QueryLevel::unix_basic)),
                  query_without_unix(file));
}

// The name may have gone to another file, so it gives no more than the mode and the owner.
Task<Metadata> UnixPaths::query_without_unix(OpenFile& file) {
    auto asking_name = started(answer_to(query(file.place())));
    Metadata held = co_await query_dos(file);
    Result<Metadata> named = co_await asking_name;
    held.info.posix = named ? named->info.posix : guess_posix(held.info);
    co_return held;
}

Task<Metadata> UnixPaths::read_metadata(Task<TransactionReply> query) {
    Metadata file = commands::decode_unix_basic(co_await query);
    if (!context().settings().server_ids) file.info.id = FileId::unknown;
    co_return file;
}

Task<FileId> UnixPaths::identify(const Place& place) {
    const Metadata file = co_await query(place);
    co_return file.info.id;
}

Task<FileId> UnixPaths::identify(OpenFile& file) {
    const Metadata metadata = co_await query(file);
    co_return metadata.info.id;
}

Task<Space> UnixPaths::space(const Place& place) {
    // Only this level counts files, and only the NT one minds quotas.
    auto counting = started(prefer(context(), feature::posix_space,
                                   space_at(place, commands::VolumeLevel::posix), no_counts()));
    Space space = co_await NtPaths::space(place);
    Result<Space> counts = co_await answer_to(std::move(counting));
    if (counts) {
        space.files = counts->files;
        space.free_files = counts->free_files;
    }
    co_return space;
}

Task<std::optional<std::string>> UnixPaths::read_link(const Place& place) {
    const auto decode = [this](const TransactionReply& reply) {
        return std::optional(commands::decode_unix_link(context().text(), reply));
    };
    return require(context(), feature::unix_read_link,
                   decoded(context().query(place, commands::QueryLevel::unix_link), decode),
                   "reading symbolic links");
}

Task<> UnixPaths::change(const Place& place, FileKind kind, InfoChange change) {
    // An error would fail every `cp -a` and `rsync -a` of a tree with links in it.
    if (kind == FileKind::symlink && !context().profile().changes_links_in_place) co_return;
    Task<> changing = prefer(context(), feature::unix_set_by_path,
                             context().set(place, commands::unix_change(change)),
                             is_about_posix(change) ? no_plain_way<void>("setting modes and owners")
                                                    : NtPaths::change(place, kind, change));
    co_await changing;
}

Task<> UnixPaths::change(OpenFile& file, InfoChange change) {
    return prefer(
        context(), feature::unix_set_by_handle, context().set(file, commands::unix_change(change)),
        is_about_posix(change) ? change_by_name(file, change) : NtPaths::change(file, change));
}

Task<> UnixPaths::change_by_name(OpenFile& file, InfoChange change) {
    auto asking_name = started(answer_to(query(file.place())));
    const FileInfo held = (co_await query(file)).info;
    Result<Metadata> named = co_await asking_name;
    const bool same = named && (held.id == FileId::unknown ? named->info.size == held.size
                                                           : named->info.id == held.id);
    if (!same) throw not_offered("changing the mode of a file that has been renamed");
    co_await this->change(file.place(), FileKind::regular, change);
}

Task<OpenedFile> UnixPaths::open(const Place& place, OpenRequest request, Reading reading) {
    const bool creates = request.disposition == Disposition::create;
    const Feature feature = creates ? feature::posix_create : feature::posix_open;
    const bool was_suspect = context().features().is_suspect(feature);
    OpenedFile opened = co_await prefer(context(), feature, posix_open(place, request, reading),
                                        open_without_posix(place, request, reading));
    // It was only another client that kept us waiting. A plain handle is the poorer one, since
    // Samba bars it from the bytes of its own POSIX locks.
    const bool is_cleared = was_suspect && features().is_worth_trying(feature);
    if (is_cleared && request.disposition == Disposition::open) {
        [[maybe_unused]] const Result<void> closed = co_await answer_to(opened.file.close());
        co_return co_await open(place, request, reading);
    }
    if (!context().settings().server_ids) opened.metadata.info.id = FileId::unknown;
    co_return opened;
}

Task<OpenedFile> UnixPaths::open_without_posix(const Place& place, OpenRequest request,
                                               Reading reading) {
    const InfoChange mode{.mode = request.mode};
    request.mode |= 0200;  // the mode will say that it is read-only, and no attribute should
    OpenedFile opened = co_await NtPaths::open(place, request, reading);
    if (request.disposition == Disposition::create) co_await best_effort(change(opened.file, mode));
    opened.metadata = co_await as_second_step(query(opened.file));
    co_return opened;
}

Task<OpenedFile> UnixPaths::posix_open(const Place& place, OpenRequest request, Reading reading) {
    Task<TransactionReply> call = context().transact(
        place, commands::set_path(context().text(), place.path,
                                  commands::posix_open(request, reading == Reading::yes)));
    return context().shielded(
        own_opened(context(), place, std::move(call), commands::decode_posix_open));
}

Task<> UnixPaths::make_directory(const Place& place, std::uint32_t mode) {
    return prefer(context(), feature::posix_mkdir,
                  context().set(place, commands::posix_mkdir(mode)),
                  make_directory_without_posix(place, mode));
}

Task<> UnixPaths::make_directory_without_posix(const Place& place, std::uint32_t mode) {
    co_await NtPaths::make_directory(place, mode);
    const InfoChange permissions{.mode = mode};
    co_await best_effort(change(place, FileKind::directory, permissions));
}

Task<> UnixPaths::make_symlink(const Place& place, const std::string& target) {
    return prefer(context(), feature::unix_symlink,
                  context().set(place, commands::unix_link(context().text(), target)),
                  NtPaths::make_symlink(place, target));
}

Task<> UnixPaths::make_special(const Place& place, FileKind kind, PosixInfo posix) {
    // On a name that exists, the request would change that file's mode.
    const Result<Metadata> existing = co_await answer_to(query(place));
    if (existing) throw Error(EEXIST);
    co_await prefer(context(), feature::unix_node,
                    context().set(place, commands::unix_node(kind, posix)),
                    NtPaths::make_special(place, kind, posix));
}

Task<> UnixPaths::make_link(const Place& existing, const Place& place) {
    return prefer(context(), feature::unix_hard_link,
                  context().set(place, commands::unix_hard_link(context().text(), existing.path)),
                  NtPaths::make_link(existing, place));
}

Task<> UnixPaths::remove(const Place& place, FileKind kind) {
    // For a folder the POSIX form gains nothing, and Samba 3.0.25 reports success for a full one.
    if (kind == FileKind::directory) co_return co_await NtPaths::remove(place, kind);
    Result<void> removed = co_await attempt(prefer(context(), feature::posix_unlink,
                                                   context().set(place, commands::posix_unlink()),
                                                   NtPaths::remove(place, kind)));
    // Windows clients that have the file open stand in the way of this form only.
    if (removed.failed_with(Cause::in_use)) co_return co_await NtPaths::remove(place, kind);
    removed.take();
}

Task<> UnixPaths::replace(const Place& from, const Place& to) {
    if (would_expand(to)) return NtPaths::replace(from, to);
    // By path, because an open would not stop at a symbolic link.
    return require(context(), share::replacing, context().set(from, new_name(to, Replace::yes)),
                   "replacing a file in one step");
}

Task<std::optional<std::uint64_t>> negotiate_unix(Tree& tree, Generation generation,
                                                  const ShareSettings& settings) {
    TreeClient client(tree);
    const Smb1Facts& server = client.server();
    if (!settings.unix_extensions || !server.has(Capability::unix_extensions) ||
        !server.has(Capability::nt_smbs)) {
        co_return std::nullopt;
    }
    const CallOptions options{.generation = generation};
    std::uint64_t agreed = 0;  // early servers have the information levels and no capabilities
    const TransactionReply offer = co_await client.transact(
        commands::query_volume(commands::VolumeLevel::unix_capabilities), options);
    constexpr std::size_t offer_size = 12;
    if (offer.ok() && offer.data.size() >= offer_size) {
        const std::uint64_t wanted =
            commands::decode_unix_capabilities(offer) & wanted_capabilities(settings);
        const TransactionReply reply =
            co_await client.transact(commands::choose_unix_capabilities(wanted), options);
        if (reply.ok()) agreed = wanted;
    }

    // Only now, because recent Samba serves the levels only to those who use POSIX paths.
    Result<Metadata> root = co_await answer_to(decoded(
        client.transact(commands::query_path(tree.text(), "", commands::QueryLevel::unix_basic),
                        options),
        commands::decode_unix_basic));
    if (root) co_return agreed;
    // Nothing else takes the agreement back.
    if (agreed != 0) tree.hang_up(generation, "its Unix extensions do not work");
    co_return std::nullopt;
}

}  // namespace cifsfuse::proto::smb1
