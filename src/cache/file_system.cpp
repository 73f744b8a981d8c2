// Starting, stopping, and the state of the whole.
#include <algorithm>
#include <utility>

#include "cache/file_system_parts.h"
#include "cache/tree/changes.h"

namespace cifsfuse::cache {

namespace {

// With the rescue and the logoff, the daemon ends within 5 s of a dead server.
constexpr Duration patience_at_stop = 2500ms;
constexpr Duration patience_for_closes = 500ms;
// Docker kills after 10 s. A server that answers and takes no data is given up before that.
constexpr Duration longest_stall_at_stop = 6s;
// systemd kills what has not stopped after 90 s, and the rescue must be over by then.
constexpr Duration longest_delivery_at_stop = 60s;

Task<> release_when_written_back(Editor& editor, Descriptor& descriptor) {
    co_await descriptor.file->wait_for_write_backs();
    co_await editor.release(descriptor);
}

Task<> close_everything(Context& context, Files& files, Event& done) {
    co_await context.tasks.join();
    const std::vector<FilePtr> all = files.all();
    co_await File::close_unused(all);
    done.set();
}

// A measure of what is still to go to servers that are answering.
std::uint64_t deliverable(const Files& files) {
    std::uint64_t amount = 0;
    for (const FilePtr& file : files.all()) {
        if (file->volume.share->health().silence >= patience_at_stop) continue;
        amount += file->undelivered();
    }
    return amount;
}

// Yields whether there was anything to wait for.
Task<bool> wait_while_delivering(const Files& files, Instant end) {
    std::uint64_t before = 0;
    for (Instant moved = now(); now() < std::min(end, moved + longest_stall_at_stop);) {
        const std::uint64_t left = deliverable(files);
        if (left == 0) break;
        if (std::exchange(before, left) != left) moved = now();
        co_await sleep_for(20ms);
    }
    co_return before > 0;
}

}  // namespace

FileSystem::Parts::~Parts() {
    walks = {};
    context.tasks.cancel();
    // The files go before the shares that they are on, and start no closes that would outlive
    // those.
    descriptors.clear();
    context.kept.clear();
    context.tasks.cancel();
    for (const Volume& volume : tree.volumes()) {
        // An empty listener takes effect before the first wait.
        volume.share->watch({}).start();
    }
}

FileSystem::FileSystem(Settings settings, Kernel& kernel)
    : parts_(std::make_unique<Parts>(std::move(settings), kernel)) {}

FileSystem::~FileSystem() = default;

Task<> FileSystem::start(std::shared_ptr<proto::Share> share) {
    Context& context = parts_->context;
    Volume& volume = parts_->tree.add_volume(std::move(share));
    co_await follow_changes(volume);
    const proto::Path top;
    // From now on statfs has a true answer to give while the server is slow or away.
    auto measuring = started(best_effort(volume.query_space()));
    proto::FileInfo info = co_await volume.share->query(top);
    co_await measuring;
    volume.space_valid_until = {};
    if (info.kind != proto::FileKind::directory && info.kind != proto::FileKind::junction) {
        throw Error(ENOTDIR, context.settings.source + " is not a folder");
    }
    info.kind = proto::FileKind::directory;
    parts_->tree.plant(volume, info);
}

Task<> FileSystem::collect_mapped_writes() {
    std::vector<std::shared_ptr<Event>> drops;
    for (const FilePtr& file : parts_->files.all()) {
        if (file->descriptors().may_be_mapped_for_writing())
            drops.push_back(file->drop_kernel_pages());
    }
    for (const auto& dropped : drops) {
        if (dropped) co_await dropped->wait();
    }
}

Task<> FileSystem::deliver_all() {
    co_await collect_mapped_writes();
    const auto files = parts_->files.all();
    Result<void> first_failure;
    for (const auto& file : files) {
        Result<void> delivered = co_await attempt(file->deliver_data());
        if (first_failure) first_failure = std::move(delivered);
    }
    first_failure.take();
}

Task<std::uint64_t> FileSystem::stop() {
    Context& context = parts_->context;
    Files& files = parts_->files;
    const std::uint64_t lost_before = files.rescue.lost_bytes();
    const Instant end = now() + longest_delivery_at_stop;
    for (auto& [key, descriptor] : parts_->descriptors)
        context.tasks.spawn(release_when_written_back(parts_->editor, *descriptor));
    Event done;
    const Task<> closing = started(close_everything(context, files, done));
    co_await done.wait_for(patience_at_stop);
    const bool waited = co_await wait_while_delivering(files, end);
    if (waited) co_await done.wait_for(patience_for_closes);

    const Error unmounted(EIO, "the share was unmounted before the server had taken them");
    for (const auto& file : files.all()) file->rescue_everything(unmounted);
    co_await files.rescue.wait_until_idle();
    co_return files.rescue.lost_bytes() - lost_before;
}

void FileSystem::on_stale(NodeId id, const Caller& caller) {
    if (caller.thread != ThreadId::unseen) return parts_->walks.on_stale(caller.thread, id);
    if (const Node* node = parts_->tree.find(id)) on_stale_for_unseen(*node);
}

void FileSystem::expect_open(const Caller& caller, OpenMode how) {
    // Emptying has to wait for the open itself, which the kernel may yet refuse.
    if (!how.truncate) parts_->walks.expect_open(caller.thread, how);
}

bool FileSystem::is_last_try(const Caller& caller) const {
    return parts_->walks.is_last_try(caller.thread);
}

Task<> FileSystem::prepare_retry_of_change(NodeId id, const Caller& caller) {
    if (caller.thread == ThreadId::unseen) co_await outlast_lost_names(parts_->node(id));
}

void FileSystem::on_unnoticed_change(NodeId id) {
    Node* node = parts_->tree.find(id);
    if (node == nullptr) return;
    node->expire_in_kernel();
    if (const FilePtr file = File::of(*node)) file->drop_kernel_pages();
}

Duration FileSystem::silence(NodeId id) const {
    const Node* node = parts_->tree.find(id);
    if (node == nullptr) return {};
    const Volume* volume = node->directory ? node->directory->volume : &node->volume;
    // Nothing can be said of a server that is still being dialled.
    return volume == nullptr ? Duration() : volume->share->health().silence;
}

Statistics FileSystem::statistics() const {
    const Context& context = parts_->context;
    Statistics statistics = context.counters;
    for (const FilePtr& file : parts_->files.all()) {
        const proto::Caching caching = file->contents().caching();
        const std::size_t level = caching.write ? 2 + (caching.handle ? 1 : 0) : caching.read;
        if (file->has_handle()) ++statistics.open_files.at(level);
        statistics.dirty_bytes += file->contents().pages.dirty_bytes();
    }
    context.kept.shortage().report(statistics.suspended);
    for (const Volume& volume : parts_->tree.volumes()) {
        statistics.dirty_bytes += volume.flow.writes.in_flight();
        std::ranges::move(volume.share->suspended(), std::back_inserter(statistics.suspended));
        if (volume.ids.is_suspended()) statistics.suspended.emplace_back(FileIds::in_words);
    }
    statistics.rescued_bytes = parts_->files.rescue.saved_bytes();
    statistics.rescue_folders = parts_->files.rescue.latest_folders();
    statistics.kept_handles = context.kept.size();
    statistics.cached_bytes = parts_->files.pool.used();
    return statistics;
}

}  // namespace cifsfuse::cache
