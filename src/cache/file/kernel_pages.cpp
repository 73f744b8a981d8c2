#include "cache/file/kernel_pages.h"

#include <unistd.h>

#include "base/scoped_count.h"
#include "cache/tree/volume.h"

namespace cifsfuse::cache {

void KernelPages::on_fetching(ByteRange range) {
    const auto page = static_cast<std::uint64_t>(::getpagesize());
    on_cached_write({range.start, (range.end + page - 1) / page * page});
}

void KernelPages::on_cached_write(ByteRange range) {
    may_exist_ = true;
    overtaken_.remove(range);
}

// A page that is still to be dropped can be made dirty again.
void KernelPages::on_synced() {
    if (ranges_being_dropped_ == 0) overtaken_.clear();
}

bool KernelPages::begin_dropping() {
    if (!descriptors_.any() || !may_exist_) return false;
    node_.kernel_view.overrated_size.on_expired();
    return true;
}

std::shared_ptr<Event> KernelPages::drop() {
    node_.kernel_view.outdate_data();  // the next open drops what this does not
    if (!begin_dropping()) return nullptr;
    auto done = node_.volume.context.kernel.drop_data(node_.id);
    node_.kernel_view.overrated_size.on_dropping(done);
    return done;
}

Task<> KernelPages::drop(ByteRange range) {
    if (!begin_dropping()) co_return;
    const ScopedCount counted(ranges_being_dropped_);
    const auto dropped = node_.volume.context.kernel.drop_range(node_.id, range);
    if (dropped) co_await dropped->wait();
}

// One at a time, so that no page gets dirty during a truncation's drop, which it would hold up.
Task<> KernelPages::drop_if_aliased() {
    if (!descriptors_.any_on_alias()) co_return;
    const auto guard = co_await dropping_aliases_.lock();
    if (const auto dropped = drop()) co_await dropped->wait();
}

void KernelPages::on_overtaken(ByteRange range) {
    if (may_exist_ && descriptors_.may_be_mapped_for_writing()) overtaken_.add(range);
}

std::vector<Piece> KernelPages::current_parts(const Piece& written) const {
    return written.outside(overtaken_);
}

}  // namespace cifsfuse::cache
