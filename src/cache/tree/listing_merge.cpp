#include "cache/tree/listing_merge.h"

#include <string_view>
#include <unordered_set>

#include "cache/context.h"
#include "proto/base/log.h"
#include "proto/temporary_name.h"

namespace cifsfuse::cache {

namespace {

// After this many, the server's ids are taken to be meaningless.
constexpr int most_false_links = 8;

class Merge {
public:
    Merge(Node& directory, const proto::Listing& listing, Stamp asked)
        : parent_(directory),
          directory_(*directory.directory),
          volume_(*directory_.volume),
          listing_(listing),
          asked_(asked) {}

    void run() {
        seen_.reserve(listing_.entries.size());
        for (const proto::DirectoryEntry& listed : listing_.entries) take(listed);
        directory_.size_hint = listing_.entries.size() * (listing_.complete ? 1 : 4);
        if (!listing_.complete) return;

        auto& entries = directory_.entries;
        for (auto item = entries.begin(); item != entries.end();) {
            const bool gone = !seen_.contains(&item->second) && take_absence(item->second);
            item = gone ? entries.erase(item) : std::next(item);
        }
        const bool overtaken = volume_.doubted > asked_;
        directory_.listed_until = overtaken ? Instant() : now() + volume_.directory_lifetime();
    }

private:
    void take(const proto::DirectoryEntry& listed) {
        Entry& entry = entry_for(listed.name);
        seen_.insert(&entry);
        if (entry.edited_since(asked_)) return;
        entry.unlisted = false;
        // It may be the only copy of something, so it is shown and never deleted.
        if (!entry.node && proto::is_temporary_name(listed.name)) {
            log::info(
                "{}/{} is a temporary name of cifsfuse's. Unless another machine is using it, "
                "it holds a file that was being replaced or deleted when a mount ended",
                parent_.describe(), listed.name);
        }
        if (entry.name != listed.name) {
            if (entry.valid()) volume_.context.kernel.expire_name(parent_.id, entry.name);
            entry.name = listed.name;
        }

        if (!entry.node && may_be_hard_link(listed.info)) {
            entry.valid_until = {};  // a query will tell, since it gives the number of links
        } else if (entry.node && !entry.node->file.expired() &&
                   !same_content(entry.node->info, listed.info)) {
            entry.node->doubt_names();  // Windows lists an open file as it was when last closed
        } else {
            volume_.context.tree.learn(parent_, entry, &listed.info, asked_);
        }
    }

    Entry& entry_for(const std::string& name) {
        Entry* entry = directory_.find(name);
        if (entry == nullptr) return directory_.find_or_add(name);
        const bool taken = entry->name != name && is_listed(entry->name);
        return taken ? directory_.add_twin(name) : *entry;
    }

    bool is_listed(const std::string& name) {
        if (names_.empty()) {
            for (const auto& listed : listing_.entries) names_.insert(listed.name);
        }
        return names_.contains(name);
    }

    [[nodiscard]] bool may_be_hard_link(const proto::FileInfo& info) const {
        return info.links == 0 && volume_.false_links < most_false_links &&
               Tree::find_double(volume_, info) != nullptr;
    }

    // Whether the entry can go, since the complete listing now speaks for it.
    bool take_absence(Entry& entry) {
        if (entry.edited_since(asked_) || entry.doubted > asked_) return false;
        if (entry.node && (entry.unlisted || volume_.traits().catalog)) {
            entry.unlisted = true;
            return false;
        }
        volume_.context.tree.learn(parent_, entry, nullptr, asked_);
        return true;
    }

    Node& parent_;
    Directory& directory_;
    Volume& volume_;
    const proto::Listing& listing_;
    const Stamp asked_;
    std::unordered_set<const Entry*> seen_;
    std::unordered_set<std::string_view> names_;  // filled only if two spellings meet
};

}  // namespace

void merge_listing(Node& directory, const proto::Listing& listing, Stamp asked) {
    Merge(directory, listing, asked).run();
    directory.volume.context.tree.use(directory);
}

}  // namespace cifsfuse::cache
