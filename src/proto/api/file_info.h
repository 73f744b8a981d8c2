// What a share says about its files, in terms that name no dialect.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace cifsfuse::proto {

// Relative to the top of the mount, in UTF-8 as programs spell it, with `/` between names and none
// at either end. The top itself is "".
using Path = std::string;

// SMB's own resolution, counted from 1970. It spans every time that SMB can express.
using Ticks = std::chrono::duration<std::int64_t, std::ratio<1, 10'000'000>>;
using FileTime = std::chrono::time_point<std::chrono::system_clock, Ticks>;

// FAT and DOS count time in steps of this.
inline constexpr Ticks dos_time_step = std::chrono::seconds(2);

// When a handle that had set a file's time closes, Samba sets it again. That moves it back a
// little, which no edit does, or on by less than a clock's tick.
[[nodiscard]] inline bool is_same_time(FileTime found, FileTime known) {
    using namespace std::chrono_literals;
    return found > known - 5s && found < known + 10ms;
}

// The server's number for a file. Some servers give the same one to many files.
enum class FileId : std::uint64_t { unknown = 0 };

enum class FileKind : std::uint8_t {
    regular,
    directory,
    junction,  // a directory where another share begins: see Share::enter
    symlink,
    fifo,
    socket,
    character_device,
    block_device,
};

// For an owner or a group that the server has no number for.
inline constexpr std::uint32_t unknown_owner = UINT32_MAX;

// Meaningful only where ShareTraits::has_modes is set.
struct PosixInfo {
    std::uint32_t mode = 0;  // permission bits only
    std::uint32_t uid = 0;
    std::uint32_t gid = 0;
    std::uint32_t device = 0;
};

struct FileInfo {
    FileKind kind = FileKind::regular;
    bool read_only = false;
    std::uint32_t links = 0;  // 0 where the reply does not say
    std::uint64_t size = 0;   // at most 2^63 - 1
    std::uint64_t allocated = 0;
    FileId id = FileId::unknown;
    // A time that the server leaves out is filled from `modified`, except `created`, which stays 0.
    FileTime created;
    FileTime accessed;
    FileTime modified;
    FileTime changed;
    PosixInfo posix;
};

struct DirectoryEntry {
    std::string name;  // never empty, "." or "..", and without `/` or NUL
    FileInfo info;
};

struct Listing {
    std::vector<DirectoryEntry> entries;
    bool complete = true;
};

// What is absent stays as it is.
struct InfoChange {
    std::optional<FileTime> accessed;
    std::optional<FileTime> modified;
    std::optional<bool> read_only;
    std::optional<std::uint32_t> mode;  // these three only where ShareTraits::has_modes is set
    std::optional<std::uint32_t> uid;
    std::optional<std::uint32_t> gid;
    bool is_temporary = false;  // made or undone for a step of our own, and no program's change
};

struct Space {
    std::uint64_t total = 0;  // in bytes
    std::uint64_t free = 0;
    std::uint64_t available = 0;  // to this user
    std::uint64_t files = 0;
    std::uint64_t free_files = 0;
};

}  // namespace cifsfuse::proto
