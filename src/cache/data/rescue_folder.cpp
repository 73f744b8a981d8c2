#include "cache/data/rescue_folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "base/unique_fd.h"
#include "cache/core/rescue_places.h"

namespace cifsfuse::cache {

namespace {

// Calls `visit` with the folder's descriptor and each name in it.
void for_each_file(const std::string& folder, const auto& visit) {
    const std::unique_ptr<DIR, int (*)(DIR*)> list(::opendir(folder.c_str()), ::closedir);
    while (const dirent* entry = list ? ::readdir(list.get()) : nullptr) {
        const std::string_view name = entry->d_name;
        if (name != "." && name != "..") visit(::dirfd(list.get()), entry->d_name);
    }
}

// Not every file system can sync a folder, and one that others share may be unreadable.
void sync_folder(const std::string& path) {
    const UniqueFd folder(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (folder ? ::fsync(folder.get()) == 0 || errno == EINVAL : errno == EACCES) return;
    throw system_failure("cannot write " + path);
}

// Returns how much was written, which is less than all where the file can grow no further.
std::size_t write_at(int file, const std::string& path, std::uint64_t offset, ByteView bytes) {
    std::size_t done = 0;
    while (done < bytes.size()) {
        const ssize_t count = TEMP_FAILURE_RETRY(
            ::pwrite(file, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done)));
        if (count < 0 && errno == EFBIG) break;
        if (count < 0) throw system_failure("cannot write " + path);
        done += count;
    }
    return done;
}

// Makes a file whose first byte stands for the offset `start`. Takes off the front of `pieces` what
// the file can hold, and returns that.
std::vector<Piece> fill_file(const std::string& path, std::uint64_t start,
                             std::span<Piece>& pieces) {
    const UniqueFd file(
        ::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!file) throw system_failure("cannot create " + path);
    std::vector<Piece> held;
    for (; !pieces.empty(); pieces = pieces.subspan(1)) {
        Piece& piece = pieces.front();
        const std::size_t count =
            write_at(file.get(), path, piece.offset - start, piece.data.view());
        if (count > 0) held.push_back({piece.offset, piece.data.part(0, count)});
        piece = {piece.offset + count, piece.data.part(count)};
        if (!piece.data.empty()) break;
    }
    if (::fsync(file.get()) != 0) throw system_failure("cannot write " + path);
    return held;
}

Error too_large(const std::string& path) {
    return failed_step("cannot write " + path, Error(EFBIG));
}

// Each file is one unbroken run, so that its name and its size say all about it.
void write_displaced(const std::string& folder, std::span<Piece> pieces) {
    while (!pieces.empty()) {
        std::size_t count = 1;
        for (std::uint64_t end = pieces.front().range().end;
             count < pieces.size() && pieces[count].offset == end; ++count) {
            end = pieces[count].range().end;
        }
        for (std::span<Piece> run = pieces.first(count); !run.empty();) {
            const std::string path = fmt::format("{}/at-{}", folder, run.front().offset);
            if (fill_file(path, run.front().offset, run).empty()) throw too_large(path);
        }
        pieces = pieces.subspan(count);
    }
}

void write_note(const std::string& path, const Unsent& in_data, bool any_displaced) {
    std::string note = fmt::format(
        "Writes to {} did not reach the server: {}\n{}"
        "The file `data` holds them at their own offsets. Only these ranges of it are real.\n\n"
        "offset length\n",
        printable(in_data.file), printable(in_data.reason),
        any_displaced ? "Those too far in for a file here are in the files named `at-OFFSET`, each "
                        "of which belongs whole at that offset. The rest of this is about the "
                        "others.\n"
                      : "");
    for (const ByteRange range : in_data.ranges())
        note += fmt::format("{} {}\n", range.start, range.size());
    Piece text{0, Slice(Bytes(note.begin(), note.end()))};
    std::span<Piece> unwritten(&text, 1);
    fill_file(path, 0, unwritten);
    if (!unwritten.empty()) throw too_large(path);
}

void write_files(const std::string& folder, Unsent unsent) {
    std::span<Piece> rest = unsent.pieces;
    const Unsent in_data{unsent.file, unsent.reason, fill_file(folder + "/data", 0, rest)};
    write_note(folder + "/README.txt", in_data, !rest.empty());
    write_displaced(folder, rest);
    sync_folder(folder);
}

std::string local_time_now() {
    const std::time_t time = std::time(nullptr);
    std::tm parts{};
    std::array<char, 32> text{};
    std::strftime(text.data(), text.size(), "%Y%m%d-%H%M%S", localtime_r(&time, &parts));
    return text.data();
}

}  // namespace

std::uint64_t Unsent::size() const {
    std::uint64_t size = 0;
    for (const Piece& piece : pieces) size += piece.data.size();
    return size;
}

std::vector<ByteRange> Unsent::ranges() const {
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

void make_folders_durably(const std::string& path) {
    if (::access(path.c_str(), F_OK) == 0) return;
    const std::size_t slash = path.rfind('/');
    const std::string parent =
        slash == std::string::npos ? "." : path.substr(0, std::max<std::size_t>(slash, 1));
    if (parent != path) make_folders_durably(parent);
    if (::mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST)
        throw system_failure("cannot create " + path);
    sync_folder(parent);
}

std::string write_rescue_folder(const std::string& parent, const Unsent& unsent,
                                std::uint64_t room) {
    constexpr std::string_view random_part = "XXXXXX";
    std::string folder = fmt::format("{}/{}{}", parent, unfinished_rescue_prefix, random_part);
    if (::mkdtemp(folder.data()) == nullptr)
        throw system_failure("cannot create a folder in " + parent);
    try {
        write_files(folder, unsent);
        if (space_taken_by(folder) > room)
            throw Error(ENOSPC, "they need more space than is allowed in " + parent);
        std::string finished = fmt::format("{}/{}{}-{}", parent, rescue_prefix, local_time_now(),
                                           folder.substr(folder.size() - random_part.size()));
        if (::rename(folder.c_str(), finished.c_str()) != 0)
            throw system_failure("cannot create " + finished);
        folder = std::move(finished);
        sync_folder(parent);
        return folder;
    } catch (...) {
        for_each_file(folder, [](int at, const char* name) { ::unlinkat(at, name, 0); });
        ::rmdir(folder.c_str());
        throw;
    }
}

std::uint64_t space_taken_by(const std::string& folder) {
    constexpr std::uint64_t stat_block = 512;
    std::uint64_t taken = 0;
    for_each_file(folder, [&](int at, const char* name) {
        struct stat file {};
        if (::fstatat(at, name, &file, AT_SYMLINK_NOFOLLOW) == 0)
            taken += file.st_blocks * stat_block;
    });
    return taken;
}

}  // namespace cifsfuse::cache
