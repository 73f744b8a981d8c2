#include "proto/share/remote_handle.h"

namespace cifsfuse::proto::share {

namespace {

// Samba waits 30 s for an acknowledgement, and Windows 35 s.
constexpr Ticks time_to_answer_break = 29s;
constexpr Feature flushing{"flushing"};

// MS-SMB2 3.2.5.19.4: if the server refuses it, no rights remain.
Task<> answer_break(ShareContext& context, Generation generation, HandleId id, Grant kept) {
    const Status status = co_await context.send_acknowledgement(generation, id, kept);
    if (status == Status::success || context.tree().attached_generation() != generation) co_return;
    context.handles().on_break({.remaining = {.key = kept.key}, .handle = id});
}

}  // namespace

Opened RemoteHandle::adopt(FileOperations& files, std::unique_ptr<HandleOperations> operations,
                           const Grant& grant, OpenHandles::Opening& opening) {
    const OpenFile& file = operations->file;
    if (file.is_cut_off()) throw link_lost(Delivery::may_have_run);
    const auto handle = std::make_shared<RemoteHandle>(files, std::move(operations));
    const bool kept_cache = opening.finish(file.id(), file.place().path, grant, *handle);
    handle->operations_->held = handle->held;
    return {.handle = handle,
            .caching = handle->in_use,
            .is_sole_user = grant.is_sole_user,
            .kept_cache = kept_cache};
}

RemoteHandle::RemoteHandle(FileOperations& files, std::unique_ptr<HandleOperations> operations)
    : files_(files),
      context_(files.context),
      operations_(std::move(operations)),
      file_(operations_->file),
      sizing_(context_, *operations_, files.size_support) {}

RemoteHandle::~RemoteHandle() {
    context_.handles().remove(file_.id(), *this);
}

// While a break is under way, the reply to the open would tell the rights that are being taken.
std::optional<LeaseKey> RemoteHandle::lease_for(const Place& place) const {
    const bool is_here =
        place.generation == file_.place().generation && place.path == file_.place().path;
    if (!is_here || !held->rights().read || held->owes_answer()) return std::nullopt;
    return held->grant().key;
}

void RemoteHandle::listen(Listener listener) {
    listener_ = std::move(listener);
    if (has_untold_break_ || has_untold_loss_) telling_.set({}, [this] { tell_listener(); });
}

// Breaks that have not yet been told of merge into one.
void RemoteHandle::tell_listener() {
    const Listener listener = listener_;  // the call may destroy the handle
    if (listener.on_lost && std::exchange(has_untold_loss_, false)) {
        listener.on_lost();
    } else if (listener.on_break && std::exchange(has_untold_break_, false)) {
        listener.on_break(held->rights());
    }
}

void RemoteHandle::on_break() {
    // A lease can lose the right to be kept first, and the right to buffer much later.
    if (!break_sent_after_ && in_use.write && !held->rights().write) {
        break_sent_after_ =
            wall_clock() - std::chrono::ceil<Ticks>(context_.tree().health().unconfirmed);
    }
    operations_->standing_time.reset();
    has_untold_break_ = true;
    telling_.set({}, [this] { tell_listener(); });
}

void RemoteHandle::on_lost() {
    file_.forget();
    has_untold_break_ = false;
    has_untold_loss_ = true;
    telling_.set({}, [this] { tell_listener(); });
}

bool RemoteHandle::is_break_overdue() const {
    return break_sent_after_ && wall_clock() - *break_sent_after_ > time_to_answer_break;
}

void RemoteHandle::acknowledge_break(Caching level) {
    context_.handles().acknowledge(file_.id(), *this, level);
}

void RemoteHandle::on_answer_due() {
    context_.in_background(
        best_effort(answer_break(context_, file_.place().generation, file_.id(), held->grant())));
}

Task<Slice> RemoteHandle::read(std::uint64_t offset, std::size_t length, Priority priority) {
    const std::uint64_t limit = context_.traits().max_file_size;
    if (offset >= limit && offset < operations_->known_size())
        throw Error(EFBIG, "the server cannot read beyond 4 GiB");
    if (offset >= limit || length == 0) co_return Slice();
    length = std::min(length, saturated_size(limit - offset));
    co_return co_await minding_loss(file_.read(offset, length, priority));
}

RequestGroup::Member RemoteHandle::begin_write(std::uint64_t offset, std::uint64_t length) {
    const std::uint64_t limit = context_.traits().max_file_size;
    if (offset > limit || length > limit - offset)
        throw Error(EFBIG, "the file would be larger than the server allows");
    operations_->has_written = true;
    operations_->standing_time.reset();
    return RequestGroup::Member(&operations_->writes);
}

Task<> RemoteHandle::write(std::uint64_t offset, Slice data, Priority priority) {
    if (data.empty()) co_return;
    const RequestGroup::Member writing = begin_write(offset, data.size());
    co_await minding_loss(sizing_.write(offset, data, priority));
}

// It is never suspended, since fsync must not miss one that would have worked. Once it has, a
// failure may be the disk's, and is never taken for a lack of the command.
Task<> RemoteHandle::flush() {
    Result<void> flushed = co_await attempt(minding_loss(operations_->flush()));
    if (flushed.failed_with(Cause::unsupported) && context_.features().has_worked(flushing))
        throw Error(flushed.error().code(), flushed.error().what());
    flushed.take();
    context_.features().on_success(flushing);
}

Task<> RemoteHandle::resize(std::uint64_t size) {
    const RequestGroup::Member writing = begin_write(size, 0);
    Result<void> resized = co_await attempt(minding_loss(sizing_.resize(size)));
    if (size != 0 || !resized.failed_with(Cause::unsupported)) co_return resized.take();
    co_await empty_through_second_open();
    operations_->on_resized(0);
}

Task<> RemoteHandle::empty_through_second_open() {
    const Place place = file_.place();
    const Metadata by_handle = co_await operations_->describe();
    const Metadata by_name = co_await files_.paths.query(place);
    if (by_name.info.size != by_handle.info.size ||
        by_name.info.modified != by_handle.info.modified)
        throw not_offered("emptying a file that has been renamed");
    const OpenRequest request{.write = true, .disposition = Disposition::overwrite};
    const Opened second = co_await files_.open(place, request, Reading::no);
    co_await second.handle->close(Priority::normal);
    if (second.info.size != 0) throw not_offered("emptying a file");
}

Task<FileInfo> RemoteHandle::empty() {
    Task<> cutting = started(sizing_.resize(0));
    Task<Metadata> looking = started(operations_->describe());
    Result<void> cut = co_await answer_to(std::move(cutting));
    Metadata file = co_await looking;
    cut.take();
    // The query may have overtaken the change.
    if (file.info.size != 0) file = co_await operations_->describe();
    co_return file.info;
}

Task<std::uint64_t> RemoteHandle::copy_from(Handle& source, ByteRange range, std::uint64_t offset) {
    auto* from = dynamic_cast<RemoteHandle*>(&source);
    if (from == nullptr || &from->files_ != &files_) throw not_offered("copying between shares");
    if (range.size() == 0) co_return 0;
    const RequestGroup::Member writing = begin_write(offset, range.size());
    Result<Bytes> key = co_await answer_to(from->operations_->copy_key());
    if (!key) throw not_offered("copying this file");
    const ServerCopy::SendChunks send = [&](ByteRange part, std::uint64_t at,
                                            fscc::CopyLimits limits) {
        return operations_->copy_chunks(*key, part, at, limits);
    };
    const std::uint64_t copied = co_await files_.server_copy.copy(range, offset, send);
    operations_->on_written(offset + copied);
    co_return copied;
}

Task<> RemoteHandle::punch_hole(ByteRange range) {
    const RequestGroup::Member writing = begin_write(range.start, range.size());
    co_await minding_loss(operations_->punch_hole(range));
}

Task<> RemoteHandle::change(const InfoChange& change) {
    if (change.modified) operations_->standing_time = change.modified;
    return minding_loss(operations_->change(change));
}

Task<> RemoteHandle::lock(ByteRange range, LockKind kind, Priority priority) {
    Result<void> locked = co_await attempt(minding_loss(operations_->lock(range, kind, priority)));
    if (locked.failed_with(Cause::lock_conflict))
        throw Error(EAGAIN, locked.error().what(), Cause::lock_conflict, locked.error().status());
    locked.take();
}

Task<> RemoteHandle::unlock(ByteRange range) {
    Result<void> unlocked = co_await attempt(minding_loss(operations_->unlock(range)));
    // JFileServer grants locks and keeps none.
    if (!unlocked && status_of(unlocked.error()) == Status::range_not_locked)
        throw not_offered("locks");
    unlocked.take();
}

Task<> RemoteHandle::close(Priority priority) {
    listener_ = {};
    context_.handles().remove(file_.id(), *this);
    if (!file_.is_cut_off()) co_await operations_->writes.drained();
    co_await operations_->close(priority);
}

}  // namespace cifsfuse::proto::share
