#include "cache/data/rescue_store.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <cerrno>
#include <exception>
#include <thread>
#include <utility>

#include "base/error.h"
#include "base/log.h"
#include "base/stop.h"

namespace cifsfuse::cache {

namespace {

struct Disk {
    std::uint64_t block;
    std::uint64_t room;  // before only a tenth of it is free
};

Disk disk_of(const std::string& place) {
    struct statvfs disk {};
    if (::statvfs(place.c_str(), &disk) != 0) throw system_failure("cannot use " + place);
    // A network file system gives the size of its transfers instead.
    const auto block = std::clamp<std::uint64_t>(disk.f_frsize, 4 << 10, 64 << 10);
    if (disk.f_blocks == 0) return {block, UINT64_MAX};  // it has no fixed size
    const std::uint64_t spare = disk.f_bavail - std::min(disk.f_bavail, disk.f_blocks / 10);
    return {block, spare * disk.f_frsize};
}

struct Division {
    std::vector<Piece> fitting;
    std::vector<Piece> rest;
    std::uint64_t space = 0;  // that the fitting ones should take, with their note
};

// Divides the pieces where `room` bytes of disk, which is given out in blocks, are used up.
Division divide(const std::vector<Piece>& pieces, std::uint64_t room, std::uint64_t block) {
    const std::uint64_t most_blocks = std::min(room, whole_file.end / 2) / block;
    std::uint64_t blocks = std::min<std::uint64_t>(most_blocks, 1);
    std::uint64_t paid_until = 0;
    Division division;
    for (const Piece& piece : pieces) {
        const std::uint64_t first = std::max(piece.offset / block, paid_until);
        const std::uint64_t affordable = (first + most_blocks - blocks) * block;
        const std::uint64_t end = std::clamp(affordable, piece.offset, piece.range().end);
        const std::uint64_t length = end - piece.offset;
        if (length < piece.data.size()) division.rest.push_back({end, piece.data.part(length)});
        if (length == 0) continue;
        division.fitting.push_back({piece.offset, piece.data.part(0, length)});
        paid_until = (end + block - 1) / block;
        blocks += paid_until - first;
    }
    division.space = blocks * block;
    return division;
}

std::string describe_ranges(const std::vector<ByteRange>& ranges) {
    constexpr std::size_t most = 8;
    std::string text;
    for (std::size_t i = 0; i < std::min(ranges.size(), most); ++i) {
        text += fmt::format("{}{}-{}", i > 0 ? ", " : "", ranges[i].start, ranges[i].end - 1);
    }
    return ranges.size() > most ? text + " and more" : text;
}

bool is_about_size(const Error& failure) {
    return failure.code() == ENOSPC || failure.code() == EDQUOT || failure.code() == EFBIG;
}

}  // namespace

RescueStore::RescueStore(const std::vector<RescuePlace>& places, std::uint64_t limit)
    : tallies_(places.begin(), places.end()), limit_(limit) {
    reserve_descriptors();
}

RescueReport RescueStore::save(Unsent unsent) {
    RescueReport report{unsent.file};
    for (RescueTally& tally : tallies_) tally.listen();
    reserved_ = {UniqueFd(), UniqueFd(), UniqueFd()};
    std::string obstacle;
    try {
        obstacle = save_anywhere(unsent, report);
    } catch (const std::exception& failure) {
        obstacle = failure.what();
    }
    report.lost_bytes = unsent.size();
    if (report.lost_bytes > 0) {
        log::error("{}: {}; the {} unsent bytes at offsets {} are lost: {}", unsent.file,
                   unsent.reason, report.lost_bytes, describe_ranges(unsent.ranges()), obstacle);
    }
    reserve_descriptors();
    return report;
}

// These two leave in `unsent` what they could not save, and return why.
std::string RescueStore::save_anywhere(Unsent& unsent, RescueReport& report) {
    const UniqueFd turn = wait_for_turn();
    std::string obstacles;
    for (const Effort effort : {Effort::one_try, Effort::every_size}) {
        obstacles.clear();
        for (const RescueTally& tally : tallies_) {
            const std::string obstacle = save_in(tally.place().path, effort, unsent, report);
            if (unsent.pieces.empty()) return "";
            if (obstacles.ends_with(obstacle)) continue;
            obstacles += (obstacles.empty() ? "" : "; ") + obstacle;
        }
    }
    return obstacles;
}

std::string RescueStore::save_in(const std::string& place, Effort effort, Unsent& unsent,
                                 RescueReport& report) {
    std::string refusal;
    for (std::uint64_t most = UINT64_MAX; !unsent.pieces.empty();) {
        Division division;
        try {
            make_folders_durably(place);
            const Disk disk = disk_of(place);
            const std::uint64_t allowed = allowance(divide(unsent.pieces, most, disk.block).space);
            const std::uint64_t room = std::min(disk.room, allowed);
            division = divide(unsent.pieces, std::min(room, most), disk.block);
            if (division.fitting.empty()) {
                if (most < room) return refusal;
                if (disk.room < allowed)
                    return "only a tenth of the disk that holds " + place + " is free";
                return fmt::format(
                    "rescued data has reached its limit of {} MiB; delete what you no longer need "
                    "of the folders that 'cifsfuse status' lists",
                    limit_ >> 20);
            }
            const Unsent part{unsent.file, unsent.reason, std::move(division.fitting)};
            report.folders.push_back(write_rescue_folder(place, part, room));
            report.saved_bytes += part.size();
            unsent.pieces = std::move(division.rest);
            log::error("{}: {}; the unsent bytes at offsets {} are saved in {}/data", part.file,
                       part.reason, describe_ranges(part.ranges()), report.folders.back());
        } catch (const Error& failure) {
            refusal = failure.what();
            if (effort == Effort::one_try) log::warning("{}", refusal);
            if (effort == Effort::one_try || division.space == 0 || !is_about_size(failure)) break;
            most = division.space / 2;
        }
    }
    return refusal;
}

// What the limit leaves. It is made sure of before it costs any data.
std::uint64_t RescueStore::allowance(std::uint64_t wanted) {
    const auto left = [this] {
        std::uint64_t taken = 0;
        for (RescueTally& tally : tallies_) taken += tally.taken();
        return limit_ - std::min(limit_, taken);
    };
    if (const std::uint64_t allowed = left(); allowed >= wanted) return allowed;
    for (RescueTally& tally : tallies_) tally.doubt();
    return left();
}

// Keeps two mounts from spending the same allowance. The wait is bounded, because the holder may be
// stuck, and the data matters more than the limit.
UniqueFd RescueStore::wait_for_turn() const {
    const Instant deadline = real_now() + 1s;
    for (const RescueTally& tally : tallies_) {
        try {
            make_folders_durably(tally.place().path);
        } catch (const Error&) {
            continue;  // the attempt to save there reports it
        }
        UniqueFd place(::open(tally.place().path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
        if (!place) continue;
        while (::flock(place.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK &&
               real_now() < deadline) {
            std::this_thread::sleep_for(1ms);
        }
        return place;
    }
    return UniqueFd();
}

void RescueStore::reserve_descriptors() {
    for (UniqueFd& descriptor : reserved_) descriptor = UniqueFd(::open("/", O_PATH | O_CLOEXEC));
}

}  // namespace cifsfuse::cache
