#include "cache/file/contents.h"

namespace cifsfuse::cache {

bool Contents::caches_reads() const {
    const CacheMode mode = context_.settings.mode;
    return mode == CacheMode::loose || (mode == CacheMode::strict && caching_.read);
}

bool Contents::buffers_writes() const {
    const CacheMode mode = context_.settings.mode;
    return mode == CacheMode::loose || (mode == CacheMode::strict && caching_.write);
}

void Contents::outdate() {
    on_verified();
    fills.invalidate(whole_file);
    pages.drop_clean(whole_file);
    node_.kernel_view.outdate_data();
}

std::shared_ptr<Event> Contents::drop() {
    outdate();
    return kernel_pages.drop();
}

void Contents::on_verified() {
    verified_ = now();
    in_doubt_ = false;
    doubt_.cancel();
}

// A change on the server's own disk may take a while to show. Using that time spares a program that
// writes and reads by turns from fetching everything again after each write.
void Contents::drop_when_due() {
    if (std::exchange(in_doubt_, true)) return;
    const Duration left = verified_ + watched_lifetime - now();
    if (left <= 0s || !caching_.write) {
        drop();
        return;
    }
    doubt_.set(left, [this] {
        // Without a handle the pages stay, for the check after an outage to compare.
        if (has_handle_) drop();
    });
}

// Without an oplock, data lives no longer than attributes do. Comparing size and time instead
// would miss a change that keeps both.
void Contents::limit_life_of_data() {
    if (caches_reads() || data_expiry_.pending()) return;
    data_expiry_.set(node_.volume.coherence.unguarded_lifetime() * 9 / 10, [this] {
        if (caches_reads()) return;
        if (has_handle_) pages.drop_clean(whole_file);  // as in drop_when_due()
        kernel_pages.drop();
    });
}

bool Contents::is_recent(proto::FileTime modified) const {
    return abs(wall_clock() - node_.volume.our_time(modified)) < write_time_delay;
}

bool Contents::reconcile(proto::FileInfo& said, InfoSource source) {
    const proto::FileInfo& shown = node_.info;
    if (has_handle_) time.correct(said, source);
    // Until the outage check has used the record, it must stay as it was.
    const bool awaits_check = !has_handle_ && descriptors_.any();
    const bool time_moved = said.modified != record.modified;
    if (!awaits_check && !has_unsaved_data()) record.on_seen(said);

    const bool only_our_write =
        time.explains(said.modified) && buffers_writes() && said.size == shown.size;
    if (has_unsaved_data() || only_our_write) {
        // Most likely, that is. A write on the server's own disk just after ours looks the same.
        if (!has_unsaved_data() && time_moved) drop_when_due();
        read_too_soon_ = true;
        said.size = shown.size;
        said.allocated = std::max(said.allocated, shown.allocated);
        said.modified = shown.modified;
        said.changed = shown.changed;
        return false;
    }
    if (!has_handle_) return false;
    if (!same_content(said, shown)) {
        outdate();
        read_too_soon_ = is_recent(said.modified);
        return true;
    }
    if (source != InfoSource::name && !in_doubt_ && !read_too_soon_) on_verified();
    // Some servers show an open file's time only in steps of 2 s, so data that was read within one
    // step of a change is read once more.
    if (read_too_soon_ && source != InfoSource::name && !is_recent(said.modified)) {
        read_too_soon_ = false;
        if (context_.settings.mode != CacheMode::loose) drop();
    }
    return false;
}

void Contents::on_opened(const proto::FileInfo& info, proto::Caching granted) {
    opened_ = next_stamp();
    has_handle_ = true;
    caching_ = granted;
    if (context_.settings.mode != CacheMode::loose || descriptors_.any()) drop();
    if (!time.is_ours() && !has_unsaved_data()) record = {};
    record.on_seen(info);
    read_too_soon_ = is_recent(info.modified);
}

void Contents::on_cache_kept(proto::Caching granted) {
    opened_ = next_stamp();
    has_handle_ = true;
    caching_ = granted;
    if (in_doubt_ && !doubt_.pending()) drop();
}

std::shared_ptr<Event> Contents::on_caching_lowered(proto::Caching granted) {
    caching_ = caching_.within(granted);
    time.on_break();
    node_.invalidate();
    if (!caches_reads()) return drop();
    // The data stays good, but a program may have changed it through mmap.
    return descriptors_.may_be_mapped_for_writing() ? kernel_pages.drop() : nullptr;
}

void Contents::on_handle_gone() {
    has_handle_ = false;
    caching_ = {};
}

void Contents::on_closed() {
    if (time.is_ours()) node_.invalidate();
    time.on_servers();
}

void Contents::on_descriptor_added() {
    kernel_pages.on_descriptor_added();
    if (kernel_pages.may_exist()) limit_life_of_data();
}

void Contents::on_read() {
    if (context_.settings.mode == CacheMode::none) pages.drop_clean(whole_file);
    limit_life_of_data();
}

void Contents::on_change(ByteRange range) {
    proto::FileInfo& info = node_.info;
    fills.invalidate(range);
    if (range.start < info.size) record.only_appended = false;
    if (range.end != whole_file.end) info.size = std::max(info.size, range.end);
    info.allocated = std::max(info.allocated, info.size);
    node_.touch();
    time.on_write();
}

void Contents::on_written(WriteFrom from) {
    if (from != WriteFrom::program) return on_read();
    if (!caches_reads()) pages.drop_clean(whole_file);
}

void Contents::on_end_found(std::uint64_t end) {
    if (end >= node_.info.size) return;
    node_.kernel_view.overrated_size.on_shrunk();
    node_.freshness.expire();
    // Later, or the kernel would ignore the short read that is about to tell it the size.
    constexpr Duration time_to_read_again = 200ms;
    node_.expire_in_kernel_after(time_to_read_again);
}

void Contents::on_stored(ByteRange range) {
    node_.volume.flow.job.on_progress();
    time.on_stored();
    overwritten.forget(range);
    auto& lost = node_.lost_writes;
    if (!lost) return;
    lost->clear(range);
    if (!lost->error()) lost.reset();
}

void Contents::on_refused(ByteRange range, const Error& error) {
    auto& lost = node_.lost_writes;
    if (!lost) lost = std::make_unique<LostWrites>();
    lost->add(range, error);
}

void Contents::on_writes_lost() {
    node_.info.size = record.least_size;
    time.on_servers();
    node_.invalidate();
    kernel_pages.drop();
}

}  // namespace cifsfuse::cache
