#pragma once

#include <cstdint>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

namespace cifsfuse::cache {

// Inode numbers that last as long as the mount, without remembering every file and without the
// server's ids, which may be zero or shared. A file's number is its `home`, a hash of its
// directory's number and its name; only files that are not at home take memory.
class InodeNumbers {
public:
    [[nodiscard]] static std::uint64_t home(std::uint64_t directory, std::string_view key);

    // For the file that is found at `home`.
    std::uint64_t number_at(std::uint64_t home);

    void moved_out(std::uint64_t number, std::uint64_t home);
    void moved_in(std::uint64_t number, std::uint64_t home);
    // The file has no name left and nobody has it open.
    void retire(std::uint64_t number) { away_.erase(number); }

private:
    std::unordered_map<std::uint64_t, std::uint64_t> lodgers_;  // number by home
    std::unordered_set<std::uint64_t> away_;                    // numbers that homes may not give
};

}  // namespace cifsfuse::cache
