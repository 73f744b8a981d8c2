#include "cache/file/file.h"

#include "base/log.h"
#include "cache/tree/recognition.h"

namespace cifsfuse::cache {

using proto::Priority;

namespace {

// The kernel may itself be waiting for the operation of ours that caused the break.
constexpr Duration longest_wait_for_kernel = 500ms;
constexpr Duration recovery_retry_delay = 1s;

// Without ids. A server may make a creation time up from the other times, so that moves while we
// write, and the oldest servers give none by name, where they show a file as it was before our
// writes.
bool could_be_one_file(const proto::FileInfo& by_handle, const proto::FileInfo& by_name,
                       bool changed_by_us) {
    if (by_handle.created != proto::FileTime() && by_name.created != proto::FileTime()) {
        if (same_birth(by_handle, by_name)) return true;
        if (has_true_birth(by_handle) && has_true_birth(by_name)) return false;
        return changed_by_us && by_name.size == by_handle.size;
    }
    const proto::Ticks lag = by_handle.modified - by_name.modified;
    return abs(lag) <= write_time_delay || (changed_by_us && lag > 0s);
}

FilePtr shared(File& file) {
    return std::static_pointer_cast<File>(file.shared_from_this());
}

}  // namespace

FilePtr Files::of(const NodePtr& node) {
    FilePtr file = File::of(*node);
    if (!file) node->file = file = std::make_shared<File>(*this, node);
    return file;
}

std::vector<FilePtr> Files::all() const {
    std::vector<FilePtr> files;
    files.reserve(all_.size());
    for (File* file : all_) files.push_back(shared(*file));
    return files;
}

FilePtr File::of(const Node& node) {
    return std::static_pointer_cast<File>(node.file.lock());
}

File::File(Files& its_files, NodePtr its_node)
    : node(std::move(its_node)),
      volume(node->volume),
      context(volume.context),
      files_(its_files),
      content_(LockLevel::content, node->id),
      contents_(*node, descriptors_, files_.pool),
      locks_(*this, *node, contents_.caching()),
      server_handle_(*this, *node, descriptors_, contents_, locks_),
      reader_(*node, contents_, server_handle_),
      writer_(*node, descriptors_, contents_, locks_, server_handle_, files_.pool, files_.rescue),
      breaking_(LockLevel::oplock_break, node->id) {
    files_.all_.insert(this);
}

File::~File() {
    files_.all_.erase(this);
    node->file.reset();
}

void File::attach(Descriptor& descriptor) {
    descriptor.file = shared(*this);
    descriptors_.add(descriptor);
    context.kept.remove(*this);
    contents_.on_descriptor_added();
}

bool File::in_use() const {
    return descriptors_.any() || openers_ > 0 || writer_.busy();
}

proto::OpenRequest File::access_needed() const {
    return {.write = writer_.busy() || changers_ > 0 || descriptors_.any_writes(),
            .write_only_will_do = !descriptors_.any_reads()};
}

void File::fail(const Error& error, Failure which) {
    if (descriptors_.fail(which)) {
        log::error("{}: {}; programs must open it again", node->describe(), error.what());
    }
    if (which == Failure::all && locks_.any()) {
        locks_.lose_all();
        context.fence.add(shared_from_this());
    }
    writer_.give_up(error);
    contents_.time.on_servers();
    contents_.drop();
}

Task<bool> File::is_named(const proto::FileInfo& by_handle, const proto::FileInfo& by_name) {
    if (by_name.kind != proto::FileKind::regular) co_return false;
    // A server may number a file otherwise by handle than by name.
    const bool as_known = by_name.id == node->info.id && same_content(by_handle, by_name);
    if (!as_known) {
        const bool differs = co_await ids_prove_different(*node, by_handle.id, by_name.id);
        if (differs) co_return false;
    }
    if (!volume.ids.match(by_handle.id, by_name.id) && !descriptors_.any()) {
        // Nothing can prove it, and opening by name is always right.
        co_await close_if_unused(Priority::normal);
        co_return true;
    }
    const bool same =
        volume.ids.match(by_handle.id, by_name.id) ||
        could_be_one_file(by_handle, by_name, contents_.record.last_change.has_value());
    if (same) on_name_confirmed();
    co_return same;
}

void File::on_name_confirmed() {
    name_confirmed_until_ = now() + volume.coherence.file_lifetime();
}

Duration File::reconcile(proto::FileInfo& said, InfoSource source, Duration usual) {
    // By name, an old server may give the size that an open file had. The handle will have to say.
    if (source == InfoSource::name && server_handle_.is_open() && said.size < node->info.size &&
        !contents_.has_unsaved_data()) {
        said = node->info;
        return 0s;
    }
    const bool changed = contents_.reconcile(said, source);
    // What a new handle finds changed may be the work of our last, or of this very open.
    if (changed && !contents_.record.last_change && source != InfoSource::new_handle)
        node->used_by_others = true;
    if (!server_handle_.is_open()) return usual;
    if (source != InfoSource::name) seen_by_handle_ = now();
    // By name, a server may give an open file the time that it had when it was opened.
    const Duration trusted = volume.traits().has_live_times
                                 ? usual
                                 : seen_by_handle_ + std::max(usual, watched_lifetime) - now();
    const Duration lifetime =
        contents_.caching().read ? usual : volume.coherence.unguarded_lifetime();
    if (!in_use() && (changed || trusted <= 0s)) {
        context.kept.close_soon(shared_from_this());
        return std::min<Duration>(lifetime, 500ms);
    }
    return std::clamp<Duration>(trusted, 0s, lifetime);
}

void File::on_reported_change() {
    if (server_handle_.is_open() && !contents_.caches_reads()) contents_.drop();
}

Task<> File::refresh() {
    co_await server_handle_.refresh();
}

void File::on_handle_lost() {
    if (locks_.any()) context.fence.add(shared_from_this());
    writer_.on_handle_lost();
    reopen_soon();
}

void File::reopen_soon() {
    if (server_handle_.is_open() || recovering_ || !descriptors_.any()) return;
    recovering_ = true;
    node->run_in_background(recover());
}

// Does not wait for a program to ask: every moment without the handle is one without its locks,
// and one in which a change by someone else counts as a conflict.
Task<> File::recover() {
    co_await WaitQueue::yield();
    while (!server_handle_.is_open() && descriptors_.any_usable()) {
        const Result<void> reopened = co_await attempt(server_handle_.ensure_open());
        if (!reopened && descriptors_.any_usable()) co_await sleep_for(recovery_retry_delay);
    }
    recovering_ = false;
    broken_at_.reset();
    co_await close_if_unused(Priority::normal);
}

void File::on_break(std::shared_ptr<proto::Handle> handle, proto::Caching level) {
    ++context.counters.breaks;
    node->run_in_background(answer_break(std::move(handle), level));
}

Task<> File::answer_break(std::shared_ptr<proto::Handle> handle, proto::Caching level) {
    const auto in_turn = co_await breaking_.lock();
    // Closing answers a break too.
    if (!server_handle_.holds(handle.get())) co_return;
    if (!in_use() && !server_handle_.changing.locked()) {
        node->invalidate();
        co_return co_await close_if_unused(Priority::urgent);
    }

    // If the server has tired of waiting, the other client has come in without what we kept here.
    const bool has_local_locks = contents_.caching().write && !locks_.all_on_server();
    if ((has_local_locks || writer_.busy()) && handle->is_break_overdue()) {
        server_handle_.distrust();
        if (!server_handle_.holds(handle.get())) co_return;
    }
    // Sending starts under the old level, which decides whether buffered data can be trusted.
    auto flushed = started(attempt(writer_.flush(Priority::urgent)));
    broken_at_ = now();
    if (const auto dropped = contents_.on_caching_lowered(level)) {
        co_await dropped->wait_for(longest_wait_for_kernel);
    }
    // A failed flush has been reported to the file's writers.
    [[maybe_unused]] const Result<void> outcome = co_await flushed;
    co_await best_effort(writer_.flush(Priority::urgent));  // for the mapped pages that came since
    co_await server_handle_.wait_while_alone();
    if (!server_handle_.holds(handle.get())) co_return;

    const ServerHandle::Use use(server_handle_);
    const Result<void> published = co_await attempt(locks_.publish(*handle));
    if (published.failed_with(Cause::link_lost)) co_return server_handle_.lose(*handle);
    if (has_local_locks && locks_.any() && handle->is_break_overdue()) {
        on_lock_lost(Error(EIO, "another client came in before the server had its lock"));
        co_await best_effort(locks_.publish(*handle));
    }
    handle->acknowledge_break(level);
    if (locks_.any()) try_servers_locks();
    if (!in_use()) context.kept.close_soon(shared_from_this());
}

}  // namespace cifsfuse::cache
