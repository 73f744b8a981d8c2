#include "cache/file/outage_check.h"

#include <algorithm>
#include <array>

#include "cache/file/file.h"
#include "proto/base/log.h"

namespace cifsfuse::cache {

namespace {

constexpr proto::Ticks clock_error = 1s;

enum class Match { same, unwritten, different };

// `unwritten`: where the server's bytes are not ours they are zero, as a write not yet carried out
// leaves them when a later one was.
Task<Match> compare(proto::Handle& handle, Piece piece, std::size_t step) {
    Match match = Match::same;
    for (std::size_t done = 0; done < piece.data.size();) {
        const ByteView ours = piece.data.part(done, step).view();
        const Slice read =
            co_await handle.read(piece.offset + done, ours.size(), proto::Priority::normal);
        if (read.empty()) co_return Match::different;
        const ByteView theirs = read.view();
        for (std::size_t i = 0; i < theirs.size(); ++i) {
            if (theirs[i] == ours[i]) continue;
            if (theirs[i] != 0) co_return Match::different;
            match = Match::unwritten;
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

Task<Comparison> compare_cached(File& file, proto::Opened& reopened, Pages::State state) {
    const std::size_t budget = std::min(most_bytes_compared, file.volume.writes.limit());
    const auto pieces = sample(file.pages.pieces(state), reopened.info.size, budget);
    std::vector<Task<Result<Match>>> matches;
    matches.reserve(pieces.size());
    for (const Piece& piece : pieces) {
        matches.push_back(
            started(attempt(compare(*reopened.handle, piece, file.volume.traits().read_size))));
    }

    Comparison comparison;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        Result<Match> match = co_await matches[i];
        if (match.failed_with(Cause::link_lost)) match.take();
        if (!match) continue;
        if (*match == Match::same) {
            comparison.bytes_confirmed += pieces[i].data.size();
        } else if (state == Pages::State::clean) {
            comparison.contradicts = true;
        } else if (file.record.only_appended) {
            // Elsewhere, unsaved data may lie over old bytes that we never saw.
            comparison.contradicts |= *match == Match::different;
        }
    }
    co_return comparison;
}

// Whether a disk could have stored `given` as `found`.
bool is_rounding_of(proto::FileTime found, std::optional<proto::FileTime> given) {
    constexpr auto steps = std::to_array<proto::Ticks>({2s, 1s, 10ms, 1ms, 1us, proto::Ticks(1)});
    return given && std::ranges::any_of(steps, [&](proto::Ticks step) {
               return found.time_since_epoch() % step == 0s && abs(found - *given) < step;
           });
}

// Whether our own writing accounts for the time, which is given by our clock.
bool time_is_ours(const File& file, const Outage& outage, proto::FileTime time) {
    return time <= file.record.last_change.value() + write_time_delay ||
           abs(time - outage.noticed) <= clock_error;
}

// A server that dies in a write may have dated the file and stored nothing. An edit by someone else
// at that moment would look the same, so this excuses only writes that cover no old bytes.
bool died_in_append(const ServerRecord& record, proto::FileTime time) {
    return record.only_appended && abs(time - record.last_change.value()) <= clock_error;
}

}  // namespace

void ServerRecord::on_seen(const proto::FileInfo& info) {
    modified = info.modified;
    least_size = most_size = info.size;
}

void ServerRecord::on_sending(std::uint64_t end) {
    most_size = std::max(most_size, end);
    last_change = wall_time();
}

void ServerRecord::on_acknowledged(std::uint64_t end) {
    least_size = std::max(least_size, end);
    on_altering();
}

void ServerRecord::on_altering() {
    may_have_moved_time = true;
    last_change = wall_time();
}

void ServerRecord::on_setting_time(proto::FileTime time) {
    time_given = time;
    last_change = wall_time();
}

void ServerRecord::on_time_set(proto::FileTime time) {
    modified = time;
    may_have_moved_time = true;  // the server may have rounded it
}

void ServerRecord::on_resizing(std::uint64_t size) {
    least_size = std::min(least_size, size);
    most_size = std::max(most_size, size);
    on_altering();
}

void ServerRecord::on_resized(std::uint64_t size) {
    least_size = most_size = size;
}

Task<Verdict> check_after_outage(File& file, Outage outage, proto::Opened& reopened) {
    const ServerRecord& record = file.record;
    const proto::FileInfo& found = reopened.info;
    const bool plausible_size = found.size >= record.least_size && found.size <= record.most_size;
    const bool same_time = proto::is_same_time(found.modified, record.modified);
    if (plausible_size && same_time && !record.last_change && !file.writer.busy()) {
        co_return Verdict::unchanged;
    }

    // Some servers number files afresh when they restart, so an id alone is no evidence.
    const auto changed = [&]() -> Task<Verdict> {
        if (!file.has_descriptors()) co_return Verdict::changed;  // and nobody minds
        log::info("{}: expected {} to {} bytes, and found {} with the time moved by {:.3f} s",
                  file.node->describe(), record.least_size, record.most_size, found.size,
                  std::chrono::duration<double>(found.modified - record.modified).count());
        const proto::FileId known = file.node->info.id;
        if (known == proto::FileId::unknown) co_return Verdict::changed;
        const proto::FileId id = co_await reopened.handle->identify();
        co_return id == known || id == proto::FileId::unknown ? Verdict::changed
                                                              : Verdict::replaced;
    };

    const proto::FileTime time = file.volume.our_time(found.modified);
    // Without an oplock others were free to write all along; only the outage is in question.
    const bool before_outage = !same_time && time < outage.began - write_time_delay;
    if (!outage.had_oplock && before_outage && !file.writer.busy()) co_return Verdict::unchanged;
    if (!plausible_size || (!same_time && !record.last_change)) co_return co_await changed();

    const Comparison saved = co_await compare_cached(file, reopened, Pages::State::clean);
    Comparison unsaved;
    if (record.last_change) unsaved = co_await compare_cached(file, reopened, Pages::State::dirty);
    if (saved.contradicts || unsaved.contradicts) co_return co_await changed();

    const bool nothing_landed = !record.may_have_moved_time && unsaved.bytes_confirmed == 0 &&
                                found.size == record.least_size &&
                                !is_rounding_of(found.modified, record.time_given);
    if (!same_time && nothing_landed && !died_in_append(record, time)) co_return co_await changed();

    const bool all_confirmed = saved.bytes_confirmed + unsaved.bytes_confirmed == found.size;
    if (same_time || all_confirmed || record.only_appended || time_is_ours(file, outage, time)) {
        co_return Verdict::unchanged;
    }
    co_return co_await changed();
}

}  // namespace cifsfuse::cache
