#include "support/files.h"

#include <dirent.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <system_error>

#include "support/isolation.h"

namespace cifsfuse::test {

void throw_errno(std::string_view action) {
    const int code = errno;
    throw std::system_error(code, std::generic_category(), std::string(action));
}

int error_from(const std::function<void()>& steps) {
    try {
        steps();
        return 0;
    } catch (const std::system_error& error) {
        return error.code().value();
    }
}

Folder scratch_folder() {
    require_isolation();
    std::string path = "/run/XXXXXX";
    if (!::mkdtemp(path.data())) throw_errno("making a scratch folder");
    checked(::chmod(path.c_str(), 0755), path);
    return {path};
}

File::File(const std::string& path, int flags, mode_t mode)
    : path_(path),
      descriptor_(checked(::open(path.c_str(), flags | O_CLOEXEC, mode), "open " + path)) {}

std::string File::read_at(std::uint64_t offset, std::size_t length) const {
    constexpr std::size_t step = std::size_t{128} << 10;
    std::string data;
    const auto buffer = std::make_unique_for_overwrite<char[]>(step);
    while (data.size() < length) {
        const auto count = checked(::pread(fd(), buffer.get(), std::min(step, length - data.size()),
                                           static_cast<off_t>(offset + data.size())),
                                   "read " + path_);
        if (count == 0) break;
        data.append(buffer.get(), count);
    }
    return data;
}

struct stat File::status() const {
    struct stat status {};
    checked(::fstat(fd(), &status), "fstat " + path_);
    return status;
}

void File::write(std::string_view data) const {
    while (!data.empty()) {
        data.remove_prefix(checked(::write(fd(), data.data(), data.size()), "write " + path_));
    }
}

void File::write_at(std::uint64_t offset, std::string_view data) const {
    while (!data.empty()) {
        const auto count = checked(
            ::pwrite(fd(), data.data(), data.size(), static_cast<off_t>(offset)), "write " + path_);
        data.remove_prefix(count);
        offset += count;
    }
}

void File::resize(std::uint64_t size) const {
    checked(::ftruncate(fd(), static_cast<off_t>(size)), "ftruncate " + path_);
}

void File::sync() const {
    checked(::fsync(fd()), "fsync " + path_);
}

void File::close() {
    checked(::close(descriptor_.release()), "close " + path_);
}

std::string read_file(const std::string& path) {
    return File(path, O_RDONLY).contents();
}

void write_file(const std::string& path, std::string_view data) {
    File file(path, O_WRONLY | O_CREAT | O_TRUNC);
    file.write(data);
    file.close();
}

void append_file(const std::string& path, std::string_view data) {
    File file(path, O_WRONLY | O_CREAT | O_APPEND);
    file.write(data);
    file.close();
}

void make_folder(const std::string& path) {
    checked(::mkdir(path.c_str(), 0755), "mkdir " + path);
}

void remove_file(const std::string& path) {
    checked(::unlink(path.c_str()), "unlink " + path);
}

void remove_folder(const std::string& path) {
    checked(::rmdir(path.c_str()), "rmdir " + path);
}

void rename_path(const std::string& from, const std::string& to) {
    checked(std::rename(from.c_str(), to.c_str()), "rename " + from + " to " + to);
}

void set_modified(const std::string& path, std::int64_t seconds) {
    const std::array<timespec, 2> times{{{.tv_nsec = UTIME_OMIT}, {.tv_sec = seconds}}};
    checked(::utimensat(AT_FDCWD, path.c_str(), times.data(), 0), "utimensat " + path);
}

struct stat status_of(const std::string& path) {
    struct stat status {};
    checked(::lstat(path.c_str(), &status), "lstat " + path);
    return status;
}

bool exists(const std::string& path) {
    struct stat status {};
    if (::lstat(path.c_str(), &status) == 0) return true;
    if (errno != ENOENT && errno != ENOTDIR) throw_errno("lstat " + path);
    return false;
}

Names names_in(const std::string& path) {
    const std::unique_ptr<DIR, int (*)(DIR*)> folder(::opendir(path.c_str()), ::closedir);
    if (!folder) throw_errno("opendir " + path);
    Names names;
    for (errno = 0; const dirent* entry = ::readdir(folder.get()); errno = 0) {
        const std::string_view name = entry->d_name;
        if (name != "." && name != "..") names.emplace_back(name);
    }
    if (errno != 0) throw_errno("readdir " + path);
    std::sort(names.begin(), names.end());
    return names;
}

std::string random_bytes(std::size_t size, std::uint64_t seed) {
    std::string data(size + sizeof seed, '\0');
    char* const bytes = data.data();
    std::uint64_t state = (seed + 1) * 0x9E3779B97F4A7C15;
    for (std::size_t at = 0; at < size; at += sizeof state) {  // Marsaglia's xorshift
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        std::memcpy(bytes + at, &state, sizeof state);
    }
    data.resize(size);
    return data;
}

std::string difference(std::string_view actual, std::string_view expected) {
    if (actual == expected) return {};
    const auto first =
        std::mismatch(actual.begin(), actual.end(), expected.begin(), expected.end()).first;
    return std::to_string(actual.size()) + " bytes where " + std::to_string(expected.size()) +
           " were expected, differing from offset " + std::to_string(first - actual.begin());
}

std::size_t occurrences(std::string_view text, std::string_view part) {
    std::size_t count = 0;
    for (auto at = text.find(part); at != std::string_view::npos; at = text.find(part, at + 1)) {
        ++count;
    }
    return count;
}

}  // namespace cifsfuse::test
