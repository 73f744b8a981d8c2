#include "proto/smb2/files/smb2_file.h"

#include "base/log.h"

namespace cifsfuse::proto::smb2 {

Opened Smb2File::adopt(Smb2Files& files, Compound opened, const Create& create,
                       share::OpenHandles::Opening& opening) {
    const Created created = opened.created;
    if (created.grant.key && created.grant.key != create.wanted.key)
        throw malformed("it grants a lease that was not asked for");
    auto operations = std::make_unique<Smb2File>(files, std::move(opened), create);
    Opened adopted =
        share::RemoteHandle::adopt(files, std::move(operations), created.grant, opening);
    adopted.info = created.file.info;
    adopted.readable = (create.access & access::read_data) != 0;
    return adopted;
}

Smb2File::Smb2File(Smb2Files& files, Compound opened, const Create& create)
    : HandleOperations(std::move(opened.file), opened.created.file.info.size),
      files_(files),
      context_(files.context_),
      paths_(files.paths_),
      create_(create),
      session_(context_.tree().session()),
      id_(opened.created.file.info.id) {}

Smb2File::~Smb2File() {
    if (const auto lost = as_lost(); lost && file.is_cut_off()) files_.reclaimer_.discard(*lost);
}

Task<Metadata> Smb2File::query_handle() {
    const std::uint64_t changes_before = changes();
    const Metadata found = co_await paths_.query_dos(file);
    on_found(found.info.size, changes_before);
    co_return found;
}

Task<std::uint64_t> Smb2File::find_size() {
    co_return (co_await query_handle()).info.size;
}

Task<bool> Smb2File::reaches(std::uint64_t size) {
    const std::uint64_t found = co_await find_size();
    co_return found >= size;
}

// While a file is open, Samba gives the time that it had then, whatever happens on its disk. The
// query by path gets round that, if the path still leads to this file.
Task<Metadata> Smb2File::describe() {
    const Place place = file.place();
    const std::uint64_t changes_before = changes();
    std::optional<Task<Result<Metadata>>> asking_path;
    if (context_.profile().freezes_open_times) asking_path = started(attempt(paths_.query(place)));
    // No other file can have the id while we hold this one open.
    if (asking_path && id_ != FileId::unknown) {
        Result<Metadata> named = co_await *asking_path;
        if (named && named->info.id == id_) {
            on_found(named->info.size, changes_before);
            co_return named.take();
        }
        asking_path.reset();
    }
    Metadata found = co_await query_handle();
    if (id_ != FileId::unknown) found.info.id = id_;
    if (!asking_path) co_return found;
    Result<Metadata> named = co_await *asking_path;
    if (named && named->info.id == found.info.id && named->info.size == found.info.size) {
        found.info.modified = named->info.modified;
        found.info.changed = named->info.changed;
    }
    co_return found;
}

Task<FileInfo> Smb2File::query() {
    FileInfo info = (co_await describe()).info;
    // Without an id, several names cannot be told to be one file.
    if (info.id == FileId::unknown && context_.settings().server_ids)
        info.links = std::min(info.links, 1U);
    co_return info;
}

Task<FileId> Smb2File::identify() {
    if (id_ != FileId::unknown) co_return id_;
    co_return (co_await query_handle()).info.id;
}

Task<Bytes> Smb2File::copy_key() {
    constexpr std::size_t room_for_key = 32;
    const Slice answer = co_await context_.control(file, fscc::control_code::request_resume_key,
                                                   Bytes(), room_for_key);
    co_return fscc::decode_copy_key(answer.view());
}

Task<std::uint64_t> Smb2File::copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                          fscc::CopyLimits limits) {
    constexpr std::size_t room_for_counts = 12;
    const bool readable = (create_.access & access::read_data) != 0;
    const std::uint32_t code =
        readable ? fscc::control_code::copy_chunks : fscc::control_code::copy_chunks_write_only;
    const Reply reply = co_await context_.call(
        file,
        control_request(code, fscc::encode_copy_chunks(key, range, offset, limits),
                        room_for_counts),
        Priority::bulk);
    if (reply.status() == Status::invalid_parameter) {
        if (const auto told = fscc::decode_copy_limits(any_control_output(reply).view()))
            files_.server_copy.adopt(*told);
    }
    reply.check();
    co_return fscc::decode_bytes_copied(decode_control(reply).view(), range.size());
}

// Zeroing frees no space unless the file is sparse, but the range reads as zeros either way.
Task<> Smb2File::punch_hole(ByteRange range) {
    co_await context_.control(file, fscc::control_code::set_sparse, Bytes(1, 1), 0);
    co_await context_.control(file, fscc::control_code::set_zero_data,
                              Writer().u64(range.start).u64(range.end).take(), 0);
}

// Whatever the server cannot tell counts as data.
Task<std::optional<ByteRange>> Smb2File::find_data(ByteRange range) {
    // Samba 4.17 gives no range at all unless there is room for every one.
    Bytes question = Writer().u64(range.start).u64(range.size()).take();
    Request request = control_request(fscc::control_code::query_allocated_ranges,
                                      std::move(question), context_.room_for_one_credit());
    const Reply reply = co_await context_.call(file, std::move(request));
    const bool has_more = reply.status() == Status::buffer_overflow;
    const Slice ranges = reply.ok() || has_more ? any_control_output(reply) : Slice();
    if (!reply.ok() && ranges.empty()) co_return range;
    co_return fscc::decode_first_allocated(ranges.view(), range);
}

// One that is never answered leaves the handle's locks in doubt for good.
Task<> Smb2File::change_lock(Request request, Priority priority, std::optional<Request> undo) {
    ++unanswered_locks_;
    const Reply reply = co_await context_.call(file, std::move(request), priority, std::move(undo));
    --unanswered_locks_;
    reply.check();
}

Task<> Smb2File::close(Priority priority) {
    Result<void> closed = link_lost(Delivery::not_run);
    if (!file.is_cut_off()) closed = co_await attempt(file.close(priority));
    const std::optional<LostHandle> lost = as_lost();
    is_given_up = true;
    if (!closed.failed_with(Cause::link_lost)) co_return closed.take();
    if (lost) files_.reclaimer_.discard(*lost);
}

std::optional<LostHandle> Smb2File::as_lost() const {
    if (!held || is_given_up) return std::nullopt;
    // The server keeps a durable handle only while it has this right, with no break under way.
    const bool durable = create_.durability && held->rights().handle && !held->owes_answer();
    if (!durable && !resilient_) return std::nullopt;
    LostHandle lost{file.place().path, create_, session_};
    lost.create.disposition = Disposition::open;
    lost.create.wants_id = false;  // Samba refuses a reclaim that has any other context
    lost.create.wanted = held->grant();
    lost.create.durability = create_.durability.value_or(Durability());
    lost.create.durability->reclaims = file.id();
    return lost;
}

bool Smb2File::can_reclaim() const {
    return file.is_cut_off() && unanswered_locks_ == 0 && as_lost();
}

Task<std::optional<Opened>> Smb2File::reclaim() {
    const Generation generation = co_await context_.ready();
    const LostHandle lost = as_lost().value();
    share::OpenHandles::Opening opening(context_.handles(), lost.create.wanted.key);
    std::optional<Compound> back = co_await files_.reclaimer_.reclaim(generation, lost);
    log::debug("{} was {}reclaimed", lost.path, back ? "" : "not ");
    if (!back) {
        is_given_up = true;
        co_return std::nullopt;
    }

    // A lease that has changed meanwhile may have let others write.
    const Grant grant = back->created.grant;
    const bool has_changed =
        grant.epoch && lost.create.wanted.epoch && grant.epoch != lost.create.wanted.epoch;
    Opened opened = adopt(files_, std::move(*back), create_, opening);
    is_given_up = true;
    Smb2File& successor = smb2_file(opened);
    successor.resilient_ = resilient_;
    if (successor.id_ == FileId::unknown) opened.info.id = successor.id_ = id_;
    opened.kept_cache = !has_changed && grant.rights.read && grant.rights == held->rights();
    co_return opened;
}

Task<> Smb2File::make_resilient() {
    const Duration timeout = context_.settings().handle_timeout;
    co_await context_.control(file, fscc::control_code::request_resiliency,
                              Writer().u32(timeout / 1ms).u32(0).take(), 0);
    resilient_ = true;
}

}  // namespace cifsfuse::proto::smb2
