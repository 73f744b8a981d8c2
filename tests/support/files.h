// File operations that throw std::system_error, so that a test reads as the steps that it takes.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "base/unique_fd.h"

namespace cifsfuse::test {

using Names = std::vector<std::string>;

[[noreturn]] void throw_errno(std::string_view action);

// The result of a system call that has to succeed.
template <class T>
T checked(T result, std::string_view action) {
    if (result < 0) throw_errno(action);
    return result;
}

// 0, or the errno of a system call that has just returned `result`.
[[nodiscard]] inline int error_of(std::int64_t result) {
    return result < 0 ? errno : 0;
}

// 0, or the errno that `steps` threw.
[[nodiscard]] int error_from(const std::function<void()>& steps);

// Where a folder is: `folder / "name"` is a path in it.
struct Folder {
    std::string path;

    std::string operator/(std::string_view name) const { return path + '/' + std::string(name); }
};

// A new, empty folder in memory, which any user can enter. It lasts as long as the program.
[[nodiscard]] Folder scratch_folder();

class File {
public:
    File(const std::string& path, int flags, mode_t mode = 0644);

    [[nodiscard]] int fd() const { return descriptor_.get(); }
    // Up to `length` bytes; fewer only at the end of the file.
    [[nodiscard]] std::string read_at(std::uint64_t offset, std::size_t length) const;
    [[nodiscard]] std::string contents() const { return read_at(0, SIZE_MAX); }
    [[nodiscard]] struct stat status() const;
    void write(std::string_view data) const;
    void write_at(std::uint64_t offset, std::string_view data) const;
    void resize(std::uint64_t size) const;
    void sync() const;
    // Unlike the destructor, reports an error.
    void close();

private:
    std::string path_;
    UniqueFd descriptor_;
};

[[nodiscard]] std::string read_file(const std::string& path);
void write_file(const std::string& path, std::string_view data);
void append_file(const std::string& path, std::string_view data);
void make_folder(const std::string& path);
void remove_file(const std::string& path);
void remove_folder(const std::string& path);
void rename_path(const std::string& from, const std::string& to);
void set_modified(const std::string& path, std::int64_t seconds);
// None of these follows a symlink.
[[nodiscard]] struct stat status_of(const std::string& path);
[[nodiscard]] bool exists(const std::string& path);
// Sorted, without the dots. A name that is listed twice appears twice.
[[nodiscard]] Names names_in(const std::string& path);

// The same bytes for the same seed, with no period that could hide a misplaced block.
[[nodiscard]] std::string random_bytes(std::size_t size, std::uint64_t seed = 1);
// Empty if they are equal, else where they first differ: short even when they are long.
[[nodiscard]] std::string difference(std::string_view actual, std::string_view expected);

[[nodiscard]] inline bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}
[[nodiscard]] std::size_t occurrences(std::string_view text, std::string_view part);

}  // namespace cifsfuse::test
