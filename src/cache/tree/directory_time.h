#pragma once

#include <optional>

#include "base/loop.h"
#include "proto/api/file_info.h"

namespace cifsfuse::cache {

// The time that a directory shows after we have changed its names. tar and backup programs take
// one whose time moves under them for one that changed, so the time that we first gave it stays
// until the server reports a later change.
class DirectoryTime {
public:
    void on_edit() {
        last_edit_ = now();
        shows_ours_ = true;
        servers_.reset();
    }
    void on_set() { shows_ours_ = false; }

    // Windows reports a directory as modified for each name that we add to it.
    [[nodiscard]] bool may_be_echo() const { return now() - last_edit_ < 500ms; }

    // Whether `said` is what the server made of our change. `lead` is how far it is from `shown`.
    [[nodiscard]] bool is_ours(proto::FileTime said, proto::Ticks lead) const {
        constexpr proto::Ticks coarsest_step = 2s;  // FAT's
        return shows_ours_ && (servers_ ? said == *servers_ : abs(lead) <= coarsest_step);
    }

    void reconcile(const proto::FileInfo& shown, proto::FileInfo& said, proto::Ticks lead) {
        shows_ours_ = is_ours(said.modified, lead);
        if (!shows_ours_) return;
        servers_ = said.modified;
        said.size = shown.size;
        said.modified = shown.modified;
        said.changed = shown.changed;
    }

private:
    Instant last_edit_;
    std::optional<proto::FileTime> servers_;
    bool shows_ours_ = false;
};

}  // namespace cifsfuse::cache
