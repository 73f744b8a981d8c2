#include "cache/file/server_handle.h"

#include "base/log.h"
#include "cache/tree/node_tree.h"

namespace cifsfuse::cache {

namespace {

using proto::Priority;

Task<> close_handle(std::shared_ptr<proto::Handle> handle, Priority priority) {
    co_await best_effort(handle->close(priority));
}

}  // namespace

ServerHandle::Use::Use(ServerHandle& server_handle)
    : server_handle_(&server_handle), handle_(std::get<Open>(server_handle.state_).handle) {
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
    if (is_open())
        node_.volume.context.tasks.spawn(close_handle(current()->handle, Priority::normal));
    discard_durable();
}

void ServerHandle::discard_durable() {
    if (lost() == nullptr || !lost()->durable) return;
    node_.volume.context.tasks.spawn(
        close_handle(std::exchange(lost()->durable, nullptr), Priority::normal));
}

bool ServerHandle::has_lease() const {
    return node_.volume.traits().has_leases && contents_.caching().read;
}

std::optional<ServerHandle::Use> ServerHandle::try_use() {
    if (!is_open() || !node_.volume.share->health().oplocks_trusted) return std::nullopt;
    return Use(*this);
}

Task<> ServerHandle::ensure_open() {
    proto::Share& share = *node_.volume.share;
    if (is_open() && !share.health().oplocks_trusted) co_await share.ready();
    if (is_open()) co_return;
    const auto guard = co_await changing.lock();
    if (is_open()) co_return;
    Result<void> opened = co_await attempt(open(owner_.access_needed(), Expectation::first_open));
    if (opened.failed_with(ESTALE) && descriptors_.any()) throw Error(EIO);
    opened.take();
}

Task<> ServerHandle::wait_while_alone() {
    while (alone_ > 0) co_await uses_ended_.wait();
}

Task<proto::FileInfo> ServerHandle::refresh() {
    co_await ensure_open();
    const Stamp asked = next_stamp();
    const auto query = [](proto::Handle& handle) { return handle.query(); };
    const proto::FileInfo said = co_await use(query);
    node_.learn(said, asked, InfoSource::handle);
    node_.links_are_counted = true;
    co_return said;
}

Task<std::optional<proto::FileInfo>> ServerHandle::inspect() {
    const std::optional<Use> handle = try_use();
    if (!handle) co_return std::nullopt;
    const Stamp asked = next_stamp();
    Result<proto::FileId> id = current()->id;
    auto querying = started(attempt((**handle).query()));
    const bool needs_id =
        *id == proto::FileId::unknown && node_.volume.ids.is_usable(node_.info.id);
    // An inode number comes with the other attributes.
    const bool expects_id = node_.volume.traits().ids_are_inodes;
    if (needs_id && !expects_id) id = co_await attempt((**handle).identify());
    Result<proto::FileInfo> said = co_await querying;
    if (needs_id && expects_id && said && said->id == proto::FileId::unknown)
        id = co_await attempt((**handle).identify());
    if (said.failed_with(Cause::link_lost)) lose(**handle);
    if (!said || !holds(&**handle)) co_return std::nullopt;
    if (id) std::get<Open>(state_).id = *id;
    const proto::FileId known = current()->id;
    node_.learn(*said, asked, InfoSource::handle);
    if (said->id == proto::FileId::unknown) said->id = known;
    co_return said.take();
}

bool ServerHandle::is_held() const {
    return descriptors_.any_usable() || contents_.has_unsaved_data();
}

Task<proto::Opened> ServerHandle::open_on_server(proto::OpenRequest request,
                                                 Expectation expectation) {
    if (is_held()) expectation = Expectation::reopening;
    return open_by_name(
        node_, request,
        {expectation, owner_.access_needed().write, contents_.record.is_changing_mode});
}

Task<bool> ServerHandle::reclaim(proto::OpenRequest request) {
    if (lost() == nullptr) co_return false;
    const Access access = lost()->access;
    const bool suffices = request.disposition == proto::Disposition::open &&
                          (access.write || !request.write) &&
                          (access.read || request.write_only_will_do);
    if (!suffices || !is_held()) discard_durable();
    if (!lost()->durable) co_return false;
    const Stamp asked = next_stamp();
    Result<std::optional<proto::Opened>> back = co_await attempt(lost()->durable->reclaim());
    if (back.failed_with(Cause::link_lost) || back.failed_with(Cause::host_down)) back.take();
    discard_durable();
    if (!back || !*back) co_return false;

    proto::Opened opened = std::move(**back);
    opened.kept_cache &= contents_.record.allows_size(opened.info.size);
    Result<void> resumed = co_await attempt(resume(opened, Return::reclaimed));
    if (!resumed) co_await close_handle(opened.handle, Priority::normal);
    resumed.take();
    adopt(opened, access.write, asked, Return::reclaimed);
    co_return true;
}

Task<> ServerHandle::open(proto::OpenRequest request, Expectation expectation) {
    // The access could not be added later.
    if (lost() != nullptr && locks_.table().has_exclusive()) request.write |= lost()->access.write;
    for (int replays = 0;; ++replays) {
        Result<bool> reclaimed = co_await attempt(reclaim(request));
        if (reclaimed.failed_with(Cause::link_lost)) {
            if (replays < most_replays) continue;
            discard_durable();
        }
        if (reclaimed.take()) co_return;

        const Stamp asked = next_stamp();
        Result<proto::Opened> opened = co_await attempt(open_on_server(request, expectation));
        if (opened.failed_with(Cause::link_lost) && replays < most_replays) continue;
        if (opened.failed_with(ESTALE))
            give_up_file("the file was removed, renamed or replaced on the server");
        // It may be another client that stands in the way, and nobody holds our locks meanwhile.
        if (opened.failed_with(Cause::in_use)) node_.used_by_others = true;
        proto::Opened fresh = opened.take();
        Result<void> resumed = co_await attempt(resume(fresh, Return::reopened));
        if (resumed) co_return adopt(fresh, request.write, asked);
        co_await close_handle(fresh.handle, Priority::normal);
        if (!resumed.failed_with(Cause::link_lost) || replays == most_replays) resumed.take();
    }
}

// For servers whose ids cannot show that the file is another.
bool ServerHandle::contradicts_record(const proto::FileInfo& found) const {
    if (node_.volume.ids.match(found.id, node_.info.id)) return false;
    return !contents_.record.allows_size(found.size) &&
           (std::get<Closed>(state_).was_sole_user || node_.was_born_otherwise(found));
}

bool ServerHandle::was_refused_oplock(const proto::Opened& opened) const {
    return wants_oplocks(node_.volume) && !opened.caching.write && !opened.is_sole_user;
}

// Gives a new handle the old one's locks, and fails the descriptors that cannot safely go on.
Task<> ServerHandle::resume(proto::Opened& opened, Return how) {
    if (how == Return::reopened) co_await locks_.on_lost_by_server();
    if (locks_.any()) {
        const bool kept = co_await resume_locks(opened, how);
        if (!kept) give_up_file(lock_in_doubt);
    } else if (lost() == nullptr) {  // otherwise the server may still count our old handle
        node_.was_refused_oplock |= was_refused_oplock(opened);
    }
    if (is_held()) co_await check_contents(opened, how);
    if (!locks_.any() && locks_.any_on_server()) co_await locks_.publish(*opened.handle);
}

// A durable handle that comes back with its locks proves that they held. Without that proof they
// count as kept only if there is no sign of another client, before the outage or after it.
Task<bool> ServerHandle::resume_locks(proto::Opened& opened, Return how) {
    const bool is_proven =
        how == Return::reclaimed && (opened.kept_cache || locks_.all_on_server());
    if (!is_proven) {
        const bool on_purpose = lost() != nullptr && lost()->on_purpose;
        if (node_.has_sign_of_others() && !on_purpose) co_return false;
        // What looks like another client may be the handle that we had before.
        bool lingered = false;
        if (how == Return::reopened && !opened.caching.write)
            lingered = co_await locks_.outlast_old_handle(*opened.handle);
        if (!lingered && was_refused_oplock(opened) && node_.volume.coherence.grants_oplocks) {
            node_.used_by_others = true;
            co_return false;
        }
    }
    const bool retaken = co_await locks_.retake(*opened.handle, opened.caching);
    if (!retaken || is_proven || lost() == nullptr || lost()->on_purpose) co_return retaken;
    const bool is_overtaken = co_await others_have_worked_beside(node_, lost()->outage);
    co_return !is_overtaken;
}

Task<> ServerHandle::check_contents(proto::Opened& opened, Return how) {
    // An oplock keeps out other clients, but not a program on the server itself.
    const bool may_overwrite = how == Return::reclaimed && contents_.has_unsaved_data();
    if (opened.kept_cache && !may_overwrite) co_return;
    // Until the locks were back, anyone could write.
    if (may_overwrite || locks_.any_on_server()) {
        const proto::FileId id = opened.info.id;
        opened.info = co_await opened.handle->query();
        if (opened.info.id == proto::FileId::unknown) opened.info.id = id;
    }
    const proto::FileInfo& found = opened.info;
    bool changed = false;
    if (lost() != nullptr) {
        lost()->outage.had_locks = locks_.any();
        changed = co_await changed_during(lost()->outage, node_, contents_, opened);
    }
    if (lost() != nullptr ? changed && node_.was_born_otherwise(found)
                          : contradicts_record(found)) {
        give_up_file("the file was replaced on the server");
        if (!node_.names.empty() && !node_.names[0].entry->being_edited) {
            node_.volume.tree.lose(*node_.names[0].parent, *node_.names[0].entry);
        }
        throw Error(ESTALE);
    }
    if (!changed) co_return;

    opened.kept_cache = false;
    node_.used_by_others = true;
    const ServerRecord& record = contents_.record;
    log::info("{}: expected {} to {} bytes, and found {} with the time moved by {:.3f} s",
              node_.describe(), record.least_size, record.most_size, found.size,
              std::chrono::duration<double>(found.modified - record.modified).count());
    // A reader with a lock was promised that this could not happen.
    owner_.fail(Error(EIO, "someone else changed the file during an outage"),
                locks_.any() ? Failure::all : Failure::writers);
}

void ServerHandle::give_up_file(const char* reason) {
    owner_.fail(Error(EIO, reason), Failure::all);
}

Task<> ServerHandle::replace(proto::OpenRequest request, Expectation expectation) {
    // Closing first keeps us from breaking our own oplock. Without one that is no gain, and the
    // file may have lost its name, which would leave its descriptors with nothing. So may a
    // save that has been waiting for the oplock.
    const bool keeps_cache = has_lease() && request.disposition == proto::Disposition::open;
    const bool is_safe =
        !descriptors_.any() || (contents_.caching().write && !node_.is_saved_over());
    const bool may_close = is_safe && !keeps_cache;
    if (is_open() && (!may_close || locks_.pin_handle()))
        co_return co_await replace_while_open(request, expectation);
    if (is_open()) co_await close(Priority::normal);
    co_await open(request, expectation);
}

Task<> ServerHandle::replace_while_open(proto::OpenRequest request, Expectation expectation) {
    locks_.check_can_hand_over();
    const std::shared_ptr<proto::Handle> old = current()->handle;
    request.beside = old.get();
    const Stamp asked = next_stamp();
    const ScopedCount breaking_own_oplock(second_opens_);
    const proto::Opened fresh = co_await open_on_server(request, expectation);
    Result<void> passed;
    if (holds(old.get()))
        passed = co_await attempt(locks_.hand_over(*old, *fresh.handle, fresh.caching));
    if (passed.failed_with(Cause::link_lost)) lose(*old);
    if (!passed || !holds(old.get())) {
        locks_.on_handed_over();
        co_await close_handle(fresh.handle, Priority::normal);
        if (is_open()) co_return passed.take();
        request.beside = nullptr;
        // The link went meanwhile, so the file has to be checked as after any outage.
        co_return co_await open(request, expectation);
    }

    take_handle();
    while (uses_ > 0) co_await uses_ended_.wait();
    co_await best_effort(contents_.time.before_close(*old));
    co_await close_handle(old, Priority::normal);
    locks_.on_handed_over();
    contents_.on_closed();
    // The server may date our earlier writes only now, after it has described the new handle.
    const bool has_written = contents_.record.last_change.has_value();
    adopt(fresh, request.write, asked);
    if (has_written) contents_.record.on_altering();
}

void ServerHandle::adopt(const proto::Opened& opened, bool writable, Stamp asked, Return how) {
    state_ = Open{opened.handle, {opened.readable, writable}};
    if (how == Return::reclaimed) {
        contents_.time.on_reclaimed();
    } else {
        contents_.time.on_new_handle(opened.time_set);
    }
    if (opened.kept_cache) {
        contents_.on_cache_kept(opened.caching);
    } else {
        contents_.on_opened(opened.info, opened.caching);
    }
    // A file that was open already may be described as it was then.
    if (!opened.kept_cache || how == Return::reclaimed)
        node_.learn(opened.info, asked, InfoSource::new_handle);
    const Slice head = opened.head.part(0, opened.info.size);
    if (!head.empty() && contents_.caching().read) contents_.pages.fill({0, head});

    proto::Handle::Listener listener;
    listener.on_break = [this, file = node_.file,
                         handle = std::weak_ptr(opened.handle)](proto::Caching level) {
        const auto alive = file.lock();
        if (!alive) return;
        // An oplock is broken by our own opens and renames too.
        const bool is_our_doing = !has_lease() && (second_opens_ > 0 || owner_.is_paused());
        if (!is_our_doing && !level.write && contents_.caching().write) node_.used_by_others = true;
        owner_.on_break(handle.lock(), level);
    };
    listener.on_lost = [this, file = node_.file, handle = opened.handle.get()] {
        if (const auto alive = file.lock()) lose(*handle);
    };
    opened.handle->listen(std::move(listener));
}

std::shared_ptr<proto::Handle> ServerHandle::take_handle() {
    std::shared_ptr<proto::Handle> handle = current()->handle;
    state_ = Closed{contents_.caching().write};
    contents_.on_handle_gone();
    if (const auto file = node_.file.lock()) node_.volume.context.kept.remove(*file);
    return handle;
}

std::shared_ptr<proto::Handle> ServerHandle::take_lost_handle() {
    const auto silence = std::chrono::floor<proto::Ticks>(node_.volume.share->health().silence);
    const Lost next{{wall_clock() - silence, wall_clock(), contents_.caching().read},
                    current()->access};
    std::shared_ptr<proto::Handle> handle = take_handle();
    state_ = next;
    return handle;
}

Task<> ServerHandle::close(Priority priority) {
    discard_durable();
    if (!is_open()) co_return;
    if (writable()) node_.writer_closed = Stamp::not_yet;
    const auto handle = locks_.any() ? take_lost_handle() : take_handle();
    if (lost() != nullptr) lost()->on_purpose = true;
    while (uses_ > 0) co_await uses_ended_.wait();
    co_await best_effort(contents_.time.before_close(*handle));
    const Result<void> closed = co_await attempt(handle->close(priority));
    if (node_.writer_closed == Stamp::not_yet) node_.writer_closed = next_stamp();
    if (!closed) log::warning("{}: closing: {}", node_.describe(), closed.error().what());
    contents_.on_closed();
}

bool ServerHandle::closes_quietly() const {
    return is_open() && !changing.locked() && uses_ == 0 && !locks_.pin_handle() &&
           contents_.time.is_settled() && current()->handle->closes_quietly();
}

Task<> ServerHandle::close_quietly() {
    Task<> closing = close_handle(take_handle(), Priority::normal);
    contents_.on_closed();
    return closing;
}

void ServerHandle::lose(const proto::Handle& handle) {
    if (!holds(&handle)) return;
    const auto alive = node_.file.lock();
    std::shared_ptr<proto::Handle> dead = take_lost_handle();
    if (dead->can_reclaim()) {
        lost()->durable = std::move(dead);
    } else {
        node_.run_in_background(close_handle(std::move(dead), Priority::urgent));
    }
    node_.invalidate();
    owner_.on_handle_lost();
}

void ServerHandle::distrust() {
    if (is_open() && contents_.caching().write) lose(*current()->handle);
}

}  // namespace cifsfuse::cache
