#pragma once

#include <cstdint>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

#include "proto/api/file_info.h"

namespace cifsfuse::cache {

// Inode numbers. Where the server's ids are sound they come from those, and so survive renames and
// remounts.
//
// Otherwise a file's number is its `home`, a hash of its directory's number and its name. That
// lasts as long as the mount, and only files that have moved away from home take memory.
class InodeNumbers {
public:
    // Small numbers fit in 32 bits, so two files may have one home. The second then moves out.
    explicit InodeNumbers(bool small) : small_(small) {}

    // `top` is the number of the share's top, which keeps two shares of one mount apart.
    [[nodiscard]] static std::uint64_t from_id(proto::FileId id, std::uint64_t top);

    [[nodiscard]] std::uint64_t home(std::uint64_t directory, std::string_view key) const;
    // For the file that is found at `home`, until retire().
    std::uint64_t number_at(std::uint64_t home);
    void moved_out(std::uint64_t number, std::uint64_t home);
    void moved_in(std::uint64_t number, std::uint64_t home);
    // The file's node has gone; `named` if the file itself is still there.
    void retire(std::uint64_t number, bool named);

private:
    [[nodiscard]] std::uint64_t fitted(std::uint64_t number) const;

    bool small_;
    std::unordered_map<std::uint64_t, std::uint64_t> lodgers_;  // number by home
    std::unordered_set<std::uint64_t> away_;                    // numbers that homes may not give
    std::unordered_set<std::uint32_t> in_use_;                  // if they are small
};

}  // namespace cifsfuse::cache
