#include "cache/file/reader.h"

#include "cache/file/file.h"

namespace cifsfuse::cache {

using proto::Priority;

Task<std::vector<Slice>> Reader::read(Descriptor& descriptor, ByteRange range) {
    descriptor.check_usable();
    range = co_await prepare(range);
    descriptor.check_usable();
    std::vector<Slice> slices;
    if (range.start >= range.end) co_return slices;

    const bool caching = file_.context.settings.mode != CacheMode::none;
    const ByteRange ahead = descriptor.stream.after(range, file_.volume.reads.limit() / 2);
    const bool streaming = caching && ahead.size() > 0;
    Statistics& counters = file_.context.counters;
    ++(first_unrequested(range) ? counters.read_misses : counters.read_hits);
    request(range, streaming ? Priority::bulk : Priority::normal);
    if (streaming) read_ahead(ahead);

    for (ByteRange rest = range; rest.start < rest.end; rest.start += slices.back().size()) {
        Slice slice = co_await next_slice(rest);
        if (slice.empty()) {
            file_.on_end_found(rest.start);
            break;
        }
        slices.push_back(std::move(slice));
    }

    // A file that cannot fit would only push everything else out, and the kernel has it anyway.
    if (streaming && file_.node->info.size > file_.context.pool.capacity() / 2) {
        file_.pages.drop_clean({0, range.start});
    }
    file_.on_data_cached();
    co_return slices;
}

// Makes the cache fit to answer, and cuts the range off at the end of the file.
Task<ByteRange> Reader::prepare(ByteRange range) {
    co_await file_.remote.ensure_open();
    const Node& node = *file_.node;
    const bool uncached = file_.context.settings.mode == CacheMode::none;
    if (!file_.knows_best() && (!node.fresh() || (uncached && range.end > node.info.size))) {
        co_await file_.refresh();
    }
    range.end = std::min(range.end, node.info.size);

    // A hole before buffered data is not yet part of the server's file.
    const ByteRange unborn{std::max(range.start, file_.record.least_size), range.end};
    if (file_.writer.busy() && file_.pages.first_gap(unborn)) co_await file_.writer.flush();
    co_return range;
}

Task<> Reader::preload() {
    const ByteRange everything{0, file_.node->info.size};
    request(everything, Priority::bulk);
    while (const FillPtr fill = first_fill_ending_after(0)) co_await fill->done.wait();
}

void Reader::read_ahead(ByteRange ahead) {
    if (now() < no_read_ahead_until_) return;
    const Pace& pace = file_.volume.reads;
    const std::size_t step = file_.volume.traits().read_size;
    while (pace.in_flight() < pace.limit()) {
        const auto gap = first_unrequested(ahead);
        if (!gap || !request({gap->start, gap->start + step}, Priority::bulk)) return;
        ahead.start = gap->start + step;
    }
}

// Asks for what is neither cached nor on its way, and says whether there was any.
bool Reader::request(ByteRange range, Priority priority) {
    range.end = std::min(range.end, file_.record.least_size);
    bool requested = false;
    while (const auto gap = first_unrequested(range)) {
        auto lease = file_.remote.try_lease();
        if (!lease) break;
        const auto fill = std::make_shared<Fill>();
        fill->range = {gap->start,
                       std::min(gap->end, gap->start + file_.volume.traits().read_size)};
        range.start = fill->range.end;
        fills_.emplace(fill->range.end, fill);
        file_.background(run_fill(fill, std::move(*lease), priority));
        requested = true;
    }
    return requested;
}

std::optional<ByteRange> Reader::first_unrequested(ByteRange range) const {
    while (const auto gap = file_.pages.first_gap(range)) {
        const FillPtr fill = first_fill_ending_after(gap->start);
        if (!fill) return gap;
        if (fill->range.start > gap->start) {
            return ByteRange{gap->start, std::min(gap->end, fill->range.start)};
        }
        range.start = fill->range.end;
    }
    return std::nullopt;
}

Reader::FillPtr Reader::first_fill_ending_after(std::uint64_t offset) const {
    const auto found = fills_.upper_bound(offset);
    return found == fills_.end() ? nullptr : found->second;
}

Task<> Reader::run_fill(FillPtr fill, Remote::Lease lease, Priority priority) {
    const Pace::Transfer measure = file_.volume.reads.begin(fill->range.size());
    const Result<void> outcome = co_await attempt(transfer(*fill, *lease, priority));
    file_.volume.reads.end(measure, static_cast<bool>(outcome));

    // Someone's lock or a bad sector ahead is no error until a program asks for those bytes.
    if (outcome.failed_with(Cause::link_lost)) {
        file_.remote.lose(*lease);
    } else if (!outcome) {
        no_read_ahead_until_ = now() + 1s;
    }
    if (fill->valid) fills_.erase(fill->range.end);
    fill->done.set();
}

Task<> Reader::transfer(Fill& fill, proto::Handle& handle, Priority priority) {
    for (ByteRange rest = fill.range; rest.start < rest.end;) {
        const Slice data = co_await handle.read(rest.start, rest.size(), priority);
        if (data.empty() || !fill.valid) break;
        file_.pages.fill({rest.start, data});
        rest.start += data.size();
    }
}

Task<Slice> Reader::next_slice(ByteRange range) {
    Slice slice = file_.pages.at(range.start);
    if (const FillPtr fill = slice.empty() ? first_fill_ending_after(range.start) : nullptr;
        fill && fill->range.start <= range.start) {
        co_await fill->done.wait();
        slice = file_.pages.at(range.start);
    }
    if (!slice.empty()) co_return slice.part(0, range.size());

    // The fill failed, was overtaken or is already evicted. Going past the cache always gets on.
    const ByteRange gap = file_.pages.first_gap(range).value();
    const std::size_t length = std::min<std::uint64_t>(gap.size(), file_.volume.traits().read_size);
    const auto read = [&](proto::Handle& handle) {
        return handle.read(gap.start, length, Priority::normal);
    };
    co_return co_await file_.remote.use(read);
}

void Reader::invalidate(ByteRange range) {
    auto item = fills_.upper_bound(range.start);
    while (item != fills_.end() && item->second->range.start < range.end) {
        item->second->valid = false;
        item = fills_.erase(item);
    }
}

}  // namespace cifsfuse::cache
