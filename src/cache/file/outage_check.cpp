#include "cache/file/outage_check.h"

#include <algorithm>
#include <array>
#include <iterator>

#include "cache/data/range_set.h"

namespace cifsfuse::cache {

namespace {

bool is_written_by(std::span<const Piece> writes, std::uint64_t offset, std::uint8_t byte) {
    return std::ranges::any_of(writes, [&](const Piece& write) {
        return write.range().overlaps({offset, offset + 1}) &&
               write.data.view()[static_cast<std::size_t>(offset - write.offset)] == byte;
    });
}

enum class ContentMatch { same, unwritten, different };

// `unwritten`: where the server's bytes are not ours they are zero, as a write not yet carried out
// leaves them when a later one was. Any of `writes` may lie over the piece.
Task<ContentMatch> compare(proto::Handle& handle, Piece piece, std::size_t step,
                           std::span<const Piece> writes) {
    ContentMatch match = ContentMatch::same;
    for (std::size_t done = 0; done < piece.data.size();) {
        const ByteView ours = piece.data.part(done, step).view();
        const Slice read =
            co_await handle.read(piece.offset + done, ours.size(), proto::Priority::normal);
        if (read.empty()) co_return ContentMatch::different;
        const ByteView theirs = read.view();
        for (std::size_t i = 0; i < theirs.size(); ++i) {
            if (theirs[i] == ours[i] || is_written_by(writes, piece.offset + done + i, theirs[i]))
                continue;
            if (theirs[i] != 0) co_return ContentMatch::different;
            match = ContentMatch::unwritten;
        }
        done += theirs.size();
    }
    co_return match;
}

// The first piece and as many of the last as fit, within the server's size.
std::vector<Piece> sample(const std::vector<Piece>& pieces, std::uint64_t size,
                          std::size_t budget) {
    std::vector<Piece> chosen;
    for (std::size_t i = 0; i < pieces.size() && budget > 0; ++i) {
        const Piece& piece = pieces[i == 0 ? 0 : pieces.size() - i];
        if (piece.offset >= size) continue;
        const std::uint64_t length = std::min<std::uint64_t>(size - piece.offset, budget);
        chosen.push_back({piece.offset, piece.data.part(0, length)});
        budget -= chosen.back().data.size();
    }
    return chosen;
}

struct Comparison {
    bool contradicts = false;
    std::uint64_t bytes_confirmed = 0;
};

enum class Cached : std::uint8_t { saved, overwritten, unsaved };

std::size_t budget_of(const Volume& volume) {
    return std::min(most_bytes_compared, volume.flow.writes.limit());
}

// `outdated`: where a hole or a copy of ours has replaced what is cached.
Task<Comparison> compare_cached(const Volume& volume, const Contents& contents,
                                proto::Opened& reopened, Cached which, const RangeSet& outdated) {
    const auto state = which == Cached::saved ? Pages::State::clean : Pages::State::dirty;
    const bool is_beneath = which == Cached::overwritten;
    std::vector<Piece> pieces;
    for (const Piece& piece :
         is_beneath ? contents.overwritten.known() : contents.pages.pieces(state))
        std::ranges::move(piece.outside(outdated), std::back_inserter(pieces));
    pieces = sample(pieces, reopened.info.size, budget_of(volume));
    std::vector<Piece> writes;
    if (is_beneath) writes = contents.overwritten.unanswered();
    std::vector<Task<Result<ContentMatch>>> matches;
    matches.reserve(pieces.size());
    for (const Piece& piece : pieces) {
        matches.push_back(
            started(attempt(compare(*reopened.handle, piece, volume.traits().read_size, writes))));
    }

    Comparison comparison;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        Result<ContentMatch> match = co_await matches[i];
        if (match.failed_with(Cause::link_lost)) match.take();
        if (!match) continue;
        if (*match == ContentMatch::same) {
            comparison.bytes_confirmed += pieces[i].data.size();
        } else if (which != Cached::unsaved) {
            comparison.contradicts = true;
        } else if (contents.record.only_appended) {
            // Elsewhere, unsaved data may lie over old bytes that we never saw.
            comparison.contradicts |= *match == ContentMatch::different;
        }
    }
    co_return comparison;
}

Task<bool> has_arrived(const Volume& volume, proto::Handle& handle, Overwrite overwrite) {
    Piece expected{overwrite.range.start, overwrite.mark};
    if (overwrite.is_hole) {
        const std::size_t size = saturated_size(overwrite.range.size());
        expected.data = Slice(Bytes(std::min(size, budget_of(volume))));
    }
    if (expected.data.empty()) co_return false;
    Result<ContentMatch> match =
        co_await attempt(compare(handle, expected, volume.traits().read_size, {}));
    if (!match && !match.failed_with(Cause::link_lost)) co_return false;
    co_return match.take() == ContentMatch::same;
}

// Whether a disk could have stored `given` as `found`.
bool is_rounding_of(proto::FileTime found, std::optional<proto::FileTime> given) {
    constexpr auto steps = std::to_array<proto::Ticks>({2s, 1s, 10ms, 1ms, 1us, proto::Ticks(1)});
    return given && std::ranges::any_of(steps, [&](proto::Ticks step) {
               return found.time_since_epoch() % step == 0s && abs(found - *given) < step;
           });
}

// The rules, each of which can be read by itself.
struct Findings {
    [[nodiscard]] bool size_fits() const { return record.allows_size(found.size); }
    [[nodiscard]] bool same_time() const {
        return proto::is_same_time(found.modified, record.modified);
    }
    [[nodiscard]] bool we_changed_it() const { return record.last_change.has_value(); }

    // We only read it, and it looks as it did.
    [[nodiscard]] bool is_untouched() const {
        return size_fits() && same_time() && !we_changed_it() && !has_unsaved_data;
    }

    // Only a program on the server could have written, and that would have moved the time. A time
    // that we gave proves nothing, because a server may set it again when the link ends.
    [[nodiscard]] bool stayed_ours() const {
        return kept_cache && size_fits() && same_time() && !record.time_given;
    }

    // Without an oplock others were free to write all along; only the outage is in question.
    // But under a lock, any change that is not ours is a sign of a rival.
    [[nodiscard]] bool was_changed_before_outage() const {
        return (!outage.had_locks || we_changed_it()) && !outage.had_oplock && !has_unsaved_data &&
               !same_time() && time < outage.began - write_time_delay;
    }

    // Nothing that we sent could have given it this size, or a new time.
    [[nodiscard]] bool looks_foreign() const {
        return !size_fits() || (!same_time() && !we_changed_it());
    }

    [[nodiscard]] bool has_other_bytes() const {
        return saved.contradicts || overwritten.contradicts || unsaved.contradicts;
    }

    // The time has moved although no request of ours that would move it has had any effect.
    [[nodiscard]] bool was_dated_by_others() const {
        const bool nothing_landed = !record.may_have_moved_time && unsaved.bytes_confirmed == 0 &&
                                    !overwrite_arrived && found.size == record.least_size &&
                                    !is_rounding_of(found.modified, record.time_given);
        return !same_time() && nothing_landed && !server_died_in_append();
    }

    // A server that dies in a write may have dated the file and stored nothing. An edit by someone
    // else at that moment would look the same, so this excuses only writes that cover no old bytes.
    [[nodiscard]] bool server_died_in_append() const {
        return record.only_appended && abs(time - record.last_change.value()) <= clock_error;
    }

    // Then sending our writes again cannot overwrite anything that we have not seen.
    [[nodiscard]] bool has_nothing_at_stake() const {
        return record.only_appended ||
               saved.bytes_confirmed + unsaved.bytes_confirmed == found.size;
    }

    // The server dates a file shortly after a write, or when it notices that the handle is dead.
    [[nodiscard]] bool time_is_ours() const {
        return time <= record.last_change.value() + write_time_delay ||
               abs(time - outage.noticed) <= clock_error;
    }

    const ServerRecord& record;
    const proto::FileInfo& found;
    proto::FileTime time;  // of `found`, by our clock
    HandleOutage outage;
    bool kept_cache;
    bool has_unsaved_data;
    Comparison saved;
    Comparison overwritten;
    Comparison unsaved;
    bool overwrite_arrived = false;
};

}  // namespace

Task<bool> changed_during(HandleOutage outage, const Node& node, const Contents& contents,
                          proto::Opened& reopened) {
    const Volume& volume = node.volume;
    Findings file{.record = contents.record,
                  .found = reopened.info,
                  .time = volume.our_time(reopened.info.modified),
                  .outage = outage,
                  .kept_cache = reopened.kept_cache,
                  .has_unsaved_data = contents.has_unsaved_data()};
    if (file.is_untouched() || file.stayed_ours() || file.was_changed_before_outage())
        co_return false;
    if (file.looks_foreign()) co_return true;

    RangeSet outdated;
    if (const std::optional<Overwrite> overwrite = contents.record.overwrite) {
        file.overwrite_arrived = co_await has_arrived(volume, *reopened.handle, *overwrite);
        if (file.overwrite_arrived) outdated.add(overwrite->range);
    }
    const auto compare_with = [&](Cached which) {
        return compare_cached(volume, contents, reopened, which, outdated);
    };
    file.saved = co_await compare_with(Cached::saved);
    file.overwritten = co_await compare_with(Cached::overwritten);
    if (file.we_changed_it()) file.unsaved = co_await compare_with(Cached::unsaved);
    if (file.has_other_bytes() || file.was_dated_by_others()) co_return true;
    if (file.has_nothing_at_stake() || file.same_time()) co_return false;
    // With another client about, a time that could be ours is no proof.
    co_return node.has_sign_of_others() || !file.time_is_ours();
}

}  // namespace cifsfuse::cache
