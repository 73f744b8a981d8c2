#pragma once

#include <unordered_map>

#include "base/suspension.h"
#include "proto/api/file_info.h"

namespace cifsfuse::cache {

struct Node;

// One share's nodes by the server's ids, and how far those have proved sound. Some servers give
// many files one id, and some give one file a new id after a rename, a restart or every question.
class FileIds {
public:
    static constexpr std::string_view in_words = "telling files apart by their ids";

    // Whether these show two files. That is only a suspicion while the ids may be changing.
    [[nodiscard]] bool differ(proto::FileId one, proto::FileId other) const {
        return is_usable(one) && is_usable(other) && one != other;
    }
    // Whether these show one file, or one that has taken over the other's id.
    [[nodiscard]] bool match(proto::FileId one, proto::FileId other) const {
        return is_unique(one) && one == other;
    }
    [[nodiscard]] bool is_usable(proto::FileId id) const {
        return stable_ && id != proto::FileId::unknown;
    }
    [[nodiscard]] bool is_unique(proto::FileId id) const {
        return is_usable(id) && repeats_ < most_repeats;
    }

    [[nodiscard]] bool is_suspended() const { return !stable_ || repeats_ >= most_repeats; }
    // Of ids that are suspended. Then `retry` is to give them a new start.
    void on_resumed() {
        stable_ = true;
        repeats_ = 0;
    }
    Suspension suspension{in_words};
    Timer retry;

    void on_changed() { stable_ = false; }
    void on_seen_stable() { seen_stable_ = now(); }
    [[nodiscard]] bool just_seen_stable() const { return now() - seen_stable_ < 50ms; }
    void on_repeated() { ++repeats_; }
    void on_meaningless() { repeats_ = most_repeats; }

    // On FAT an id is the place of the directory entry, so the first rename is checked.
    [[nodiscard]] bool survive_renames() const { return survive_renames_; }
    void on_survived_rename() { survive_renames_ = true; }

    // A folder that the server also shows through a link is full of files that have two paths.
    // After a few of those in a row, each is no longer asked whether it is a hard link.
    void on_second_name(bool is_hard_link) { mere_paths_ = is_hard_link ? 0 : mere_paths_ + 1; }
    [[nodiscard]] bool expects_hard_links() const { return mere_paths_ < most_repeats; }

    [[nodiscard]] Node* find(proto::FileId id) const {
        const auto found = is_unique(id) ? nodes_.find(id) : nodes_.end();
        return found == nodes_.end() ? nullptr : found->second;
    }
    void add(proto::FileId id, Node& node) { nodes_[id] = &node; }
    void remove(proto::FileId id, const Node& node) {
        const auto found = nodes_.find(id);
        if (found != nodes_.end() && found->second == &node) nodes_.erase(found);
    }
    [[nodiscard]] const auto& all() const { return nodes_; }

private:
    static constexpr int most_repeats = 8;

    std::unordered_map<proto::FileId, Node*> nodes_;
    bool stable_ = true;
    bool survive_renames_ = false;
    Instant seen_stable_;
    int repeats_ = 0;
    int mere_paths_ = 0;
};

}  // namespace cifsfuse::cache
