#include "cache/data/pages.h"

#include <array>

namespace cifsfuse::cache {

namespace {

constexpr std::size_t extent_overhead = 256;
// Writes smaller than this together share an extent, which keeps the overhead small.
constexpr std::size_t tiny_extent = 4096;

std::uint64_t end_of(const auto& extent) {
    return extent->first + extent->second.data.size();
}

}  // namespace

std::size_t total_size(std::span<const Slice> parts) {
    std::size_t size = 0;
    for (const Slice& part : parts) size += part.size();
    return size;
}

Slice concatenate(std::span<const Slice> parts) {
    Bytes joined;
    joined.reserve(total_size(parts));
    for (const Slice& part : parts)
        joined.insert(joined.end(), part.view().begin(), part.view().end());
    return Slice(std::move(joined));
}

void PagePool::evict() {
    while (used_ > capacity_ && !clean_.empty()) {
        const auto [pages, offset] = clean_.front();
        pages->erase(pages->extents_.find(offset));
    }
}

Pages::Extents::const_iterator Pages::first_ending_after(std::uint64_t offset) const {
    const auto next = extents_.upper_bound(offset);
    return next != extents_.begin() && end_of(std::prev(next)) > offset ? std::prev(next) : next;
}

void Pages::insert(Piece piece, State state) {
    const std::size_t size = piece.data.size();
    Extent extent{std::move(piece.data), state, {}};
    pool_.used_ += size + extent_overhead;
    if (state == State::clean) {
        extent.recency = pool_.clean_.emplace(pool_.clean_.end(), this, piece.offset);
    } else {
        unsaved_cost_ += size + extent_overhead;
    }
    if (state == State::dirty) {
        dirty_.insert(piece.offset);
        dirty_bytes_ += size;
    }
    extents_.emplace(piece.offset, std::move(extent));
}

Pages::Extents::const_iterator Pages::erase(Extents::const_iterator extent) {
    const std::size_t size = extent->second.data.size();
    pool_.used_ -= size + extent_overhead;
    if (extent->second.state == State::clean) {
        pool_.clean_.erase(extent->second.recency);
    } else {
        unsaved_cost_ -= size + extent_overhead;
    }
    if (extent->second.state == State::dirty) {
        dirty_.erase(extent->first);
        dirty_bytes_ -= size;
    }
    return extents_.erase(extent);
}

Slice Pages::at(std::uint64_t offset) {
    const auto extent = first_ending_after(offset);
    if (extent == extents_.end() || extent->first > offset) return {};
    if (extent->second.state == State::clean) {
        pool_.clean_.splice(pool_.clean_.end(), pool_.clean_, extent->second.recency);
    }
    return extent->second.data.part(offset - extent->first);
}

std::optional<ByteRange> Pages::first_gap(ByteRange range) const {
    auto extent = first_ending_after(range.start);
    for (; range.start < range.end && extent != extents_.end(); ++extent) {
        if (extent->first > range.start) {
            return ByteRange{range.start, std::min(range.end, extent->first)};
        }
        range.start = end_of(extent);
    }
    return range.start < range.end ? std::optional(range) : std::nullopt;
}

std::vector<Piece> Pages::pieces(State state, ByteRange range) const {
    std::vector<Piece> found;
    auto extent = first_ending_after(range.start);
    for (; extent != extents_.end() && extent->first < range.end; ++extent) {
        if (extent->second.state != state) continue;
        const Piece whole{extent->first, extent->second.data};
        found.push_back(whole.within(
            {std::max(range.start, whole.offset), std::min(range.end, end_of(extent))}));
    }
    return found;
}

void Pages::fill(Piece piece) {
    if (first_gap(piece.range()) != piece.range()) return;
    insert(std::move(piece), State::clean);
    pool_.evict();
}

void Pages::write(Piece piece) {
    discard(piece.range());
    if (const auto next = extents_.lower_bound(piece.offset); next != extents_.begin()) {
        const auto before = std::prev(next);
        if (before->second.state == State::dirty && end_of(before) == piece.offset &&
            before->second.data.size() + piece.data.size() <= tiny_extent) {
            piece = {before->first, concatenate(std::array{before->second.data, piece.data})};
            erase(before);
        }
    }
    insert(std::move(piece), State::dirty);
    pool_.evict();
}

std::optional<ByteRange> Pages::dirty_run(std::uint64_t from, std::size_t most) const {
    const auto first = dirty_.lower_bound(from);
    if (first == dirty_.end()) return std::nullopt;
    ByteRange run{*first, *first};
    for (auto extent = extents_.find(*first);
         extent != extents_.end() && extent->first == run.end &&
         extent->second.state == State::dirty && run.size() < most;
         ++extent) {
        run.end = std::min(end_of(extent), run.start + most);
    }
    return run;
}

Slice Pages::begin_sending(ByteRange run) {
    std::vector<Slice> parts;
    for (std::uint64_t offset = run.start; offset < run.end;) {
        const auto extent = extents_.find(offset);
        const Slice data = extent->second.data;
        erase(extent);
        parts.push_back(data.part(0, run.end - offset));
        offset += data.size();
        if (offset > run.end) insert({run.end, data.part(parts.back().size())}, State::dirty);
    }
    Slice whole = parts.size() == 1 ? parts.front() : concatenate(parts);
    insert({run.start, whole}, State::sending);
    return whole;
}

void Pages::end_sending(ByteRange run, State outcome) {
    auto extent = first_ending_after(run.start);
    while (extent != extents_.end() && extent->first < run.end) {
        if (extent->second.state != State::sending) {
            ++extent;
            continue;
        }
        Piece piece{extent->first, extent->second.data};
        extent = erase(extent);
        insert(std::move(piece), outcome);
    }
    pool_.evict();
}

void Pages::drop_clean(ByteRange range) {
    Extents::const_iterator extent = extents_.lower_bound(range.start);
    while (extent != extents_.end() && end_of(extent) <= range.end) {
        extent = extent->second.state == State::clean ? erase(extent) : std::next(extent);
    }
}

void Pages::discard(ByteRange range) {
    auto extent = first_ending_after(range.start);
    while (extent != extents_.end() && extent->first < range.end) {
        const Piece old{extent->first, extent->second.data};
        const State state = extent->second.state;
        extent = erase(extent);
        // What remains is copied, or a few bytes could hold on to a large buffer unaccounted.
        if (old.offset < range.start) {
            const std::array head{old.data.part(0, range.start - old.offset)};
            insert({old.offset, concatenate(head)}, state);
        }
        if (old.range().end > range.end) {
            const std::array tail{old.data.part(range.end - old.offset)};
            insert({range.end, concatenate(tail)}, state);
        }
    }
}

}  // namespace cifsfuse::cache
