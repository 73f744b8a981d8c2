#include "cache/data/rescue.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <array>
#include <cstdlib>
#include <ctime>
#include <filesystem>

#include "base/log.h"
#include "base/text.h"
#include "base/unique_fd.h"

namespace cifsfuse::cache {

namespace {

constexpr const char* last_resort = "/var/tmp";
constexpr std::size_t most_ranges_in_log = 8;

std::vector<ByteRange> ranges_of(const std::vector<Piece>& pieces) {
    std::vector<ByteRange> ranges;
    for (const Piece& piece : pieces) {
        if (!ranges.empty() && ranges.back().end == piece.offset) {
            ranges.back().end = piece.range().end;
        } else {
            ranges.push_back(piece.range());
        }
    }
    return ranges;
}

std::string describe_ranges(const std::vector<ByteRange>& ranges) {
    std::string text;
    for (std::size_t i = 0; i < std::min(ranges.size(), most_ranges_in_log); ++i) {
        text += fmt::format("{}{}-{}", i > 0 ? ", " : "", ranges[i].start, ranges[i].end - 1);
    }
    return ranges.size() > most_ranges_in_log ? text + " and more" : text;
}

std::uint64_t size_of(const std::vector<Piece>& pieces) {
    std::uint64_t size = 0;
    for (const Piece& piece : pieces) size += piece.data.size();
    return size;
}

// The disk space that this user's rescues in `parent` take.
std::uint64_t space_taken(const std::string& parent) {
    constexpr std::uint64_t stat_block = 512;
    std::uint64_t taken = 0;
    std::error_code unreadable;
    for (std::filesystem::directory_iterator folder(parent, unreadable), end; folder != end;
         folder.increment(unreadable)) {
        if (!folder->path().filename().string().starts_with("unsent-")) continue;
        for (const char* name : {"data", "README.txt"}) {
            struct stat file {};
            if (::lstat((folder->path() / name).c_str(), &file) == 0 &&
                file.st_uid == ::geteuid()) {
                taken += file.st_blocks * stat_block;
            }
        }
    }
    return taken;
}

// Makes the folder, and says how much it can take before only a tenth of its disk is free.
std::uint64_t prepare_parent(const std::string& parent) {
    for (std::size_t end = 0; end != std::string::npos;) {
        end = parent.find('/', end + 1);
        ::mkdir(parent.substr(0, end).c_str(), S_IRWXU);  // statvfs reports what fails here
    }
    struct statvfs disk {};
    if (::statvfs(parent.c_str(), &disk) != 0) throw system_failure("cannot create " + parent);
    if (disk.f_blocks == 0) return UINT64_MAX;  // it has no fixed size
    const std::uint64_t spare = disk.f_bavail - std::min(disk.f_bavail, disk.f_blocks / 10);
    return spare * disk.f_frsize;
}

// Takes off the front of `pieces` what fits in `room` bytes of disk, which is given out in blocks.
std::vector<Piece> take_fitting(std::vector<Piece>& pieces, std::uint64_t room) {
    constexpr std::uint64_t block = 4096;
    std::vector<Piece> taken;
    std::uint64_t blocks =
        room / block - std::min<std::uint64_t>(room / block, 1);  // one for the note
    std::uint64_t paid_until = 0;
    auto piece = pieces.begin();
    for (; piece != pieces.end(); ++piece) {
        const std::uint64_t first = std::max(piece->offset / block, paid_until);
        const std::uint64_t end = std::min(piece->range().end, (first + blocks) * block);
        if (end <= piece->offset) break;
        taken.push_back({piece->offset, piece->data.part(0, end - piece->offset)});
        paid_until = (end + block - 1) / block;
        blocks -= paid_until - first;
        if (end < piece->range().end) {
            *piece = {end, piece->data.part(end - piece->offset)};
            break;
        }
    }
    pieces.erase(pieces.begin(), piece);
    return taken;
}

std::string make_private_folder(const std::string& parent) {
    const std::time_t time = std::time(nullptr);
    std::tm parts{};
    std::array<char, 32> when{};
    std::strftime(when.data(), when.size(), "%Y%m%d-%H%M%S", localtime_r(&time, &parts));
    std::string folder = fmt::format("{}/unsent-{}-XXXXXX", parent, when.data());
    if (::mkdtemp(folder.data()) == nullptr) throw system_failure("cannot create " + folder);
    return folder;
}

void write_durably(const std::string& path, const std::vector<Piece>& pieces) {
    const UniqueFd file(
        ::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!file) throw system_failure("cannot create " + path);
    for (const Piece& piece : pieces) {
        for (std::size_t done = 0; done < piece.data.size();) {
            const ByteView rest = piece.data.view().subspan(done);
            const ssize_t written = ::pwrite(file.get(), rest.data(), rest.size(),
                                             static_cast<off_t>(piece.offset + done));
            if (written < 0 && errno != EINTR) throw system_failure("cannot write " + path);
            done += std::max<ssize_t>(written, 0);
        }
    }
    if (::fsync(file.get()) != 0) throw system_failure("cannot write " + path);
}

std::string save_in(const std::string& parent, const std::string& file, const std::string& reason,
                    const std::vector<Piece>& pieces) {
    const std::vector<ByteRange> ranges = ranges_of(pieces);
    std::string note = fmt::format(
        "Writes to {} did not reach the server: {}\n"
        "The file `data` holds them at their own offsets. Only these ranges of it are real.\n\n"
        "offset length\n",
        printable(file), printable(reason));
    for (const ByteRange range : ranges) note += fmt::format("{} {}\n", range.start, range.size());

    std::string folder = make_private_folder(parent);
    write_durably(folder + "/data", pieces);
    write_durably(folder + "/README.txt", {{0, Slice(Bytes(note.begin(), note.end()))}});
    log::error("{}: {}; the unsent bytes at offsets {} are saved in {}/data", file, reason,
               describe_ranges(ranges), folder);
    return folder;
}

RescueReport save_now(const std::string& directory, std::uint64_t limit, const std::string& file,
                      const std::string& reason, std::vector<Piece> pieces) {
    RescueReport report{file};
    std::string obstacle;
    for (const std::string& parent : {directory, std::string(last_resort)}) {
        if (parent.empty()) continue;
        try {
            const std::uint64_t on_disk = prepare_parent(parent);
            const std::uint64_t taken = space_taken(directory) + space_taken(last_resort);
            const std::uint64_t allowed = limit - std::min(limit, taken);
            std::vector<Piece> rest = pieces;
            const std::vector<Piece> fitting = take_fitting(rest, std::min(on_disk, allowed));
            if (!fitting.empty()) report.folder = save_in(parent, file, reason, fitting);
            pieces = std::move(rest);
            if (pieces.empty()) return report;
            obstacle = allowed <= on_disk
                           ? fmt::format(
                                 "rescued data has reached its limit of {} MiB; delete what you no "
                                 "longer need in {}",
                                 limit >> 20, directory)
                           : "only a tenth of the disk that holds " + parent + " is free";
            break;
        } catch (const Error& failure) {
            log::error("{}", failure.what());
            obstacle = "they could not be saved";
        }
    }
    log::error("{}: {}; the {} unsent bytes at offsets {} are lost: {}", file, reason,
               size_of(pieces), describe_ranges(ranges_of(pieces)), obstacle);
    report.lost_bytes = size_of(pieces);
    return report;
}

}  // namespace

void Rescue::take_note(const RescueReport& report) {
    constexpr std::size_t most_folders_listed = 100;
    saved_bytes_ -= report.lost_bytes;
    if (!report.folder.empty()) folders_.push_back(report.folder);
    if (folders_.size() > most_folders_listed) folders_.erase(folders_.begin());
    if (listener_) listener_(report);
}

std::shared_ptr<Event> Rescue::save(std::string file, std::string reason,
                                    std::vector<Piece> pieces) {
    saved_bytes_ += size_of(pieces);
    auto saved = std::make_shared<Event>();
    const auto worker = workers_.emplace(workers_.end());
    auto finish = [alive = std::weak_ptr(alive_), worker, saved](const RescueReport& report) {
        if (const auto rescue = alive.lock()) {
            (*rescue)->workers_.erase(worker);
            (*rescue)->take_note(report);
        }
        saved->set();
    };
    *worker = std::jthread([this, &loop = Loop::current(), file = std::move(file),
                            reason = std::move(reason), pieces = std::move(pieces),
                            finish = std::move(finish)]() mutable {
        const std::lock_guard turn(disk_);
        RescueReport report = save_now(directory_, limit_, file, reason, std::move(pieces));
        loop.post([finish = std::move(finish), report = std::move(report)] { finish(report); });
    });
    return saved;
}

}  // namespace cifsfuse::cache
