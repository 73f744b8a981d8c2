#include "cache/file/file.h"

#include "proto/base/log.h"

namespace cifsfuse::cache {

using proto::Oplock;
using proto::Priority;

namespace {

// Long enough for the program to set the time, or to append the next line of a loop.
constexpr Duration stay_after_change = 100ms;

Task<> holding([[maybe_unused]] std::shared_ptr<File> file, Task<> task) {
    // A local, so that the task's frame goes before the file does.
    Task<> held = std::move(task);
    co_await held;
}

}  // namespace

std::shared_ptr<File> File::of(const NodePtr& node) {
    auto file = node->file.lock();
    if (!file) node->file = file = std::make_shared<File>(node);
    return file;
}

File::File(NodePtr its_node)
    : node(std::move(its_node)),
      volume(node->volume),
      context(volume.context),
      pages(context.pool) {
    context.files.insert(this);
}

File::~File() {
    context.files.erase(this);
    node->file.reset();
}

void File::background(Task<> task) {
    context.tasks.spawn(holding(shared_from_this(), std::move(task)));
}

void File::attach(Descriptor& descriptor) {
    descriptor.file = shared_from_this();
    descriptors_.push_back(&descriptor);
    context.kept.remove(*this);
    kernel_has_data_ |= node->kernel_data_current;
    limit_life_of_data();
}

void File::detach(Descriptor& descriptor) {
    std::erase(descriptors_, &descriptor);
}

bool File::has_usable_descriptors() const {
    return std::any_of(descriptors_.begin(), descriptors_.end(),
                       [](const Descriptor* descriptor) { return !descriptor->broken; });
}

bool File::may_be_mapped() const {
    return std::any_of(descriptors_.begin(), descriptors_.end(), [](const Descriptor* descriptor) {
        return descriptor->mode.read && descriptor->mode.write;
    });
}

proto::OpenRequest File::access_needed() const {
    proto::OpenRequest request;
    request.write = writer.busy() || changers > 0;
    request.write_only_will_do = true;
    for (const Descriptor* descriptor : descriptors_) {
        if (descriptor->broken) continue;
        request.write |= descriptor->mode.write;
        request.write_only_will_do &= !descriptor->mode.read;
    }
    return request;
}

void File::fail(const Error& error, Failure which) {
    bool news = false;
    for (Descriptor* descriptor : descriptors_) {
        if (which == Failure::writers && !descriptor->mode.write) continue;
        news |= !std::exchange(descriptor->broken, true);
    }
    if (news) log::error("{}: {}; programs must open it again", node->describe(), error.what());
    if (which == Failure::all) locks.forget();
    writer.give_up(error);
    time_unsent = false;
    drop_data();
}

Task<> File::keep_or_close() {
    if (in_use()) co_return;
    Duration how_long = context.settings.close_timeout;
    // Closing a handle that has changed the file dates it, over any edit on the server's own disk.
    if (last_write || time_pinned) how_long = std::min(how_long, stay_after_change);
    if (remote.oplock() == Oplock::batch && how_long > 0s) {
        context.kept.keep(shared_from_this(), how_long);
    } else {
        co_await close_if_unused(Priority::normal);
    }
}

Task<> File::close_if_unused(Priority priority) {
    const auto guard = co_await remote.changing.lock();
    if (!in_use()) co_await remote.close(priority);
}

Task<> File::close_unused(const std::vector<std::shared_ptr<File>>& files) {
    std::vector<Task<>> closes;
    closes.reserve(files.size());
    for (const auto& file : files) {
        if (!file->in_use()) closes.push_back(started(file->close_if_unused(Priority::normal)));
    }
    for (Task<>& close : closes) co_await close;
}

Task<> File::wait_for_close(const Node& node) {
    const auto file = node.file.lock();
    if (file && !file->in_use()) co_await file->remote.changing.lock();
}

bool File::caches_reads() const {
    const CacheMode mode = context.settings.mode;
    return mode == CacheMode::loose ||
           (mode == CacheMode::strict && remote.oplock() != Oplock::none);
}

bool File::buffers_writes() const {
    const CacheMode mode = context.settings.mode;
    return mode == CacheMode::loose ||
           (mode == CacheMode::strict && remote.oplock() >= Oplock::exclusive);
}

void File::outdate_data() {
    reader.invalidate(whole_file);
    pages.drop_clean(whole_file);
    node->kernel_data_current = false;
}

std::shared_ptr<Event> File::drop_data() {
    outdate_data();
    return drop_kernel_data();
}

std::shared_ptr<Event> File::drop_kernel_data() {
    node->kernel_data_current = false;  // the next open drops what this does not
    if (!has_descriptors() || !kernel_has_data_) return nullptr;
    return context.kernel.drop_data(node->id);
}

// Without an oplock, data lives no longer than attributes do. Comparing size and time instead
// would miss a change that keeps both.
void File::limit_life_of_data() {
    if (caches_reads() || data_expiry_.pending() || !kernel_has_data_) return;
    data_expiry_.set(volume.unguarded_lifetime() * 9 / 10, [this] {
        if (caches_reads()) return;
        if (remote.is_open()) pages.drop_clean(whole_file);  // otherwise they are evidence
        drop_kernel_data();
    });
}

Task<proto::FileInfo> File::refresh() {
    co_await remote.ensure_open();
    const Stamp asked = next_stamp();
    const auto query = [](proto::Handle& handle) { return handle.query(); };
    const proto::FileInfo said = co_await remote.use(query);
    node->learn(said, asked);
    co_return said;
}

Task<bool> File::is_at(const proto::Path& path, const proto::FileInfo& said) {
    if (!remote.is_open()) co_return true;  // it will be opened by that name
    if (same_content(said, node->info) && said.created == node->info.created) co_return true;

    const auto identify = [](proto::Handle& handle) { return handle.identify(); };
    auto by_handle = started(attempt(remote.use(identify)));
    auto by_name = started(attempt(volume.share->identify(path)));
    Result<proto::FileInfo> ours = co_await attempt(refresh());
    Result<proto::FileId> our_id = co_await by_handle;
    Result<proto::FileId> their_id = co_await by_name;
    if (!ours || (same_content(*ours, said) && ours->created == said.created)) co_return true;
    if (our_id && their_id && *our_id != proto::FileId::unknown) co_return *our_id == *their_id;
    // Samba makes up a creation time from the others, so it moves when we write.
    co_return record.last_change || ours->created == said.created;
}

void File::reconcile(proto::FileInfo& said) {
    const proto::FileInfo& shown = node->info;
    // Until the outage check has used the record, it must stay as it was.
    const bool awaits_check = !remote.is_open() && has_descriptors();
    const bool time_moved = said.modified != record.modified;
    if (!awaits_check && !knows_best()) record.on_seen(said);

    const bool only_our_write = time_unsent && buffers_writes() && said.size == shown.size &&
                                volume.our_time(said.modified) <= shown.modified + write_time_delay;
    if (knows_best() || only_our_write) {
        // Most likely, that is. A write on the server's own disk just after ours looks the same.
        if (!knows_best() && time_moved) drop_data();
        said.size = shown.size;
        said.allocated = std::max(said.allocated, shown.allocated);
        said.modified = shown.modified;
        said.changed = shown.changed;
    } else if (!same_content(said, shown) && remote.is_open()) {
        outdate_data();
        // The name may lead to another file by now.
        if (!in_use()) background(close_if_unused(Priority::normal));
    }
}

void File::on_opened(const proto::FileInfo& info, Stamp asked) {
    if (context.settings.mode != CacheMode::loose || has_descriptors()) drop_data();
    if (!time_unsent && !writer.busy()) record = {};
    record.on_seen(info);
    time_pinned = false;
    node->learn(info, asked);
}

void File::on_closed() {
    if (std::exchange(time_unsent, false)) node->doubt();
    last_write.reset();
}

void File::on_change(ByteRange range) {
    proto::FileInfo& info = node->info;
    reader.invalidate(range);
    if (range.start < info.size) record.only_appended = false;
    if (range.end != whole_file.end) info.size = std::max(info.size, range.end);
    info.allocated = std::max(info.allocated, info.size);
    node->touch();
    time_unsent = true;
    last_write = now();
}

void File::on_data_cached() {
    kernel_has_data_ = true;
    if (context.settings.mode == CacheMode::none) pages.drop_clean(whole_file);
    limit_life_of_data();
}

void File::on_data_written(const Descriptor& descriptor) {
    if (!descriptor.mode.direct) return on_data_cached();
    if (kernel_has_data_) drop_kernel_data();
    if (!caches_reads()) pages.drop_clean(whole_file);
}

void File::on_stored(ByteRange range) {
    auto& lost = node->lost_writes;
    if (!lost) return;
    lost->clear(range);
    if (!lost->error()) lost.reset();
}

void File::on_writes_lost() {
    node->info.size = record.least_size;
    time_unsent = false;
    node->doubt();
    drop_kernel_data();
}

void File::on_end_found(std::uint64_t end) {
    if (end >= node->info.size) return;
    node->may_have_shrunk = true;
    node->fresh_until = {};
    // Later, or the kernel would ignore the short read that is about to tell it the size.
    node->expire_in_kernel_after(time_to_take_size);
}

void File::on_reported_change() {
    if (remote.is_open() && !caches_reads()) drop_data();
}

std::shared_ptr<Event> File::on_oplock_lowered() {
    node->doubt();
    if (!caches_reads()) return drop_data();
    // Under level II the data stays good, but a program may have changed it through mmap.
    return may_be_mapped() ? drop_kernel_data() : nullptr;
}

}  // namespace cifsfuse::cache
