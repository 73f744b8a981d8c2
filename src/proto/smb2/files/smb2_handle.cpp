#include "proto/smb2/files/smb2_handle.h"

#include "base/log.h"

namespace cifsfuse::proto::smb2 {

namespace {

void check_size(std::uint64_t offset, std::uint64_t length) {
    if (offset > INT64_MAX || length > INT64_MAX - offset)
        throw Error(EFBIG, "the file would be larger than the server allows");
}

}  // namespace

Task<Metadata> Smb2Handle::Size::describe() {
    const std::uint64_t changes_before = changes();
    const Metadata file = co_await paths_.query_dos(file_);
    on_found(file.info.size, changes_before);
    co_return file;
}

Task<Metadata> Smb2Handle::Size::describe_as(FileId id, Task<Result<Metadata>> by_path) {
    const std::uint64_t changes_before = changes();
    Result<Metadata> file = co_await by_path;
    if (file && file->info.id != id) throw Error(ESTALE);
    if (file) on_found(file->info.size, changes_before);
    co_return file.take();
}

Task<std::uint64_t> Smb2Handle::Size::find_size() {
    const Metadata file = co_await describe();
    co_return file.info.size;
}

Task<bool> Smb2Handle::Size::reaches(std::uint64_t size) {
    const std::uint64_t found = co_await find_size();
    co_return found >= size;
}

Opened Smb2Handle::adopt(FileServices& services, Compound opened, const Create& create,
                         OpenHandles::Opening& opening) {
    if (opened.file.is_cut_off()) throw link_lost(Delivery::may_have_run);
    Grant& grant = opened.created.grant;
    if (grant.key && grant.key != create.wanted.key)
        throw malformed("it grants a lease that was not asked for");
    const Created created = opened.created;
    const auto handle = std::make_shared<Smb2Handle>(services, std::move(opened), create);
    opening.finish(created.fid, handle->file_.place().path, created.grant, *handle);
    return {.handle = handle,
            .info = created.file.info,
            .oplock = created.grant.rights.oplock(),
            .readable = (create.access & access::read_data) != 0,
            .is_sole_user = created.grant.is_sole_user};
}

Smb2Handle::Smb2Handle(FileServices& services, Compound opened, const Create& create)
    : services_(services),
      file_(std::move(opened.file)),
      create_(create),
      session_(services.context.tree().session()),
      id_(opened.created.file.info.id),
      held_(opened.created.grant),
      time_(services.context),
      size_(services.paths, file_, opened.created.file.info.size),
      sizing_(services.context, size_, services.size_support) {}

Smb2Handle::~Smb2Handle() {
    services_.context.handles().remove(file_.fid(), *this);
    if (const auto lost = as_lost(); lost && file_.is_cut_off()) services_.reclaimer.discard(*lost);
}

void Smb2Handle::on_break(const Break& notice) {
    held_.apply(notice);
    time_.on_break();
    notices_.on_break(held_.oplock(), services_.context.tree().health());
}

void Smb2Handle::on_lost() {
    file_.forget();
    notices_.on_lost();
}

void Smb2Handle::acknowledge_break(Oplock level) {
    if (!held_.take_answer(level)) return;
    Smb2Context& context = services_.context;
    context.in_background(send_acknowledgement(context, acknowledgement(held_.grant(), file_.fid()),
                                               file_.place().generation, self_));
}

// MS-SMB2 3.2.5.19.4: if the server refuses it, no rights remain.
Task<> Smb2Handle::send_acknowledgement(Smb2Context& context, Request request,
                                        Generation generation, std::weak_ptr<Smb2Handle*> handle) {
    const CallOptions options{.generation = generation, .priority = Priority::urgent};
    Result<Reply> reply = co_await attempt(context.call(std::move(request), options));
    const auto alive = handle.lock();
    if (!reply || reply->ok() || !alive) co_return;
    (*alive)->held_.drop();
    (*alive)->notices_.on_break(Oplock::none, context.tree().health());
}

// An administrator can close a file under its user.
template <class T>
Task<T> Smb2Handle::minding_loss(Task<T> task) {
    try {
        co_return co_await task;
    } catch (const Error& error) {
        if (!is_closed(status_of(error))) throw;
        services_.context.handles().remove(file_.fid(), *this);
        given_up_ = true;
        on_lost();
        throw link_lost(Delivery::not_run);
    }
}

Task<Slice> Smb2Handle::read(std::uint64_t offset, std::size_t length, Priority priority) {
    if (offset >= INT64_MAX || length == 0) co_return Slice();
    co_return co_await minding_loss(
        file_.read(offset, std::min(length, saturated_size(INT64_MAX - offset)), priority));
}

Task<> Smb2Handle::write(std::uint64_t offset, Slice data, Priority priority) {
    check_size(offset, data.size());
    if (data.empty()) co_return;
    const RequestGroup::Member writing(&writes_);
    time_.on_write();
    co_await minding_loss(sizing_.write(offset, data, priority));
}

// Once it has worked, a failure may be the disk's, and is never taken for a lack of the command.
Task<> Smb2Handle::flush() {
    Result<void> flushed = co_await attempt(minding_loss(checked(file_.call(flush_request()))));
    if (flushed.failed_with(Cause::unsupported) && services_.flush_has_worked)
        throw Error(flushed.error().code(), flushed.error().what());
    flushed.take();
    services_.flush_has_worked = true;
}

Task<> Smb2Handle::resize(std::uint64_t size) {
    check_size(size, 0);
    const RequestGroup::Member writing(&writes_);
    time_.on_write();
    Result<void> resized = co_await attempt(minding_loss(sizing_.resize(size)));
    if (size != 0 || !resized.failed_with(Cause::unsupported)) co_return resized.take();
    co_await empty_through_second_open();
    size_.on_resized(0);
}

Task<> Smb2Handle::empty_through_second_open() {
    Smb2Context& context = services_.context;
    const Metadata held = co_await size_.describe();
    const Metadata named = co_await services_.paths.query(file_.place());
    if (named.info.size != held.info.size || named.info.modified != held.info.modified) {
        throw not_offered("emptying a file that has been renamed");
    }
    const Create overwrite{.access = access::write,
                           .disposition = Disposition::overwrite,
                           .options = create_option::non_directory};
    const Reply reply = co_await context.call(context.create_at(file_.place(), overwrite),
                                              Smb2Context::options_for(file_.place()));
    OpenFile second(context, file_.place(), created_fid(reply));
    co_await second.close();
    if (decode_create(reply).file.info.size != 0) throw not_offered("emptying a file");
}

Task<FileInfo> Smb2Handle::empty() {
    Task<> cutting = started(sizing_.resize(0));
    Task<Metadata> looking = started(query_disk());
    Result<void> cut = co_await answer_to(std::move(cutting));
    Metadata file = co_await looking;
    cut.take();
    // The query may have overtaken the change.
    if (file.info.size != 0) file = co_await query_disk();
    co_return file.info;
}

Task<std::uint64_t> Smb2Handle::copy_from(Handle& source, ByteRange range, std::uint64_t offset) {
    constexpr std::size_t room_for_key = 32;
    auto* from = dynamic_cast<Smb2Handle*>(&source);
    if (from == nullptr || &from->services_ != &services_)
        throw not_offered("copying between shares");
    check_size(offset, range.size());
    if (range.size() == 0) co_return 0;
    const RequestGroup::Member writing(&writes_);
    time_.on_write();
    Result<Slice> answer = co_await answer_to(
        from->file_.control(fscc::control_code::request_resume_key, Bytes(), room_for_key));
    if (!answer) throw not_offered("copying this file");
    const Bytes key = fscc::decode_copy_key(answer->view());
    const share::ServerCopy::SendChunks send = [&](ByteRange part, std::uint64_t at,
                                                   fscc::CopyLimits limits) {
        return copy_chunks(key, part, at, limits);
    };
    const std::uint64_t copied = co_await services_.server_copy.copy(range, offset, send);
    size_.on_written(offset + copied);
    co_return copied;
}

Task<std::uint64_t> Smb2Handle::copy_chunks(const Bytes& key, ByteRange range, std::uint64_t offset,
                                            fscc::CopyLimits limits) {
    constexpr std::size_t room_for_counts = 12;
    const bool readable = (create_.access & access::read_data) != 0;
    const std::uint32_t code =
        readable ? fscc::control_code::copy_chunks : fscc::control_code::copy_chunks_write_only;
    const Reply reply = co_await file_.call(
        control_request(code, fscc::encode_copy_chunks(key, range, offset, limits),
                        room_for_counts),
        Priority::bulk);
    if (reply.status() == Status::invalid_parameter) {
        if (const auto told = fscc::decode_copy_limits(any_control_output(reply).view()))
            services_.server_copy.adopt(*told);
    }
    reply.check();
    co_return fscc::decode_bytes_copied(decode_control(reply).view(), range.size());
}

// Zeroing frees no space unless the file is sparse, but the range reads as zeros either way.
Task<> Smb2Handle::punch_hole(ByteRange range) {
    const RequestGroup::Member writing(&writes_);
    time_.on_write();
    co_await minding_loss(file_.control(fscc::control_code::set_sparse, Bytes(1, 1), 0));
    co_await minding_loss(file_.control(fscc::control_code::set_zero_data,
                                        Writer().u64(range.start).u64(range.end).take(), 0));
}

// Whatever the server cannot tell counts as data.
Task<std::optional<ByteRange>> Smb2Handle::find_data(ByteRange range) {
    // Samba 4.17 gives no range at all unless there is room for every one.
    Bytes question = Writer().u64(range.start).u64(range.size()).take();
    Request request = control_request(fscc::control_code::query_allocated_ranges,
                                      std::move(question), services_.context.room_for_one_credit());
    const Reply reply = co_await file_.call(std::move(request));
    const bool has_more = reply.status() == Status::buffer_overflow;
    const Slice ranges = reply.ok() || has_more ? any_control_output(reply) : Slice();
    if (!reply.ok() && ranges.empty()) co_return range;
    co_return fscc::decode_first_allocated(ranges.view(), range);
}

// While a file is open, Samba gives the time that it had then, whatever happens on its disk. The
// query by path gets round that, if the path still leads to this file.
Task<Metadata> Smb2Handle::query_disk() {
    const Place place = file_.place();
    std::optional<Task<Result<Metadata>>> asking_path;
    if (services_.context.profile().freezes_open_times)
        asking_path = started(attempt(services_.paths.query(place)));
    // No other file can have the id while we hold this one open.
    if (asking_path && id_ != FileId::unknown) {
        Result<Metadata> named = co_await attempt(size_.describe_as(id_, std::move(*asking_path)));
        if (named) co_return named.take();
        asking_path.reset();
    }
    Metadata file = co_await size_.describe();
    if (id_ != FileId::unknown) file.info.id = id_;
    if (!asking_path) co_return file;
    Result<Metadata> named = co_await *asking_path;
    if (named && named->info.id == file.info.id && named->info.size == file.info.size) {
        file.info.modified = named->info.modified;
        file.info.changed = named->info.changed;
    }
    co_return file;
}

Task<FileInfo> Smb2Handle::query() {
    Metadata file = co_await minding_loss(query_disk());
    // A disk that rounds to seconds will not show it as it was set.
    if (file.info.modified.time_since_epoch() % 1s != Ticks::zero())
        file.info.modified = time_.just_set().value_or(file.info.modified);
    // Without an id, several names cannot be told to be one file.
    if (file.info.id == FileId::unknown && services_.context.settings().server_ids)
        file.info.links = std::min(file.info.links, 1U);
    co_return file.info;
}

Task<FileId> Smb2Handle::identify() {
    if (id_ != FileId::unknown) co_return id_;
    const Metadata file = co_await minding_loss(size_.describe());
    co_return file.info.id;
}

Task<> Smb2Handle::change(const InfoChange& change) {
    if (change.modified) time_.on_set(*change.modified);
    return minding_loss(share::change_dos_style(services_.paths, file_, change));
}

// One that is never answered leaves the handle's locks in doubt for good.
Task<> Smb2Handle::change_lock(Request request, Priority priority, std::optional<Request> undo) {
    ++unanswered_locks_;
    const Reply reply = co_await file_.call(std::move(request), priority, std::move(undo));
    --unanswered_locks_;
    if (reply.ok()) co_return;
    if (reply.status() == Status::range_not_locked) throw not_offered("locks");
    const Error refusal = to_error(reply.status());
    throw Error(refusal.cause() == Cause::lock_conflict ? EAGAIN : refusal.code(), refusal.what(),
                refusal.cause(), refusal.status());
}

Task<> Smb2Handle::lock(ByteRange range, LockKind kind, Priority priority) {
    return minding_loss(
        change_lock(lock_request(range, kind), priority, lock_request(range, std::nullopt)));
}

Task<> Smb2Handle::unlock(ByteRange range) {
    return minding_loss(
        change_lock(lock_request(range, std::nullopt), Priority::normal, std::nullopt));
}

Task<> Smb2Handle::date_before_close() {
    const std::optional<FileTime> due = co_await time_.due_at_close(query_disk());
    const DosChange change{.modified = due};
    if (due) co_await services_.paths.set_dos(file_, change);
}

Task<> Smb2Handle::close(Priority priority) {
    notices_.listen({});
    services_.context.handles().remove(file_.fid(), *this);
    Result<void> closed = link_lost(Delivery::not_run);
    if (!file_.is_cut_off()) {
        co_await writes_.drained();
        co_await best_effort(date_before_close());
        closed = co_await attempt(file_.close(priority));
    }
    const std::optional<LostHandle> lost = as_lost();
    given_up_ = true;
    if (!closed.failed_with(Cause::link_lost)) co_return closed.take();
    if (lost) services_.reclaimer.discard(*lost);
}

std::optional<LostHandle> Smb2Handle::as_lost() const {
    const bool durable = create_.durability && held_.keeps_handle();
    if (given_up_ || !(durable || resilient_)) return std::nullopt;
    LostHandle lost{file_.place().path, create_, session_};
    lost.create.disposition = Disposition::open;
    lost.create.wants_id = false;  // Samba refuses a reclaim that has any other context
    lost.create.wanted = held_.grant();
    lost.create.durability = create_.durability.value_or(Durability());
    lost.create.durability->reclaims = file_.fid();
    return lost;
}

bool Smb2Handle::can_reclaim() const {
    return file_.is_cut_off() && unanswered_locks_ == 0 && as_lost();
}

Task<std::optional<Opened>> Smb2Handle::reclaim() {
    Smb2Context& context = services_.context;
    const Generation generation = co_await context.ready();
    const LostHandle lost = as_lost().value();
    OpenHandles::Opening opening(context.handles(), lost.create.wanted.key);
    std::optional<Compound> back = co_await services_.reclaimer.reclaim(generation, lost);
    log::debug("{} was {}reclaimed", lost.path, back ? "" : "not ");
    if (!back) {
        given_up_ = true;
        co_return std::nullopt;
    }
    // A lease that has changed meanwhile may have let others write.
    Grant& grant = back->created.grant;
    const bool has_changed =
        grant.epoch && lost.create.wanted.epoch && grant.epoch != lost.create.wanted.epoch;
    Opened opened = adopt(services_, std::move(*back), create_, opening);
    given_up_ = true;
    auto& successor = static_cast<Smb2Handle&>(*opened.handle);
    successor.time_ = time_;
    successor.time_.on_outage();
    successor.resilient_ = resilient_;
    if (successor.id_ == FileId::unknown) opened.info.id = successor.id_ = id_;
    opened.kept_oplock =
        !has_changed && opened.oplock != Oplock::none && opened.oplock == held_.oplock();
    co_return opened;
}

Task<> Smb2Handle::make_resilient() {
    const Duration timeout = services_.context.settings().handle_timeout;
    co_await file_.control(fscc::control_code::request_resiliency,
                           Writer().u32(timeout / 1ms).u32(0).take(), 0);
    resilient_ = true;
}

}  // namespace cifsfuse::proto::smb2
