// How long what one share has said may be believed, and what casts doubt on it.
#pragma once

#include <algorithm>
#include <deque>
#include <string>

#include "cache/core/freshness.h"
#include "cache/core/settings.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

// A change on the server's own disk may raise neither a break nor a notification. It shows within
// 5 s, which leaves a second for asking.
constexpr Duration watched_lifetime = 4s;
constexpr Duration default_actimeo = 1s;

// The server reports our own changes to us too. These are the reports that are still to come, and
// any other is a sign of another client.
// A name's folder does not count: it may be renamed before the report comes.
class Echoes {
public:
    void expect(const std::string& key, proto::Change::Kind kind) {
        if (expected_.size() == most_kept) expected_.pop_back();
        expected_.push_front(echo_of(key, kind));
    }
    // Yields whether it was expected. It no longer is.
    bool take(const std::string& key, proto::Change::Kind kind) {
        const auto found = std::ranges::find(expected_, echo_of(key, kind));
        if (found == expected_.end()) return false;
        expected_.erase(found);
        return true;
    }

private:
    using Echo = std::pair<std::size_t, proto::Change::Kind>;
    static constexpr std::size_t most_kept = 4096;

    static Echo echo_of(const std::string& key, proto::Change::Kind kind) {
        return {std::hash<std::string>()(key), kind};
    }

    std::deque<Echo> expected_;  // the latest first
};

struct Coherence {
    // Of a file that someone else may be writing, of other files, and of directories and their
    // names.
    [[nodiscard]] Duration unguarded_lifetime() const {
        return std::min(settings.file_timeout.value_or(default_actimeo), file_lifetime());
    }
    [[nodiscard]] Duration file_lifetime() const { return lifetime(settings.file_timeout); }
    [[nodiscard]] Duration directory_lifetime() const {
        return lifetime(settings.directory_timeout);
    }
    [[nodiscard]] Duration lifetime(std::optional<Duration> chosen) const {
        if (!watching) return chosen.value_or(default_actimeo);
        if (chosen && settings.mode == CacheMode::loose) return *chosen;
        return std::min(chosen.value_or(watched_lifetime), watched_lifetime);
    }

    // As Freshness::renew, unless anything at all may have changed since the question.
    void renew(Freshness& freshness, Stamp asked, Duration how_long) const {
        freshness.renew(asked, how_long);
        if (invalidated > asked) freshness.expire();
    }
    void doubt_absences_before(Stamp moment) {
        absences_doubted = std::max(absences_doubted, moment);
    }

    const Settings& settings;
    bool watching = false;
    Stamp invalidated = Stamp::never;       // when anything at all may last have changed
    Stamp absences_doubted = Stamp::never;  // a name that was missing before this may be there now
    Echoes echoes;

    bool lists_dot_files = false;  // the server has been seen to
    bool grants_oplocks = false;   // likewise
    bool denied_last_oplock = false;
    bool has_tried_locks = false;  // whether the server enforces them
};

}  // namespace cifsfuse::cache
