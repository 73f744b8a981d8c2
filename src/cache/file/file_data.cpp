// Reading and changing a file's bytes, and keeping the kernel's pages in step.

#include "cache/file/file.h"
#include "cache/file/file_change.h"

namespace cifsfuse::cache {

// Cuts `range` off at the end of the file.
Task<std::vector<Slice>> File::read_once(Descriptor& descriptor, ByteRange& range) {
    range = co_await reader_.prepare(range);
    // A hole before buffered data is not yet part of the server's file.
    const ByteRange unborn{std::max(range.start, contents_.record.least_size), range.end};
    if (writer_.busy() && contents_.pages.first_gap(unborn)) co_await writer_.flush();
    descriptor.check_usable();
    std::vector<Slice> slices = co_await reader_.read(descriptor.stream, range);
    descriptor.check_usable();
    co_return slices;
}

Task<std::vector<Slice>> File::read(Descriptor& descriptor, ByteRange range, ReadFor purpose) {
    descriptor.check_usable();
    if (descriptor.on_alias && descriptors_.may_be_mapped_for_writing()) {
        // The kernel knows nothing of the dirty pages that the file has in its other inode.
        if (purpose == ReadFor::page_cache) {
            throw Error(EIO, node->describe() +
                                 " is open for writing, so it cannot be mapped by this descriptor "
                                 "for its name in another case; open it again");
        }
        co_await contents_.kernel_pages.drop(range);
    }
    if (purpose == ReadFor::page_cache) contents_.kernel_pages.on_fetching(range);

    // The kernel fills the rest of a page with zeros, and shows them if the file has grown since.
    std::vector<Slice> slices;
    for (bool more = true; more;) {
        ByteRange part = range;
        const std::vector<Slice> fresh = co_await read_once(descriptor, part);
        slices.insert(slices.end(), fresh.begin(), fresh.end());
        range.start += total_size(fresh);
        // Or if it has yet to learn that the file has shrunk.
        const bool is_padded = purpose == ReadFor::page_cache && range.start < range.end;
        OverratedSize& overrated = node->kernel_view.overrated_size;
        if (is_padded) overrated.on_short_read();
        while (is_padded && overrated.is_settling()) co_await sleep_for(2ms);
        more = purpose == ReadFor::page_cache && range.start >= part.end &&
               range.start < std::min(range.end, node->info.size);
    }
    was_read_ = true;
    contents_.on_read();
    if (range.start < range.end) node->kernel_view.size.on_told(range.start);
    co_return slices;
}

Task<std::uint64_t> File::seek(std::uint64_t offset, Seek what) {
    ByteRange rest{offset, whole_file.end};
    rest = co_await reader_.prepare(rest);
    if (rest.start >= rest.end) throw Error(ENXIO);

    // Data that the server has yet to see would pass for a hole. If the kernel is slow to hand it
    // over, all counts as data.
    constexpr Duration longest_wait_for_mapped_pages = 500ms;
    bool can_tell = volume.traits().finds_holes;
    if (can_tell && descriptors_.may_be_mapped_for_writing()) {
        if (const auto written = drop_kernel_pages())
            can_tell = co_await written->wait_for(longest_wait_for_mapped_pages);
    }
    std::optional<ByteRange> data = rest;
    if (can_tell) {
        co_await writer_.flush();
        const auto request = [&](proto::Handle& handle) { return handle.find_data(rest); };
        data = co_await server_handle_.use(request);
    }
    if (what == Seek::hole) co_return data && data->start == offset ? data->end : offset;
    if (!data) throw Error(ENXIO);
    co_return data->start;
}

Task<std::size_t> File::write(Descriptor& descriptor, WritePosition position, Slice data,
                              Caller& caller) {
    const Piece given{position.offset, data};
    if (position.mapped()) {
        WriteBacks::Place place(writer_.write_backs, given);
        co_await place.wait_for_turn();
        const auto work = [&](FileChange& change) { return change.write_back(place.piece()); };
        co_await change(descriptor, caller, work);
        co_return data.size();
    }
    const bool bypasses = position.from == WriteFrom::program;
    if (!bypasses) contents_.kernel_pages.on_cached_write(given.range());
    const auto work = [&](FileChange& change) { return change.write(position, data); };
    const ByteRange written = co_await change(descriptor, caller, work);
    // An append that has moved back makes the kernel believe in all the pages between.
    const ByteRange stale{written.start, std::max(written.end, given.range().end)};
    if (bypasses) co_await contents_.kernel_pages.drop(stale);
    co_return static_cast<std::size_t>(written.size());
}

Task<> File::resize(Descriptor& descriptor, std::uint64_t size, Caller& caller) {
    const auto work = [size](FileChange& change) -> Task<> {
        co_await change.commit();
        co_await change.resize(size);
    };
    co_await change(descriptor, caller, work);
    // Otherwise an alias has no pages, and the kernel writes none back until it has our answer.
    if (!descriptors_.may_be_mapped_for_writing()) co_await drop_aliased_pages();
}

Task<> File::reserve(Descriptor& descriptor, ByteRange range, Caller& caller) {
    const auto work = [range](FileChange& change) { return cache::reserve(change, range); };
    return change(descriptor, caller, work);
}

Task<> File::punch_hole(Descriptor& descriptor, ByteRange range, Caller& caller) {
    const auto work = [range](FileChange& change) { return cache::punch_hole(change, range); };
    const ByteRange punched = co_await change(descriptor, caller, work);
    if (punched.size() > 0) co_await contents_.kernel_pages.drop(punched);
}

Task<std::uint64_t> File::copy_from(Descriptor& source, ByteRange range, Descriptor& target,
                                    std::uint64_t offset, Caller& caller) {
    File& from = *source.file;
    if (&from.volume != &volume) throw Error(EXDEV);
    const auto work = [&](FileChange& change) -> Task<ByteRange> {
        co_await from.writer_.flush();
        if (!from.contents_.caches_reads() || !from.node->fresh()) co_await from.refresh();
        source.check_usable();
        range.end = std::min(range.end, from.node->info.size);
        if (range.start >= range.end) co_return ByteRange{};
        const ByteRange copied = co_await copy_range(from.server_handle_, range, change, offset);
        source.check_usable();
        co_return copied;
    };
    const ByteRange written = co_await change(target, caller, work);
    if (written.size() == 0) co_return 0;
    co_await contents_.kernel_pages.drop(written);
    check_edges(*node, descriptors_, written);  // it may have been opened meanwhile
    co_return written.size();
}

}  // namespace cifsfuse::cache
