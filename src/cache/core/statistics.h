#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace cifsfuse::cache {

struct Statistics {
    std::array<std::size_t, 4> open_files{};  // server handles: none, level II, exclusive, batch
    std::size_t kept_handles = 0;             // those of them that no program has open
    std::uint64_t dirty_bytes = 0;
    std::uint64_t cached_bytes = 0;
    std::uint64_t read_hits = 0;  // reads from the kernel that started no request
    std::uint64_t read_misses = 0;
    std::uint64_t breaks = 0;
    std::uint64_t rescued_bytes = 0;
    std::vector<std::string> rescue_folders;  // the latest of this mount
    // What a program has asked for, and a server has turned out not to have.
    bool lacks_locks = false;
    bool lacks_flush = false;
    std::vector<std::string> suspended;  // what the mount is doing without for now, in words
};

}  // namespace cifsfuse::cache
