#include "proto/share/others_replacements.h"

#include "proto/api/temporary_name.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

namespace {

constexpr Duration shortest_pause = 2ms;
constexpr Duration longest_pause = 50ms;
constexpr std::size_t most_leftovers = 4096;

}  // namespace

// The two questions travel together, since the temporary name goes soon after the file is back.
Task<FileInfo> OthersReplacements::look_past(const Path& path,
                                             std::function<Task<FileInfo>()> query) {
    const Instant end = now() + longest_replacement;
    for (Duration pause = shortest_pause;; pause = std::min(2 * pause, longest_pause)) {
        const bool is_last_look = now() >= end;
        auto asking = started(attempt(query()));
        auto aside = co_await attempt(temporary_names_of(path));
        Result<FileInfo> said = co_await asking;
        if (!said.failed_with(ENOENT) || !aside || aside->empty()) co_return said.take();
        if (is_last_look) {
            if (leftovers_.size() >= most_leftovers) leftovers_.clear();
            leftovers_.insert(aside->begin(), aside->end());
            co_return said.take();
        }
        co_await sleep_for(pause);
    }
}

Task<std::vector<std::string>> OthersReplacements::temporary_names_of(const Path& path) {
    constexpr std::size_t most_names = 1000;
    const std::string wildcard = temporary_wildcard(path);
    const auto look = [&](const Attempt& attempt) -> Task<RawListing> {
        const Place folder = context_.parent(attempt.place);
        co_return co_await lister_.list(folder, most_names, wildcard);
    };
    const RawListing found = co_await repeat(context_, path, look);
    std::vector<std::string> names;
    for (const DirectoryEntry& entry : found.listing.entries) {
        if (is_set_aside(entry.name) && !leftovers_.contains(entry.name))
            names.push_back(entry.name);
    }
    co_return names;
}

}  // namespace cifsfuse::proto::share
