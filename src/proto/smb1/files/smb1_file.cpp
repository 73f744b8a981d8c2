#include "proto/smb1/files/smb1_file.h"

#include "proto/smb1/messages/controls.h"

namespace cifsfuse::proto::smb1 {

namespace {

bool fits_dos_time(FileTime time) {
    using namespace std::chrono;
    return time > sys_days(1981y / January / 1) && time < sys_days(2100y / January / 1);
}

}  // namespace

Smb1Files::Smb1Files(Smb1Context& its_context, LanmanPaths& its_paths)
    : FileOperations(its_context, its_paths, !its_context.server().has(Capability::nt_smbs)),
      context_(its_context),
      paths_(its_paths) {
    context_.client().listen_for_breaks([this](Fid fid, Caching level) {
        if (!context_.handles().on_break({{level}, id_of(fid)}))
            throw malformed("a flood of oplock breaks");
    });
}

Task<Opened> Smb1Files::open(const Place& place, OpenRequest request, Reading reading) {
    request.want_oplock &= context_.server().oplocks_are_safe();
    share::OpenHandles::Opening opening(context_.handles());
    OpenedFile file = co_await paths_.open(place, request, reading);
    const FileInfo info = file.metadata.info;
    const share::Grant grant{file.caching};
    auto operations = std::make_unique<Smb1File>(*this, std::move(file), request.write);
    Opened opened = share::RemoteHandle::adopt(*this, std::move(operations), grant, opening);
    opened.info = info;
    opened.readable = reading == Reading::yes;
    co_return opened;
}

Task<FileInfo> Smb1File::query() {
    const Writers writers = held->rights().read ? Writers::only_us : Writers::anyone;
    FileInfo info = (co_await with_true_size(with_true_time(), writers)).info;
    if (info.links > 1 && info.id == FileId::unknown && context_.settings().server_ids) {
        Result<FileId> id = co_await answer_to(identify());
        if (id) info.id = *id;
        // Without an id, several names cannot be told to be one file.
        if (info.id == FileId::unknown) info.links = 1;
    }
    co_return info;
}

// While a file is open, Samba gives the time that it had then, whatever happens on its disk. The
// oldest query by handle is the one that it answers from there.
Task<Metadata> Smb1File::with_true_time() {
    if (context_.traits().has_live_times || !context_.profile().freezes_open_times ||
        !context_.server().has(Capability::nt_smbs)) {
        co_return co_await describe();
    }
    auto asking_disk = started(attempt(paths_.LanmanPaths::query_dos(file)));
    Metadata found = co_await describe();
    Result<Metadata> disk = co_await asking_disk;
    FileInfo& info = found.info;
    if (disk && fits_dos_time(info.modified) && fits_dos_time(disk->info.modified) &&
        abs(info.modified - disk->info.modified) > dos_time_step) {
        info.modified = info.changed = disk->info.modified;
    }
    co_return found;
}

// JFileServer keeps a size for each handle, which other clients' writes do not move. Windows 9x
// gives by path the size that an open file had. Reading the last byte shows which is right.
Task<Metadata> Smb1File::with_true_size(Task<Metadata> query, Writers writers) {
    const std::uint64_t known = known_size();
    const std::uint64_t changes_before = changes();
    query.start();
    std::optional<Task<Result<Metadata>>> asking_path;
    if (writers == Writers::anyone && !files_.handles_follow_) {
        asking_path = started(attempt(paths_.query(file.place())));
    }
    Metadata found = co_await query;
    FileInfo& info = found.info;
    Result<Metadata> named = not_offered("this");
    if (asking_path) named = co_await *asking_path;

    if (named && named->info.size != info.size) {
        const bool path_is_right = co_await is_nearer_truth(named->info.size, info.size);
        if (path_is_right) {
            info.size = named->info.size;
            info.modified = info.changed = std::max(info.modified, named->info.modified);
        }
    } else if (named && info.size > known && changes_before == changes() && !file.is_busy()) {
        files_.handles_follow_ = true;
    }
    if (info.size < known) {
        const std::optional<bool> still_there = co_await has_byte_before(known);
        if (still_there.value_or(false)) info.size = known;
    }
    on_found(info.size, changes_before);
    co_return found;
}

// The path may lead to another file by now. In doubt the larger size counts, so that an append
// destroys nothing.
Task<bool> Smb1File::is_nearer_truth(std::uint64_t by_path, std::uint64_t by_handle) {
    if (by_path > by_handle) {
        const std::optional<bool> reaches_it = co_await has_byte_before(by_path);
        co_return reaches_it.value_or(true);
    }
    const std::optional<bool> goes_on = co_await has_byte_before(by_path + 1);
    co_return !goes_on.value_or(true);
}

Task<std::uint64_t> Smb1File::find_size() {
    const Metadata found = co_await with_true_size(paths_.query(file), Writers::anyone);
    co_return found.info.size;
}

Task<bool> Smb1File::reaches(std::uint64_t size) {
    const std::optional<bool> has_it = co_await has_byte_before(size);
    if (has_it) co_return *has_it;
    const Metadata found = co_await paths_.query(file);
    co_return found.info.size >= size;
}

Task<std::optional<bool>> Smb1File::has_byte_before(std::uint64_t offset) {
    if (context_.offsets() == commands::Offsets::narrow && offset > UINT32_MAX) {
        co_return std::nullopt;
    }
    Result<Slice> byte = co_await answer_to(file.read(offset - 1, 1, Priority::normal));
    if (!byte) co_return std::nullopt;
    co_return !byte->empty();
}

Task<> Smb1File::change(InfoChange change) {
    if (!paths_.pins_set_times()) co_await writes.drained();
    co_await paths_.change(file, change);
}

Task<Bytes> Smb1File::copy_key() {
    if (context_.features().lacks(feature::copy_chunks)) return no_plain_way<Bytes>("copying");
    return require(context_, feature::resume_key,
                   decoded(context_.transact(file, commands::request_resume_key(fid_of(file))),
                           commands::decode_resume_key),
                   "copying");
}

Task<std::uint64_t> Smb1File::copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                          fscc::CopyLimits limits) {
    const auto decode = [range](const TransactionReply& reply) {
        return commands::decode_copy_chunks(reply, range.size());
    };
    Transaction request = commands::copy_chunks(fid_of(file), key, range, offset, limits);
    return require(context_, feature::copy_chunks,
                   decoded(context_.transact(file, std::move(request), Priority::bulk), decode),
                   "copying");
}

bool Smb1File::is_recent(FileTime time) const {
    return abs(time - context_.server_time()) < 1min;
}

bool Smb1File::closes_quietly() const {
    return !standing_time || files_.close_keeps_times_ ||
           (is_recent(*standing_time) && context_.profile().keeps_set_times &&
            paths_.pins_set_times());
}

Task<> Smb1File::close(Priority priority) {
    if (!standing_time || !has_written || is_recent(*standing_time) || files_.close_keeps_times_)
        co_return co_await file.close(priority);
    const FileTime time = *standing_time;
    Result<FileInfo> ours = co_await attempt(recognise(file));
    co_await file.close(priority);
    if (ours) co_await best_effort(restore_time(*ours, time));
}

// What tells the file from another that has taken its name.
template <class Target>
Task<FileInfo> Smb1File::recognise(Target& target) {
    auto identifying = started(attempt(paths_.identify(target)));
    Metadata found = co_await paths_.query(target);
    Result<FileId> id = co_await identifying;
    if (id) found.info.id = *id;
    co_return found.info;
}

// Some servers date a written file when it is closed, whatever time it was given.
Task<> Smb1File::restore_time(FileInfo ours, FileTime time) {
    const FileInfo found = co_await recognise(file.place());
    const bool has_ids = ours.id != FileId::unknown && found.id != FileId::unknown;
    const bool is_same =
        has_ids ? ours.id == found.id : abs(ours.created - found.created) <= dos_time_step;
    if (!is_same || found.size != known_size()) co_return;
    files_.close_keeps_times_ = !is_recent(found.modified);
    const InfoChange again{.modified = time};
    if (!files_.close_keeps_times_) co_await paths_.change(file.place(), FileKind::regular, again);
}

}  // namespace cifsfuse::proto::smb1
