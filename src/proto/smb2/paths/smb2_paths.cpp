#include "proto/smb2/paths/smb2_paths.h"

#include "proto/api/temporary_name.h"
#include "proto/fscc/controls.h"
#include "proto/share/leftover.h"
#include "proto/smb2/messages/directory.h"

namespace cifsfuse::proto::smb2 {

namespace {

constexpr Feature all_info{"full queries by handle", Effect::query, share::essential};

template <class Send>
Task<> set_basic_info(DosChange change, Send send) {
    Reply reply = co_await send(set_file(FileClass::basic, fscc::encode_basic_info(change)));
    if (reply.status() == Status::invalid_parameter && change.fit_to_fat()) {
        reply = co_await send(set_file(FileClass::basic, fscc::encode_basic_info(change)));
    }
    reply.check();
}

std::uint32_t option_for(FileKind kind) {
    if (kind == FileKind::directory) return create_option::directory;
    // A link to a folder is a directory to Windows.
    return kind == FileKind::regular ? create_option::non_directory : 0;
}

// That answer ends with the file's name.
bool risks_all_info(const Smb2Context& context, std::string_view path) {
    return context.profile().may_choke_on_names &&
           std::ranges::any_of(path, [](unsigned char byte) { return byte > '~'; });
}

}  // namespace

// The open's own reply says all but the number of links, so the query is only a shortcut.
Task<Metadata> Smb2Paths::query(const Place& place) {
    Create create = open_itself();
    create.wants_id = true;
    if (risks_all_info(context_, place.path)) {
        Compound opened = co_await compounder_.run(place, create, in_order(close_request()));
        opened.created.file.info.links = 0;
        co_return opened.created.file;
    }
    const Compound done = co_await compounder_.run(
        place, create, in_order(query_all_info(), close_request(Describe::yes)));
    Metadata file = done.created.file;
    try {
        const Metadata all = decode_all_info(done.replies.front());
        file.info.links = all.info.links;
        file.delete_pending = all.delete_pending;
        if (file.info.id == FileId::unknown && context_.settings().server_ids)
            file.info.id = all.info.id;
    } catch (const Error&) {
        file.info.links = 0;
    }
    // While anyone has the file open, only the reply to a CLOSE has the time on Samba's disk.
    if (context_.profile().freezes_open_times) {
        const std::optional<Metadata> closed = decode_close(done.replies.back());
        if (closed && closed->info.modified != FileTime() &&
            closed->info.modified != file.info.modified) {
            file.info.modified = closed->info.modified;
            file.info.changed = closed->info.changed;
        }
    }
    co_return file;
}

Task<Metadata> Smb2Paths::query_dos(OpenFile& file) {
    constexpr std::size_t open_info_size = 56;
    if (risks_all_info(context_, file.place().path)) {
        const Reply reply =
            co_await context_.call(file, query_file(FileClass::network_open, open_info_size));
        co_return decode_open_info(reply);
    }
    Task<Metadata> asking = share::prefer(
        context_, all_info, decoded(context_.call(file, query_all_info()), decode_all_info),
        query_in_two_parts(file));
    Metadata described = co_await asking;
    if (!context_.settings().server_ids) described.info.id = FileId::unknown;
    co_return described;
}

Task<Metadata> Smb2Paths::query_in_two_parts(OpenFile& file) {
    constexpr std::size_t basic_size = 40;
    constexpr std::size_t standard_size = 24;
    Task<Reply> asking_basic =
        started(context_.call(file, query_file(FileClass::basic, basic_size)));
    const Reply standard =
        co_await context_.call(file, query_file(FileClass::standard, standard_size));
    const Reply basic = co_await asking_basic;
    co_return decode_basic_info(basic, standard);
}

Task<FileId> Smb2Paths::identify(const Place& place) {
    const Metadata file = co_await query(place);
    co_return file.info.id;
}

Task<FileId> Smb2Paths::identify_beside(const Place& /*place*/) {
    co_return FileId::unknown;
}

Task<Space> Smb2Paths::space(const Place& place) {
    Result<Space> full = co_await answer_to(query_space(place, fscc::VolumeClass::full_size));
    if (full) co_return full.take();
    co_return co_await query_space(place, fscc::VolumeClass::size);
}

Task<Space> Smb2Paths::query_space(const Place& place, fscc::VolumeClass kind) {
    const Create folder{.options = create_option::directory};
    const Reply reply = co_await compounder_.on_path(place, folder, query_volume(kind));
    Reader in(decode_output(reply).view());
    co_return fscc::read_volume_size(in, kind);
}

Task<std::optional<std::string>> Smb2Paths::read_link(const Place& place) {
    constexpr std::size_t largest_reparse_point = 16 << 10;
    Request request =
        control_request(fscc::control_code::get_reparse_point, {},
                        std::min(largest_reparse_point, context_.room_for_one_credit()));
    const Reply reply = co_await compounder_.on_path(place, open_itself(), std::move(request));
    if (reply.status() == Status::not_a_reparse_point ||
        to_error(reply.status()).cause() == Cause::unsupported)
        co_return std::nullopt;
    const std::optional<std::string> target =
        fscc::decode_reparse_point(decode_control(reply).view());
    if (!target) co_return std::nullopt;
    co_return context_.names().link_target(*target);
}

Task<> Smb2Paths::change(const Place& place, FileKind kind, InfoChange change) {
    if (kind == FileKind::directory) change.read_only.reset();
    return share::change_dos_style(*this, place, change);
}

Task<> Smb2Paths::set_dos(const Place& place, DosChange change) {
    return set_basic_info(change, [this, place](Request request) {
        return compounder_.on_path(place, open_itself(access::write_attributes),
                                   std::move(request));
    });
}

Task<> Smb2Paths::set_dos(OpenFile& file, DosChange change) {
    return set_basic_info(
        change, [this, &file](Request request) { return context_.call(file, std::move(request)); });
}

Task<> Smb2Paths::make_directory(const Place& place, std::uint32_t /*mode*/) {
    const Create create{.disposition = Disposition::create, .options = create_option::directory};
    co_await compounder_.run(place, create, in_order(close_request()));
}

Task<> Smb2Paths::make_symlink(const Place& /*place*/, const std::string& /*target*/) {
    return share::no_plain_way<void>("symbolic links; try the mfsymlinks option");
}

Task<> Smb2Paths::make_special(const Place& /*place*/, FileKind /*kind*/, PosixInfo /*posix*/) {
    return share::no_plain_way<void>("special files");
}

Task<> Smb2Paths::make_link(const Place& existing, const Place& place) {
    return checked(
        compounder_.on_path(existing, open_itself(), add_name(context_.relative_path(place))));
}

// A deleted name stays until the file's last handle closes. Refusing to share shows whether there
// is any, and makes other clients close those that they merely keep.
Task<> Smb2Paths::remove(const Place& place, FileKind kind) {
    if (kind == FileKind::directory && context_.profile().may_remove_full_folders) {
        Result<bool> is_full = co_await answer_to(shows_entries(place));
        if (is_full && *is_full) throw Error(ENOTEMPTY);
        if (!is_full && !is_full.failed_with(EACCES)) is_full.take();
    }
    Create shared = open_itself(access::remove);
    shared.options |= option_for(kind);
    Create alone = shared;
    if (kind == FileKind::regular) alone.sharing = fscc::sharing::only_deleting;
    const std::function<Task<>()> removal = [&] { return delete_name(place, alone); };
    Result<void> removed = co_await answer_to(context_.after_our_closes(removal));
    if (!removed.failed_with(Cause::in_use) || kind != FileKind::regular) co_return removed.take();
    co_await delete_shared_file(place, shared);
}

Task<bool> Smb2Paths::shows_entries(const Place& folder) {
    constexpr auto kind = fscc::DirectoryClass::both_names;
    constexpr std::size_t room = 4096;
    constexpr std::size_t dots = 2;
    const Create create{.access = access::read_data, .options = create_option::directory};
    Compound opened = co_await compounder_.run(folder, create);
    share::DirectoryPage page;
    while (!page.last && page.entries.size() <= dots) {
        const Reply reply = co_await context_.call(opened.file, query_directory(kind, "*", room));
        decode_directory(reply, kind, page);
    }
    co_await opened.file.close();
    co_return std::ranges::any_of(page.entries, [](const fscc::NamedEntry& entry) {
        return entry.name != "." && entry.name != "..";
    });
}

// Asking at the open to delete on closing would succeed for a full folder too, and delete nothing.
Task<> Smb2Paths::delete_name(const Place& place, Create create) {
    const Compound done =
        co_await compounder_.run(place, create, in_order(set_delete_pending(), close_request()));
    for (const Reply& reply : done.replies) reply.check();
}

// The file moves to a temporary name first, so that its own is free at once.
Task<> Smb2Paths::delete_shared_file(const Place& place, Create create) {
    Compound opened = co_await compounder_.run(place, create);
    OpenFile& file = opened.file;
    if (opened.created.file.info.read_only) throw to_error(Status::cannot_delete);
    const auto move_to = [&](const Place& to) {
        return checked(context_.call(file, set_name(context_.relative_path(to), Replace::no)));
    };
    const std::optional<Place> aside = co_await share::move_aside(place, context_, *this, move_to);
    const auto steps = [&]() -> Task<> {
        const Reply marked = co_await context_.call(file, set_delete_pending());
        if (aside && !marked.ok()) co_await move_to(place);
        co_await file.close();
        marked.check();
    };
    Task<> marking = aside ? share::deleting_by_way_of(*aside, context_, *this, steps()) : steps();
    co_await marking;
    if (aside) share::on_marked_for_deletion(*aside, context_, *this);
}

Task<> Smb2Paths::move(const Place& from, const Place& to, Replace replace) {
    const std::function<Task<>()> renaming = [&] {
        return checked(compounder_.on_path(from, open_itself(access::remove),
                                           set_name(context_.relative_path(to), replace)));
    };
    co_await context_.after_our_closes(renaming);
    context_.handles().on_renamed(from.path, to.path);
}

Task<> Smb2Paths::try_open(const Place& place, share::TrialOpen how) {
    const Create create{.access = how.access, .options = how.options};
    co_await compounder_.run(place, create, in_order(close_request()));
}

}  // namespace cifsfuse::proto::smb2
