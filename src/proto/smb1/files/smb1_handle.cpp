#include "proto/smb1/files/smb1_handle.h"

#include "proto/smb1/messages/controls.h"
#include "proto/smb1/messages/locking.h"
#include "proto/smb1/share/fallback.h"

namespace cifsfuse::proto::smb1 {

// Counts a change to the data while it is under way.
class Smb1Handle::Writing {
public:
    explicit Writing(Smb1Handle& handle) : member_(&handle.writes_) { handle.time_.on_write(); }

private:
    RequestGroup::Member member_;
};

Smb1Handle::Smb1Handle(FileServices& services, OpenedFile opened, bool writable)
    : services_(services),
      file_(std::move(opened.file)),
      locks_(services.context, file_, services.traits.posix_locks, writable),
      time_(services.context, services.paths, file_, services.traits.posix),
      size_(services.context, services.paths, file_, opened.metadata.info.size,
            services.handles_follow),
      sizing_(services.context, size_, services.size_support),
      oplock_(opened.oplock) {}

Smb1Handle::~Smb1Handle() {
    services_.breaks.remove(file_.fid(), *this);
}

void Smb1Handle::listen(Listener listener) {
    notices_.listen(std::move(listener));
}

void Smb1Handle::on_break(Oplock level) {
    time_.on_break();
    notices_.on_break(level, services_.context.tree().health());
}

void Smb1Handle::on_lost() {
    file_.forget();
    oplock_ = Oplock::none;
    notices_.on_lost();
}

void Smb1Handle::acknowledge_break(Oplock level) {
    // A break from level II is not acknowledged (MS-CIFS 3.2.5.42).
    if (oplock_ >= Oplock::exclusive) {
        services_.context.client().send_one_way(commands::release_oplock(file_.fid(), level),
                                                file_.place().generation);
    }
    oplock_ = std::min(oplock_, level);
}

// An administrator can close a file under its user.
template <class T>
Task<T> Smb1Handle::minding_loss(Task<T> task) {
    try {
        co_return co_await task;
    } catch (const Error& error) {
        const Status status = status_of(error);
        if (status != Status::invalid_handle && status != Status::file_closed) throw;
        services_.breaks.remove(file_.fid(), *this);
        on_lost();
        throw link_lost(Delivery::not_run);
    }
}

void Smb1Handle::check_size(std::uint64_t offset, std::uint64_t length) const {
    const std::uint64_t limit = services_.traits.max_file_size;
    if (offset > limit || length > limit - offset) {
        throw Error(EFBIG, "the file would be larger than the server allows");
    }
}

Task<Slice> Smb1Handle::read(std::uint64_t offset, std::size_t length, Priority priority) {
    const std::uint64_t limit = services_.traits.max_file_size;
    if (offset >= limit && offset < size_.known_size())
        throw Error(EFBIG, "the server cannot read beyond 4 GiB");
    if (offset >= limit || length == 0) co_return Slice();
    length = std::min({length, services_.traits.read_size, saturated_size(limit - offset)});
    co_return co_await minding_loss(file_.read(offset, length, priority));
}

Task<> Smb1Handle::write(std::uint64_t offset, Slice data, Priority priority) {
    check_size(offset, data.size());
    if (data.empty()) co_return;
    const Writing writing(*this);
    co_await minding_loss(sizing_.write(offset, data, priority));
}

// Once it has worked, a failure may be the disk's, and is never taken for a lack of the command.
Task<> Smb1Handle::flush() {
    Features& features = services_.context.features();
    if (features.lacks(Feature::flush)) throw not_offered("flushing");
    Result<void> flushed =
        co_await attempt(minding_loss(checked(file_.call(commands::flush(file_.fid())))));
    if (flushed.failed_with(Cause::unsupported)) {
        if (features.has_worked(Feature::flush))
            throw Error(flushed.error().code(), flushed.error().what());
        features.rule_out(Feature::flush);
    }
    flushed.take();
    features.on_success(Feature::flush);
}

Task<> Smb1Handle::resize(std::uint64_t size) {
    check_size(size, 0);
    const Writing writing(*this);
    Result<void> resized = co_await attempt(minding_loss(sizing_.resize(size)));
    if (size == 0 && resized.failed_with(Cause::unsupported)) {
        co_await empty_through_second_open();
        size_.on_resized(0);
    } else {
        resized.take();
    }
}

Task<> Smb1Handle::empty_through_second_open() {
    LanmanPaths& paths = services_.paths;
    const Metadata held = co_await paths.query(file_);
    const Metadata named = co_await paths.query(file_.place());
    if (named.info.size != held.info.size || named.info.modified != held.info.modified) {
        throw not_offered("emptying a file that has been renamed");
    }
    const OpenRequest request{.write = true, .disposition = Disposition::overwrite};
    OpenedFile second = co_await paths.open(file_.place(), request, Reading::no);
    co_await second.file.close();
    if (second.metadata.info.size != 0) throw not_offered("emptying a file");
}

Task<std::uint64_t> Smb1Handle::copy_from(Handle& source, ByteRange range, std::uint64_t offset) {
    auto* from = dynamic_cast<Smb1Handle*>(&source);
    if (from == nullptr || &from->services_ != &services_)
        throw not_offered("copying between shares");
    check_size(offset, range.size());
    if (range.size() == 0) co_return 0;
    const Writing writing(*this);
    const Bytes key = co_await from->copy_key();
    const share::ServerCopy::SendChunks send = [&](ByteRange part, std::uint64_t at,
                                                   fscc::CopyLimits limits) {
        const auto decode = [part](const TransactionReply& reply) {
            return commands::decode_copy_chunks(reply, part.size());
        };
        Transaction request = commands::copy_chunks(file_.fid(), key, part, at, limits);
        return require(services_.context, Feature::copy_chunks,
                       decoded(file_.transact(std::move(request), Priority::bulk), decode),
                       "copying");
    };
    const std::uint64_t copied = co_await services_.server_copy.copy(range, offset, send);
    size_.on_written(offset + copied);
    co_return copied;
}

Task<Bytes> Smb1Handle::copy_key() {
    if (services_.context.features().lacks(Feature::copy_chunks)) throw not_offered("copying");
    Result<Bytes> key = co_await answer_to(
        require(services_.context, Feature::resume_key,
                decoded(file_.transact(commands::request_resume_key(file_.fid())),
                        commands::decode_resume_key),
                "copying"));
    if (!key) throw not_offered("copying this file");
    co_return key.take();
}

Task<FileInfo> Smb1Handle::empty() {
    Task<> cutting = started(sizing_.resize(0));
    Task<Metadata> looking = started(services_.paths.query(file_));
    Result<void> cut = co_await answer_to(std::move(cutting));
    Metadata file = co_await looking;
    cut.take();
    // The query may have overtaken the change.
    if (file.info.size != 0) file = co_await services_.paths.query(file_);
    co_return file.info;
}

Task<FileInfo> Smb1Handle::query() {
    const auto writers =
        oplock_ == Oplock::none ? TrueSize::Writers::anyone : TrueSize::Writers::only_us;
    Metadata file = co_await minding_loss(size_.correct(time_.query(), writers));
    FileInfo& info = file.info;
    if (info.links > 1 && info.id == FileId::unknown && services_.context.settings().server_ids) {
        Result<FileId> id = co_await answer_to(services_.paths.identify(file_));
        if (id) info.id = *id;
        // Without an id, several names cannot be told to be one file.
        if (info.id == FileId::unknown) info.links = 1;
    }
    co_return info;
}

Task<FileId> Smb1Handle::identify() {
    return minding_loss(services_.paths.identify(file_));
}

Task<> Smb1Handle::change(const InfoChange& change) {
    const InfoChange wanted = change;
    if (wanted.modified) time_.on_set(*wanted.modified);
    if (!services_.paths.pins_set_times()) co_await writes_.drained();
    co_await minding_loss(services_.paths.change(file_, wanted));
}

Task<> Smb1Handle::lock(ByteRange range, LockKind kind, Priority priority) {
    return minding_loss(locks_.lock(range, kind, priority));
}

Task<> Smb1Handle::unlock(ByteRange range) {
    return minding_loss(locks_.unlock(range));
}

Task<> Smb1Handle::close(Priority priority) {
    notices_.listen({});
    services_.breaks.remove(file_.fid(), *this);
    co_await writes_.drained();
    co_await best_effort(time_.before_close());
    oplock_ = Oplock::none;
    co_await file_.close(priority);
    if (services_.close_keeps_times) co_return;
    Result<bool> kept = co_await attempt(time_.after_close(size_.known_size()));
    if (kept && *kept) services_.close_keeps_times = true;
}

}  // namespace cifsfuse::proto::smb1
