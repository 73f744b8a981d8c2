#include "cache/file/server_handle.h"

#include "base/log.h"
#include "cache/tree/node_tree.h"

namespace cifsfuse::cache {

using proto::Priority;

namespace {

Task<> close_handle(std::shared_ptr<proto::Handle> handle, Priority priority) {
    co_await best_effort(handle->close(priority));
}

}  // namespace

ServerHandle::Use::Use(ServerHandle& server_handle)
    : server_handle_(&server_handle), handle_(server_handle.handle_) {
    ++server_handle.uses_;
}

ServerHandle::Use::~Use() {
    if (handle_ && --server_handle_->uses_ == 0) server_handle_->uses_ended_.wake_all();
}

ServerHandle::ServerHandle(Owner& owner, Node& node, const Descriptors& descriptors,
                           Contents& contents, FileLocks& locks)
    : changing(LockLevel::handle, node.id),
      owner_(owner),
      node_(node),
      descriptors_(descriptors),
      contents_(contents),
      locks_(locks) {}

// The task of an interrupted call can open the handle again after the last descriptor has gone.
ServerHandle::~ServerHandle() {
    if (handle_) node_.volume.context.tasks.spawn(close_handle(handle_, Priority::normal));
    discard_lost();
}

void ServerHandle::discard_lost() {
    if (lost_)
        node_.volume.context.tasks.spawn(
            close_handle(std::exchange(lost_, nullptr), Priority::normal));
}

std::optional<ServerHandle::Use> ServerHandle::try_use() {
    if (!handle_ || !node_.volume.share->health().oplocks_trusted) return std::nullopt;
    return Use(*this);
}

Task<> ServerHandle::ensure_open() {
    proto::Share& share = *node_.volume.share;
    if (handle_ && !share.health().oplocks_trusted) co_await share.ready();
    if (handle_) co_return;
    const auto guard = co_await changing.lock();
    if (handle_) co_return;
    Result<void> opened = co_await attempt(open(owner_.access_needed(), Expectation::first_open));
    if (opened.failed_with(ESTALE) && descriptors_.any()) throw Error(EIO);
    opened.take();
}

Task<proto::FileInfo> ServerHandle::refresh() {
    co_await ensure_open();
    const Stamp asked = next_stamp();
    const auto query = [](proto::Handle& handle) { return handle.query(); };
    const proto::FileInfo said = co_await use(query);
    node_.learn(said, asked, InfoSource::handle);
    co_return said;
}

Task<std::optional<proto::FileInfo>> ServerHandle::inspect() {
    const std::optional<Use> handle = try_use();
    if (!handle) co_return std::nullopt;
    const Stamp asked = next_stamp();
    Result<proto::FileId> id = id_;
    auto querying = started(attempt((**handle).query()));
    if (id_ == proto::FileId::unknown && node_.volume.ids.is_usable(node_.info.id)) {
        id = co_await attempt((**handle).identify());
    }
    Result<proto::FileInfo> said = co_await querying;
    if (said.failed_with(Cause::link_lost)) lose(**handle);
    if (!said || !holds(&**handle)) co_return std::nullopt;
    node_.learn(*said, asked, InfoSource::handle);
    if (id) id_ = *id;
    if (said->id == proto::FileId::unknown) said->id = id_;
    co_return said.take();
}

bool ServerHandle::is_held() const {
    return descriptors_.any_usable() || contents_.has_unsaved_data();
}

Task<proto::Opened> ServerHandle::open_on_server(proto::OpenRequest request,
                                                 Expectation expectation) {
    if (is_held()) expectation = Expectation::reopening;
    return open_by_name(node_, request, {expectation, owner_.access_needed().write});
}

Task<bool> ServerHandle::reclaim(proto::OpenRequest request) {
    const bool suffices = request.disposition == proto::Disposition::open &&
                          (writable_ || !request.write) &&
                          (readable_ || request.write_only_will_do);
    if (!suffices || !is_held()) discard_lost();
    if (!lost_) co_return false;
    const Stamp asked = next_stamp();
    Result<std::optional<proto::Opened>> back = co_await attempt(lost_->reclaim());
    if (back.failed_with(Cause::link_lost) || back.failed_with(Cause::host_down)) back.take();
    discard_lost();
    if (!back || !*back) co_return false;
    proto::Opened opened = std::move(**back);
    opened.kept_oplock &= contents_.record.allows_size(opened.info.size);
    Result<void> resumed = co_await attempt(resume(opened, Locks::kept));
    if (!resumed) co_await close_handle(opened.handle, Priority::normal);
    resumed.take();
    adopt(opened, writable_, asked);
    co_return true;
}

Task<> ServerHandle::open(proto::OpenRequest request, Expectation expectation) {
    for (int replays = 0;; ++replays) {
        Result<bool> reclaimed = co_await attempt(reclaim(request));
        if (reclaimed.failed_with(Cause::link_lost)) {
            if (replays < most_replays) continue;
            discard_lost();
        }
        if (reclaimed.take()) co_return;
        const Stamp asked = next_stamp();
        Result<proto::Opened> opened = co_await attempt(open_on_server(request, expectation));
        if (opened.failed_with(Cause::link_lost) && replays < most_replays) continue;
        if (opened.failed_with(ESTALE))
            give_up_file("the file was removed, renamed or replaced on the server");
        proto::Opened fresh = opened.take();

        Result<void> resumed = co_await attempt(resume(fresh, Locks::lost));
        if (resumed) co_return adopt(fresh, request.write, asked);
        co_await close_handle(fresh.handle, Priority::normal);
        if (!resumed.failed_with(Cause::link_lost) || replays == most_replays) resumed.take();
    }
}

// For servers whose ids cannot show that the file is another.
bool ServerHandle::contradicts_record(const proto::FileInfo& found) const {
    if (node_.volume.ids.match(found.id, node_.info.id)) return false;
    return !contents_.record.allows_size(found.size) &&
           (was_sole_user_ || node_.was_born_otherwise(found));
}

// Gives a new handle the old one's locks, and fails the descriptors that cannot safely go on.
Task<> ServerHandle::resume(proto::Opened& opened, Locks locks) {
    if (locks == Locks::lost) co_await locks_.on_lost_by_server();
    const bool locks_held = co_await locks_.retake(*opened.handle, Caching::of(opened.oplock));
    bool changed = false;
    if (is_held() && !locks_held) give_up_file("another client took one of its locks");
    // An oplock keeps out other clients, but not a program on the server itself.
    const bool may_overwrite = locks == Locks::kept && contents_.has_unsaved_data();
    if (may_overwrite) opened.info = co_await opened.handle->query();
    if (is_held() && (!opened.kept_oplock || may_overwrite)) {
        if (outage_) changed = co_await changed_during(*outage_, node_, contents_, opened);
        const proto::FileInfo& found = opened.info;
        if (outage_ ? changed && node_.was_born_otherwise(found) : contradicts_record(found)) {
            give_up_file("the file was replaced on the server");
            if (!node_.names.empty() && !node_.names[0].entry->being_edited) {
                node_.volume.tree.lose(*node_.names[0].parent, *node_.names[0].entry);
            }
            throw Error(ESTALE);
        }
    }
    outage_.reset();
    if (!changed) co_return;
    opened.kept_oplock = false;
    const ServerRecord& record = contents_.record;
    log::info("{}: expected {} to {} bytes, and found {} with the time moved by {:.3f} s",
              node_.describe(), record.least_size, record.most_size, opened.info.size,
              std::chrono::duration<double>(opened.info.modified - record.modified).count());
    owner_.fail(Error(EIO, "someone else changed the file during an outage"), Failure::writers);
}

void ServerHandle::give_up_file(const char* reason) {
    owner_.fail(Error(EIO, reason), Failure::all);
}

Task<> ServerHandle::replace(proto::OpenRequest request, Expectation expectation) {
    // Closing first keeps us from breaking our own oplock. Without one that is no gain, and the
    // file may have lost its name, which would leave its descriptors with nothing.
    const bool may_close = contents_.caching().write || !descriptors_.any();
    if (!handle_ || (may_close && !locks_.any())) {
        if (handle_) co_await close(Priority::normal);
        co_return co_await open(request, expectation);
    }
    const Stamp asked = next_stamp();
    const proto::Opened fresh = co_await open_on_server(request, expectation);
    if (!handle_) {
        // The link went meanwhile, so the file has to be checked as after any outage.
        co_await close_handle(fresh.handle, Priority::normal);
        co_return co_await open(request, expectation);
    }
    const auto old = take_handle();
    while (uses_ > 0) co_await uses_ended_.wait();
    Result<bool> moved = co_await attempt(locks_.move(old.get(), *fresh.handle));
    contents_.on_closed();
    adopt(fresh, request.write, asked);
    if (moved.failed_with(Cause::link_lost)) co_return lose(*fresh.handle);
    if (!moved.take()) give_up_file("another client took one of its locks");
}

void ServerHandle::adopt(const proto::Opened& opened, bool writable, Stamp asked) {
    handle_ = opened.handle;
    id_ = proto::FileId::unknown;
    readable_ = opened.readable;
    writable_ = writable;
    if (opened.kept_oplock) {
        contents_.on_reclaimed(Caching::of(opened.oplock));
    } else {
        contents_.on_opened(opened.info, Caching::of(opened.oplock));
    }
    node_.learn(opened.info, asked, InfoSource::handle);
    const Slice head = opened.head.part(0, opened.info.size);
    if (!head.empty() && contents_.caching().read) contents_.pages.fill({0, head});
    proto::Handle::Listener listener;
    listener.on_break = [this, file = node_.file,
                         handle = std::weak_ptr(handle_)](proto::Oplock level) {
        if (const auto alive = file.lock()) owner_.on_break(handle.lock(), level);
    };
    listener.on_lost = [this, file = node_.file, handle = handle_.get()] {
        if (const auto alive = file.lock()) lose(*handle);
    };
    handle_->listen(std::move(listener));
}

std::shared_ptr<proto::Handle> ServerHandle::take_handle() {
    was_sole_user_ = contents_.caching().write;
    contents_.on_handle_gone();
    if (const auto file = node_.file.lock()) node_.volume.context.kept.remove(*file);
    return std::exchange(handle_, nullptr);
}

Task<> ServerHandle::close(Priority priority) {
    discard_lost();
    if (!handle_) co_return;
    if (locks_.any()) begin_outage();
    const auto handle = take_handle();
    if (writable_) node_.writer_closed = Stamp::not_yet;
    while (uses_ > 0) co_await uses_ended_.wait();
    const Result<void> closed = co_await attempt(handle->close(priority));
    if (node_.writer_closed == Stamp::not_yet) node_.writer_closed = next_stamp();
    if (!closed) log::warning("{}: closing: {}", node_.describe(), closed.error().what());
    contents_.on_closed();
}

bool ServerHandle::closes_quietly() const {
    return handle_ && !changing.locked() && uses_ == 0 && !locks_.any() &&
           handle_->closes_quietly();
}

Task<> ServerHandle::close_quietly() {
    Task<> closing = close_handle(take_handle(), Priority::normal);
    contents_.on_closed();
    return closing;
}

void ServerHandle::begin_outage() {
    if (outage_) return;
    const auto silence = std::chrono::floor<proto::Ticks>(node_.volume.share->health().silence);
    outage_ = HandleOutage{wall_clock() - silence, wall_clock(), contents_.caching().read};
}

void ServerHandle::lose(const proto::Handle& handle) {
    if (!holds(&handle)) return;
    const auto alive = node_.file.lock();
    begin_outage();
    if (handle_->can_reclaim()) {
        lost_ = take_handle();
    } else {
        node_.run_in_background(close_handle(take_handle(), Priority::urgent));
    }
    node_.invalidate();
    owner_.on_handle_lost();
}

void ServerHandle::distrust() {
    if (handle_ && contents_.caching().write) lose(*handle_);
}

}  // namespace cifsfuse::cache
