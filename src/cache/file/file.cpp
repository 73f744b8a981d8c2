#include "cache/file/file.h"

#include "base/log.h"
#include "cache/tree/recognition.h"

namespace cifsfuse::cache {

using proto::Priority;

namespace {

// Long enough for the program to append the next line of a loop.
constexpr Duration stay_after_change = 100ms;
// The kernel may itself be waiting for the operation of ours that caused the break.
constexpr Duration longest_wait_for_kernel = 500ms;
constexpr Duration oplock_retry_delay = 1s;
constexpr Duration recovery_retry_delay = 1s;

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
    : files(its_files),
      node(std::move(its_node)),
      volume(node->volume),
      context(volume.context),
      content(LockLevel::content, node->id),
      contents(*node, descriptors_, files.pool),
      locks(node->id, volume.traits().posix_locks, contents.caching(),
            [this](const Error& error) { fail(error, Failure::all); }),
      server_handle(*this, *node, descriptors_, contents, locks),
      reader(*node, contents, server_handle),
      writer(*node, descriptors_, contents, locks, server_handle, files.pool, files.rescue),
      breaking_(LockLevel::oplock_break, node->id) {
    files.all_.insert(this);
}

File::~File() {
    files.all_.erase(this);
    node->file.reset();
}

void File::attach(Descriptor& descriptor) {
    descriptor.file = shared(*this);
    descriptors_.add(descriptor);
    context.kept.remove(*this);
    contents.on_descriptor_added();
}

void File::detach(Descriptor& descriptor) {
    descriptors_.remove(descriptor);
    being_made_ = false;
}

bool File::in_use() const {
    return descriptors_.any() || openers_ > 0 || writer.busy();
}

proto::OpenRequest File::access_needed() const {
    return {.write = writer.busy() || changers_ > 0 || descriptors_.any_writes(),
            .write_only_will_do = !descriptors_.any_reads()};
}

void File::fail(const Error& error, Failure which) {
    if (descriptors_.fail(which)) {
        log::error("{}: {}; programs must open it again", node->describe(), error.what());
    }
    if (which == Failure::all) locks.forget();
    writer.give_up(error);
    contents.time.on_servers();
    contents.drop();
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
    // The oldest servers give no creation time by name. Samba makes one up from the other times, so
    // it may move while we write.
    const bool has_birth =
        by_handle.created != proto::FileTime() && by_name.created != proto::FileTime();
    const bool alike = has_birth ? same_birth(by_handle, by_name)
                                 : abs(by_handle.modified - by_name.modified) <= write_time_delay;
    const bool same = volume.ids.match(by_handle.id, by_name.id) || alike || writer.busy() ||
                      contents.time.is_latest();
    if (same) on_name_confirmed();
    co_return same;
}

void File::on_name_confirmed() {
    name_confirmed_until_ = now() + volume.file_lifetime();
}

Duration File::reconcile(proto::FileInfo& said, InfoSource source, Duration usual) {
    // By name, Windows 9x gives the size that an open file had. The handle will have to say.
    if (source == InfoSource::name && server_handle.is_open() && said.size < node->info.size &&
        !contents.has_unsaved_data()) {
        said = node->info;
        return 0s;
    }
    const bool changed = contents.reconcile(said, source);
    if (!server_handle.is_open()) return usual;
    if (source == InfoSource::handle) seen_by_handle_ = now();
    // By name, Samba gives an open file the time that it had when it was opened.
    const Duration trusted =
        volume.traits().posix ? usual : seen_by_handle_ + std::max(usual, watched_lifetime) - now();
    const Duration lifetime = contents.caching().read ? usual : volume.unguarded_lifetime();
    if (!in_use() && (changed || trusted <= 0s)) {
        context.kept.close_soon(shared_from_this());
        return std::min<Duration>(lifetime, 500ms);
    }
    return std::clamp<Duration>(trusted, 0s, lifetime);
}

void File::on_reported_change() {
    if (server_handle.is_open() && !contents.caches_reads()) contents.drop();
}

Task<> File::keep_or_close() {
    narrow_soon();
    if (in_use()) co_return;
    Duration how_long = context.settings.close_timeout;
    if (contents.time.moves_at_close()) how_long = std::min(how_long, stay_after_change);
    if (contents.caching().handle && how_long > 0s && !node->names.empty()) {
        context.kept.keep(shared_from_this(), how_long);
    } else {
        co_await close_if_unused(Priority::normal);
    }
}

// An exclusive lock cannot move to another handle without a gap.
bool File::has_needless_write_access() const {
    return server_handle.writable() && descriptors_.any_usable() && !access_needed().write &&
           openers_ == 0 && !locks.table().has_exclusive() && node->deleted_name() == nullptr;
}

// A Windows program that opens a file to read it often forbids others to write.
void File::narrow_soon() {
    if (!has_needless_write_access()) return;
    narrowing_.set(stay_after_change,
                   [this] { node->run_in_background(best_effort(change_access(false))); });
}

Task<> File::widen() {
    return change_access(true);
}

// That takes an open by name, so the handle is kept if the name has gone to another file.
Task<> File::change_access(bool write) {
    const auto is_due = [&] {
        return write ? !server_handle.writable() : has_needless_write_access();
    };
    const Claim claim = co_await volume.claims.use(node);
    if (!is_due()) co_return;
    co_await server_handle.ensure_open();
    auto inspecting = started(server_handle.inspect());
    const proto::FileInfo by_name = co_await volume.query(*node);
    const std::optional<proto::FileInfo> by_handle = co_await inspecting;
    bool named = !by_handle;  // without a handle there is nothing to keep
    if (by_handle) named = co_await is_named(*by_handle, by_name);
    if (!named) throw Error(ESTALE);

    const auto guard = co_await server_handle.changing.lock();
    proto::OpenRequest request = access_needed();
    request.write |= write;
    if (is_due()) co_await server_handle.replace(request);
}

Task<> File::close_if_unused(Priority priority) {
    const auto guard = co_await server_handle.changing.lock();
    if (!in_use()) co_await server_handle.close(priority);
}

Task<> File::close_unused(const std::vector<FilePtr>& files) {
    std::vector<Task<>> closes;
    closes.reserve(files.size());
    for (const auto& file : files) {
        if (!file->in_use()) closes.push_back(started(file->close_if_unused(Priority::normal)));
    }
    for (Task<>& close : closes) co_await close;
}

Task<> File::wait_for_close(const Node& node) {
    const FilePtr file = of(node);
    if (file && !file->in_use()) co_await file->server_handle.changing.wait_until_free();
}

void File::reopen_soon() {
    if (server_handle.is_open() || recovering_ || !descriptors_.any()) return;
    recovering_ = true;
    node->run_in_background(recover());
}

// Does not wait for a program to ask: every moment without the handle is one without its locks,
// and one in which a change by someone else counts as a conflict.
Task<> File::recover() {
    co_await WaitQueue::yield();
    while (!server_handle.is_open() && descriptors_.any_usable()) {
        const Result<void> reopened = co_await attempt(server_handle.ensure_open());
        if (!reopened && descriptors_.any_usable()) co_await sleep_for(recovery_retry_delay);
    }
    recovering_ = false;
    broken_at_.reset();
    co_await close_if_unused(Priority::normal);
}

bool File::may_regain_oplock() const {
    return broken_at_ && now() - *broken_at_ > oplock_retry_delay;
}

void File::on_break(std::shared_ptr<proto::Handle> handle, proto::Oplock level) {
    ++context.counters.breaks;
    node->run_in_background(answer_break(std::move(handle), level));
}

Task<> File::answer_break(std::shared_ptr<proto::Handle> handle, proto::Oplock level) {
    const auto in_turn = co_await breaking_.lock();
    // Closing answers a break too.
    if (!server_handle.holds(handle.get())) co_return;
    if (!in_use() && !server_handle.changing.locked()) {
        node->invalidate();
        co_return co_await close_if_unused(Priority::urgent);
    }

    // Sending starts under the old level, which decides whether buffered data can be trusted.
    auto flushed = started(attempt(writer.flush(Priority::urgent)));
    broken_at_ = now();
    if (const auto dropped = contents.on_caching_lowered(Caching::of(level))) {
        co_await dropped->wait_for(longest_wait_for_kernel);
    }
    // A failed flush has been reported to the file's writers.
    [[maybe_unused]] const Result<void> outcome = co_await flushed;
    co_await best_effort(writer.flush(Priority::urgent));  // for the mapped pages that came since
    if (!server_handle.holds(handle.get())) co_return;

    const ServerHandle::Use use(server_handle);
    const Result<void> published = co_await attempt(locks.publish(*handle));
    if (published.failed_with(Cause::link_lost)) co_return server_handle.lose(*handle);
    handle->acknowledge_break(level);
}

}  // namespace cifsfuse::cache
