// What the user chooses about caching and about how files appear.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/loop.h"
#include "cache/core/rescue_places.h"

namespace cifsfuse::cache {

enum class CacheMode : std::uint8_t { strict, loose, none };

// Owners and modes for servers that have none of their own.
struct Ownership {
    std::uint32_t uid = 0;
    std::uint32_t gid = 0;
    bool force_uid = false;  // also over the owners that Unix extensions report
    bool force_gid = false;
    bool give_to_creator = false;  // setuids
    std::uint32_t file_mode = 0755;
    std::uint32_t dir_mode = 0755;
};

// What became of data that could not be delivered.
struct RescueReport {
    std::string file;
    std::vector<std::string> folders;  // none if nothing could be saved
    std::uint64_t saved_bytes = 0;
    std::uint64_t lost_bytes = 0;
};
using RescueListener = std::function<void(const RescueReport&)>;

struct Settings {
    CacheMode mode = CacheMode::strict;
    std::size_t cache_size = std::size_t{128} << 20;
    std::optional<Duration> file_timeout;       // acregmax or actimeo, if given
    std::optional<Duration> directory_timeout;  // acdirmax or actimeo, if given
    Duration close_timeout = 5s;
    bool oplocks = true;
    bool flush_on_sync = true;         // off with nostrictsync
    bool small_inode_numbers = false;  // noserverino
    bool checks_permissions = true;    // off with noperm
    Ownership ownership;
    std::string source;                      // the UNC, for messages
    std::vector<RescuePlace> rescue_places;  // for data that cannot be delivered, best first
    std::uint64_t rescue_limit = std::uint64_t{1} << 30;
    RescueListener on_rescue;
};

}  // namespace cifsfuse::cache
