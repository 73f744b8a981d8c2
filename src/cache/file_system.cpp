// Starting, stopping, and the state of the whole.
#include "cache/file/operations.h"
#include "cache/file_system_parts.h"
#include "cache/tree/changes.h"

namespace cifsfuse::cache {

namespace {

// With the rescue and the logoff, the daemon ends within 5 s of a dead server.
constexpr Duration patience_at_stop = 2500ms;
constexpr Duration patience_for_kernel = 500ms;
constexpr Duration longest_stop = 30s;
constexpr Duration longest_rescue_at_stop = 10s;

Task<> close_everything(Context& context, Files& files, Event& done) {
    co_await context.tasks.join();
    const std::vector<FilePtr> all = files.all();
    co_await File::close_unused(all);
    done.set();
}

// Whether any server that still has to take data is answering.
bool is_delivering(const NodeTree& tree) {
    return std::ranges::any_of(tree.volumes(), [](const Volume& volume) {
        return volume.dirty.any() && volume.share->health().silence < 1s;
    });
}

}  // namespace

FileSystem::Parts::~Parts() {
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
            drops.push_back(file->contents.drop_in_kernel());
    }
    const Instant end = now() + patience_for_kernel;
    for (const auto& dropped : drops) {
        if (dropped) co_await dropped->wait_for(end - now());
    }
}

Task<> FileSystem::deliver_all() {
    co_await collect_mapped_writes();
    const auto files = parts_->files.all();
    Result<void> first_failure;
    for (const auto& file : files) {
        Result<void> delivered = co_await attempt(file->writer.flush());
        if (first_failure) first_failure = std::move(delivered);
    }
    first_failure.take();
}

Task<> FileSystem::stop() {
    Context& context = parts_->context;
    for (auto& [key, descriptor] : parts_->descriptors) {
        context.tasks.spawn(parts_->editor.release(*descriptor));
    }
    Event done;
    const Task<> closing = started(close_everything(context, parts_->files, done));
    co_await done.wait_for(patience_at_stop);
    for (const Instant end = now() + longest_stop; now() < end && is_delivering(parts_->tree);) {
        co_await done.wait_for(100ms);
    }

    const Error unmounted(EIO, "the share was unmounted while the server was not answering");
    std::vector<std::shared_ptr<Event>> rescues;
    for (const auto& file : parts_->files.all()) rescues.push_back(file->writer.rescue(unmounted));
    for (const auto& saved : rescues) {
        if (saved) co_await saved->wait_for(longest_rescue_at_stop);
    }
}

void FileSystem::on_stale(NodeId node, const Caller& caller) {
    parts_->walks.on_stale(caller.thread, node);
}

void FileSystem::on_abandoned(NodeId id) {
    Node* node = parts_->tree.find(id);
    if (node == nullptr) return;
    node->expire_in_kernel();
    if (const FilePtr file = File::of(*node)) file->contents.drop_in_kernel();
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
        if (file->server_handle.is_open()) {
            ++statistics.open_files.at(static_cast<std::size_t>(file->contents.caching().oplock()));
        }
        statistics.dirty_bytes += file->contents.pages.dirty_bytes();
    }
    for (const Volume& volume : parts_->tree.volumes())
        statistics.dirty_bytes += volume.writes.in_flight();
    statistics.rescued_bytes = parts_->files.rescue.saved_bytes();
    statistics.rescue_folders = parts_->files.rescue.latest_folders();
    statistics.kept_handles = context.kept.size();
    statistics.cached_bytes = parts_->files.pool.used();
    return statistics;
}

}  // namespace cifsfuse::cache
