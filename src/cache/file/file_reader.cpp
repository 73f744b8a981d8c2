#include "cache/file/file_reader.h"

namespace cifsfuse::cache {

using proto::Priority;

Task<std::vector<Slice>> FileReader::read(ReadAhead& stream, ByteRange range) {
    std::vector<Slice> slices;
    if (range.start >= range.end) co_return slices;

    const bool caching = volume_.context.settings.mode != CacheMode::none;
    const ByteRange ahead = stream.after(range, volume_.flow.reads.limit() / 2);
    const bool streaming = caching && ahead.size() > 0;
    Statistics& counters = volume_.context.counters;
    ++(first_unrequested(range) ? counters.read_misses : counters.read_hits);
    request(range, streaming ? Priority::bulk : Priority::normal);
    if (streaming) read_ahead(ahead);

    for (ByteRange rest = range; rest.start < rest.end; rest.start += slices.back().size()) {
        Slice slice = co_await next_slice(rest);
        if (slice.empty()) {
            contents_.on_end_found(rest.start);
            break;
        }
        slices.push_back(std::move(slice));
    }

    // A file that cannot fit would only push everything else out, and the kernel has it anyway.
    if (streaming && node_.info.size > volume_.context.settings.cache_size / 2) {
        contents_.pages.drop_clean({0, range.start});
    }
    co_return slices;
}

Task<ByteRange> FileReader::prepare(ByteRange range) {
    co_await server_handle_.ensure_open();
    const bool uncached = volume_.context.settings.mode == CacheMode::none;
    if (!contents_.has_unsaved_data() &&
        (!node_.fresh() || (uncached && range.end > node_.info.size))) {
        co_await server_handle_.refresh();
    }
    range.end = std::min(range.end, node_.info.size);
    co_return range;
}

void FileReader::preload() {
    request({0, node_.info.size}, Priority::bulk);
}

void FileReader::read_ahead(ByteRange ahead) {
    if (now() < no_read_ahead_until_) return;
    const Pace& pace = volume_.flow.reads;
    const std::size_t step = volume_.traits().read_size;
    while (pace.in_flight() < pace.limit()) {
        const auto gap = first_unrequested(ahead);
        if (!gap || !request({gap->start, gap->start + step}, Priority::bulk)) return;
        ahead.start = gap->start + step;
    }
}

// Asks for what is neither cached nor on its way, and says whether there was any.
bool FileReader::request(ByteRange range, Priority priority) {
    range.end = std::min(range.end, contents_.record.least_size);
    bool requested = false;
    while (const auto gap = first_unrequested(range)) {
        auto handle = server_handle_.try_use();
        if (!handle) break;
        const FillPtr fill = contents_.fills.add(
            {gap->start, std::min(gap->end, gap->start + volume_.traits().read_size)});
        range.start = fill->range.end;
        node_.run_in_background(run_fill(fill, std::move(*handle), priority));
        requested = true;
    }
    return requested;
}

std::optional<ByteRange> FileReader::first_unrequested(ByteRange range) const {
    while (const auto gap = contents_.pages.first_gap(range)) {
        const FillPtr fill = contents_.fills.first_ending_after(gap->start);
        if (!fill) return gap;
        if (fill->range.start > gap->start) {
            return ByteRange{gap->start, std::min(gap->end, fill->range.start)};
        }
        range.start = fill->range.end;
    }
    return std::nullopt;
}

Task<> FileReader::run_fill(FillPtr fill, ServerHandle::Use handle, Priority priority) {
    const Pace::Transfer measure = volume_.flow.reads.begin(saturated_size(fill->range.size()));
    const Result<void> outcome = co_await attempt(transfer(*fill, *handle, priority));
    volume_.flow.reads.end(measure, static_cast<bool>(outcome));

    // Someone's lock or a bad sector ahead is no error until a program asks for those bytes.
    if (outcome.failed_with(Cause::link_lost)) {
        server_handle_.lose(*handle);
    } else if (!outcome) {
        no_read_ahead_until_ = now() + 1s;
    }
    contents_.fills.finish(*fill);
}

Task<> FileReader::transfer(Fill& fill, proto::Handle& handle, Priority priority) {
    for (ByteRange rest = fill.range; rest.start < rest.end;) {
        const Slice data = co_await handle.read(rest.start, saturated_size(rest.size()), priority);
        if (data.empty() || !fill.valid) break;
        contents_.pages.fill({rest.start, data});
        rest.start += data.size();
    }
}

Task<Slice> FileReader::next_slice(ByteRange range) {
    Slice slice = contents_.pages.at(range.start);
    if (const FillPtr fill =
            slice.empty() ? contents_.fills.first_ending_after(range.start) : nullptr;
        fill && fill->range.start <= range.start) {
        co_await fill->done.wait();
        slice = contents_.pages.at(range.start);
    }
    if (!slice.empty()) co_return slice.part(0, range.size());

    // The fill failed, was overtaken or is already evicted. Going past the cache always gets on.
    const ByteRange gap = contents_.pages.first_gap(range).value();
    const std::size_t length = std::min(saturated_size(gap.size()), volume_.traits().read_size);
    const auto read = [&](proto::Handle& handle) {
        return handle.read(gap.start, length, Priority::normal);
    };
    co_return co_await server_handle_.use(read);
}

}  // namespace cifsfuse::cache
