#include "cache/file/rescue.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <array>
#include <cstdlib>
#include <ctime>

#include "proto/base/log.h"
#include "proto/base/text.h"
#include "proto/base/unique_fd.h"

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

std::string make_private_folder(const std::string& parent) {
    for (std::size_t end = 0; end != std::string::npos;) {
        end = parent.find('/', end + 1);
        ::mkdir(parent.substr(0, end).c_str(), S_IRWXU);  // mkdtemp reports what fails here
    }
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

void save_now(const std::string& directory, const std::string& file, const std::string& reason,
              const std::vector<Piece>& pieces) {
    const std::vector<ByteRange> ranges = ranges_of(pieces);
    std::string note = fmt::format(
        "Writes to {} did not reach the server: {}\n"
        "The file `data` holds them at their own offsets. Only these ranges of it are real.\n\n"
        "offset length\n",
        printable(file), printable(reason));
    for (const ByteRange range : ranges) note += fmt::format("{} {}\n", range.start, range.size());

    for (const std::string& parent : {directory, std::string(last_resort)}) {
        if (parent.empty()) continue;
        try {
            const std::string folder = make_private_folder(parent);
            write_durably(folder + "/data", pieces);
            write_durably(folder + "/README.txt", {{0, Slice(Bytes(note.begin(), note.end()))}});
            log::error("{}: {}; the unsent bytes at offsets {} are saved in {}/data", file, reason,
                       describe_ranges(ranges), folder);
            return;
        } catch (const Error& failure) {
            log::error("{}", failure.what());
        }
    }
    log::error("{}: {}; the unsent bytes at offsets {} are lost", file, reason,
               describe_ranges(ranges));
}

}  // namespace

std::shared_ptr<Event> Rescue::save(std::string file, std::string reason,
                                    std::vector<Piece> pieces) {
    auto saved = std::make_shared<Event>();
    const auto worker = workers_.emplace(workers_.end());
    auto finish = [alive = std::weak_ptr(alive_), worker, saved] {
        if (const auto rescue = alive.lock()) (*rescue)->workers_.erase(worker);
        saved->set();
    };
    *worker = std::jthread([this, &loop = Loop::current(), file = std::move(file),
                            reason = std::move(reason), pieces = std::move(pieces),
                            finish = std::move(finish)]() mutable {
        save_now(directory_, file, reason, pieces);
        loop.post(std::move(finish));
    });
    return saved;
}

}  // namespace cifsfuse::cache
