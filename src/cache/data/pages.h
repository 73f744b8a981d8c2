// Cached file data, as extents of any length: a reply or a write is kept as it came, without a
// copy, and only bytes that a program wrote are ever sent to the server.
#pragma once

#include <list>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "base/bytes.h"
#include "cache/data/range_set.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

using proto::ByteRange;
constexpr ByteRange whole_file{0, std::uint64_t{1} << 63};

struct Piece {
    [[nodiscard]] ByteRange range() const { return {offset, offset + data.size()}; }
    // `part` lies inside its range.
    [[nodiscard]] Piece within(ByteRange part) const {
        return {part.start, data.part(static_cast<std::size_t>(part.start - offset),
                                      static_cast<std::size_t>(part.size()))};
    }
    [[nodiscard]] std::vector<Piece> outside(const RangeSet& ranges) const {
        std::vector<Piece> parts;
        for (const ByteRange gap : ranges.gaps_in(range())) parts.push_back(within(gap));
        return parts;
    }

    std::uint64_t offset = 0;
    Slice data;
};

class Pages;

// The memory that all files' pages share. It evicts the clean data that was least recently used.
class PagePool {
public:
    explicit PagePool(std::size_t capacity) : capacity_(capacity) {}

    [[nodiscard]] std::size_t used() const { return used_; }
    [[nodiscard]] std::size_t capacity() const { return capacity_; }

private:
    friend class Pages;
    using Recency = std::list<std::pair<Pages*, std::uint64_t>>;
    void evict();

    std::size_t capacity_;
    std::size_t used_ = 0;
    Recency clean_;
};

class Pages {
public:
    enum class State : std::uint8_t { clean, dirty, sending };

    explicit Pages(PagePool& pool) : pool_(pool) {}
    Pages(const Pages&) = delete;
    Pages& operator=(const Pages&) = delete;
    ~Pages() { discard(whole_file); }

    // What is cached from `offset` to the end of its extent.
    Slice at(std::uint64_t offset);
    // The first part of `range` that is not cached.
    [[nodiscard]] std::optional<ByteRange> first_gap(ByteRange range) const;
    // Cut off at the ends of the range.
    [[nodiscard]] std::vector<Piece> pieces(State state, ByteRange range = whole_file) const;

    // Adds clean data where nothing is cached.
    void fill(Piece piece);
    void write(Piece piece);

    // The first run of adjoining dirty bytes at or after `from`, cut off at `most` bytes.
    [[nodiscard]] std::optional<ByteRange> dirty_run(std::uint64_t from, std::size_t most) const;
    Slice begin_sending(ByteRange run);
    // What has not been written over since becomes clean, or dirty again.
    void end_sending(ByteRange run, State outcome);

    // Drops the clean extents that lie wholly inside the range.
    void drop_clean(ByteRange range);
    void discard(ByteRange range);

    [[nodiscard]] std::size_t dirty_bytes() const { return dirty_bytes_; }
    [[nodiscard]] std::size_t dirty_extents() const { return dirty_.size(); }
    // The memory of all that the server has not acknowledged.
    [[nodiscard]] std::size_t unsaved_cost() const { return unsaved_cost_; }

private:
    friend class PagePool;
    struct Extent {
        Slice data;
        State state;
        PagePool::Recency::iterator recency;  // while clean
    };
    using Extents = std::map<std::uint64_t, Extent>;

    [[nodiscard]] Extents::const_iterator first_ending_after(std::uint64_t offset) const;
    void insert(Piece piece, State state);
    Extents::const_iterator erase(Extents::const_iterator extent);

    PagePool& pool_;
    Extents extents_;
    std::set<std::uint64_t> dirty_;
    std::size_t dirty_bytes_ = 0;
    std::size_t unsaved_cost_ = 0;
};

[[nodiscard]] std::size_t total_size(std::span<const Slice> parts);
// One slice with the bytes of all.
[[nodiscard]] Slice concatenate(std::span<const Slice> parts);

}  // namespace cifsfuse::cache
