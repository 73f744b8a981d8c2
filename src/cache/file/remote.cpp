#include "cache/file/remote.h"

#include "cache/file/file.h"
#include "proto/base/log.h"

namespace cifsfuse::cache {

using proto::Oplock;
using proto::Priority;

namespace {

// The kernel may itself be waiting for the operation of ours that caused the break.
constexpr Duration longest_wait_for_kernel = 500ms;
constexpr Duration oplock_retry_delay = 1s;
constexpr Duration recovery_retry_delay = 1s;

Task<> close_handle(std::shared_ptr<proto::Handle> handle, Priority priority) {
    co_await best_effort(handle->close(priority));
}

}  // namespace

Task<proto::Opened> open_making_room(Volume& volume, const proto::Path& path,
                                     proto::OpenRequest request) {
    const Settings& settings = volume.context.settings;
    request.want_oplock = settings.oplocks && settings.mode != CacheMode::none;
    for (;;) {
        auto opened = co_await attempt(volume.share->open(path, request));
        if (!opened.failed_with(Cause::out_of_handles)) co_return opened.take();
        const bool made_room = co_await volume.context.kept.shrink();
        if (!made_room) co_return opened.take();
    }
}

Remote::Lease::Lease(Remote& remote) : remote_(&remote), handle_(remote.handle_) {
    ++remote.leases_;
}

Remote::Lease::~Lease() {
    if (handle_ && --remote_->leases_ == 0) remote_->leases_returned_.wake_all();
}

// The task of an interrupted call can open the handle again after the last descriptor has gone.
Remote::~Remote() {
    if (handle_) file_.context.tasks.spawn(close_handle(handle_, Priority::normal));
}

bool Remote::may_regain_oplock() const {
    return broken_at_ && now() - *broken_at_ > oplock_retry_delay;
}

std::optional<Remote::Lease> Remote::try_lease() {
    if (!handle_ || !file_.volume.share->health().oplocks_trusted) return std::nullopt;
    return Lease(*this);
}

Task<> Remote::ensure_open() {
    if (handle_ && !file_.volume.share->health().oplocks_trusted) {
        co_await file_.volume.share->ready();
    }
    if (handle_) co_return;
    const auto guard = co_await changing.lock();
    if (!handle_) co_await open(file_.access_needed());
}

Task<> Remote::open(proto::OpenRequest request) {
    for (int replays = 0;; ++replays) {
        const Stamp asked = next_stamp();
        auto opened = co_await attempt(open_on_server(request));
        if (opened.failed_with(ENOENT) || opened.failed_with(ESTALE)) {
            file_.node->doubt_names();
            file_.fail(Error(EIO, "the file was removed or renamed on the server"), Failure::all);
            throw Error(file_.has_descriptors() ? EIO : ESTALE);
        }
        proto::Opened fresh = opened.take();

        Result<void> resumed = co_await attempt(resume(fresh));
        if (resumed) co_return adopt(fresh, request.write, asked);
        co_await close_handle(fresh.handle, Priority::normal);
        if (!resumed.failed_with(Cause::link_lost) || replays == most_replays) resumed.take();
    }
}

Task<proto::Opened> Remote::open_on_server(proto::OpenRequest request) {
    const auto ask = [&](const proto::Path& path) {
        return open_making_room(file_.volume, path, request);
    };
    auto opened = co_await attempt(file_.volume.at(*file_.node, ask));
    if (opened.failed_with(EACCES) && file_.access_needed().write) {
        co_return co_await open_despite_read_only(request);
    }
    co_return opened.take();
}

// A descriptor keeps its right to write when the file is made read-only, as git relies on.
Task<proto::Opened> Remote::open_despite_read_only(proto::OpenRequest request) {
    constexpr std::uint32_t owner_access = 0600;
    proto::Share& share = *file_.volume.share;
    const proto::FileInfo info = file_.node->info;
    proto::InfoChange lift;
    proto::InfoChange restore;
    if (share.traits().posix && (info.posix.mode & owner_access) != owner_access) {
        lift.mode = info.posix.mode | owner_access;
        restore.mode = info.posix.mode;
    } else if (info.read_only) {
        lift.read_only = false;
        restore.read_only = true;
    } else {
        throw Error(EACCES);
    }

    const proto::Path path = file_.node->path();
    co_await share.change(path, info.kind, lift);
    auto opened = co_await attempt(open_making_room(file_.volume, path, request));
    if (opened) {
        co_await best_effort(opened->handle->change(restore));
        opened->info.read_only = info.read_only;
        opened->info.posix = info.posix;
    } else {
        co_await best_effort(share.change(path, info.kind, restore));
    }
    co_return opened.take();
}

// Gives a new handle the old one's locks, and fails the descriptors that cannot safely go on.
Task<> Remote::resume(proto::Opened& opened) {
    const bool locks_held = co_await file_.locks.retake(*opened.handle, opened.oplock);
    if (!locks_held) file_.fail(Error(EIO, "another client took one of its locks"), Failure::all);
    if (!outage_) co_return;

    const Verdict verdict = co_await check_after_outage(file_, *outage_, opened);
    outage_.reset();
    if (verdict == Verdict::replaced) {
        file_.fail(Error(EIO, "the file was replaced during an outage"), Failure::all);
    } else if (verdict == Verdict::changed) {
        file_.fail(Error(EIO, "someone else changed the file during an outage"), Failure::writers);
    }
}

Task<> Remote::replace(proto::OpenRequest request) {
    // Closing first keeps us from breaking our own oplock. Without one that is no gain, and the
    // file may have lost its name, which would leave its descriptors with nothing.
    const bool may_close = oplock_ >= Oplock::exclusive || !file_.has_descriptors();
    if (!handle_ || (may_close && !file_.locks.any())) {
        co_await close(Priority::normal);
        co_return co_await open(request);
    }
    const Stamp asked = next_stamp();
    const proto::Opened fresh = co_await open_on_server(request);
    const auto old = take_handle();
    while (leases_ > 0) co_await leases_returned_.wait();
    Result<bool> moved = co_await attempt(file_.locks.move(old.get(), *fresh.handle));
    adopt(fresh, request.write, asked);
    if (moved.failed_with(Cause::link_lost)) co_return lose(*fresh.handle);
    if (!moved.take()) file_.fail(Error(EIO, "another client took one of its locks"), Failure::all);
}

void Remote::adopt(const proto::Opened& opened, bool writable, Stamp asked) {
    handle_ = opened.handle;
    readable_ = opened.readable;
    writable_ = writable;
    oplock_ = opened.oplock;
    broken_at_.reset();
    file_.on_opened(opened.info, asked);

    const std::weak_ptr<File> weak_file = file_.weak_from_this();
    const std::weak_ptr<proto::Handle> weak_handle = handle_;
    proto::Handle::Listener listener;
    listener.on_break = [weak_file, weak_handle](Oplock level) {
        if (const auto file = weak_file.lock()) {
            file->background(file->remote.on_break(weak_handle.lock(), level));
        }
    };
    listener.on_lost = [weak_file, handle = handle_.get()] {
        if (const auto file = weak_file.lock()) file->remote.lose(*handle);
    };
    handle_->listen(std::move(listener));
}

std::shared_ptr<proto::Handle> Remote::take_handle() {
    oplock_ = Oplock::none;
    file_.context.kept.remove(file_);
    return std::exchange(handle_, nullptr);
}

Task<> Remote::close(Priority priority) {
    if (!handle_) co_return;
    if (file_.locks.any()) begin_outage();
    const auto handle = take_handle();
    while (leases_ > 0) co_await leases_returned_.wait();
    const Result<void> closed = co_await attempt(handle->close(priority));
    if (!closed) log::warning("{}: closing: {}", file_.node->describe(), closed.error().what());
    file_.on_closed();
}

void Remote::begin_outage() {
    if (outage_) return;
    const auto silence = std::chrono::floor<proto::Ticks>(file_.volume.share->health().silence);
    outage_ = Outage{wall_time() - silence, wall_time(), oplock_ != Oplock::none};
}

void Remote::lose(const proto::Handle& handle) {
    if (handle_.get() != &handle) return;
    const auto alive = file_.shared_from_this();
    begin_outage();
    file_.background(close_handle(take_handle(), Priority::urgent));
    file_.node->doubt();
    reopen_soon();
}

void Remote::reopen_soon() {
    if (handle_ || recovering_ || !file_.has_descriptors()) return;
    recovering_ = true;
    file_.background(recover());
}

void Remote::distrust() {
    if (handle_ && oplock_ >= Oplock::exclusive) lose(*handle_);
}

// Does not wait for a program to ask: every moment without the handle is one without its locks,
// and one in which a change by someone else counts as a conflict.
Task<> Remote::recover() {
    co_await WaitQueue::yield();
    while (!handle_ && file_.has_usable_descriptors()) {
        const Result<void> reopened = co_await attempt(ensure_open());
        if (!reopened) co_await sleep_for(recovery_retry_delay);
    }
    recovering_ = false;
    co_await file_.close_if_unused(Priority::normal);
}

Task<> Remote::on_break(std::shared_ptr<proto::Handle> handle, Oplock level) {
    ++file_.context.counters.breaks;
    const auto in_turn = co_await breaking_.lock();
    // Closing answers a break too.
    if (handle != handle_) co_return;
    if (!file_.in_use() && !changing.locked()) {
        file_.node->doubt();
        co_return co_await file_.close_if_unused(Priority::urgent);
    }

    // Sending starts under the old level, which decides whether buffered data can be trusted.
    auto flushed = started(attempt(file_.writer.flush(Priority::urgent)));
    if (handle == handle_) {
        oplock_ = std::min(oplock_, level);
        broken_at_ = now();
    }
    if (const auto dropped = file_.on_oplock_lowered()) {
        co_await dropped->wait_for(longest_wait_for_kernel);
    }
    // A failed flush has been reported to the file's writers.
    [[maybe_unused]] const Result<void> outcome = co_await flushed;
    if (handle != handle_) co_return;

    const Lease lease(*this);
    const Result<void> published = co_await attempt(file_.locks.publish(*handle));
    if (published.failed_with(Cause::link_lost)) co_return lose(*handle);
    handle->acknowledge_break(level);
}

}  // namespace cifsfuse::cache
