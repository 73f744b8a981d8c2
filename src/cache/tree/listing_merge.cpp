#include "cache/tree/listing_merge.h"

#include <string_view>
#include <unordered_set>

#include "base/log.h"
#include "cache/tree/recognition.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

namespace {

// What a listing cannot settle is left in doubt, and is then asked for by name.
class Merge {
public:
    Merge(Node& directory, const proto::Listing& listing, Stamp asked, Doubtful doubtful)
        : parent_(directory),
          directory_(*directory.directory),
          volume_(*directory_.volume),
          listing_(listing),
          asked_(asked),
          doubtful_(doubtful) {}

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
        directory_.on_listed(asked_, volume_.coherence.directory_lifetime());
        if (volume_.coherence.invalidated > asked_) directory_.forget_listing();
    }

private:
    void take(const proto::DirectoryEntry& listed) {
        volume_.coherence.lists_dot_files |= listed.name.starts_with('.');
        lists_file_set_aside_ |= proto::is_set_aside(listed.name);
        Entry& entry = entry_for(listed.name);
        seen_.insert(&entry);
        if (entry.edited_since(asked_)) return;
        entry.unlisted = false;
        const Match match = entry.node ? compare(*entry.node, listed.info) : Match::different;
        if (match == Match::different && entry.node) volume_.tree.lose(parent_, entry);
        if (entry.name != listed.name) {
            // Until the kernel has dropped the old spelling, an open may come by way of that.
            if (entry.node) entry.node->kernel_view.on_name_lost({parent_.id, entry.name});
            if (entry.valid()) volume_.context.kernel.expire_name(parent_.id, entry.name);
            entry.name = listed.name;
        }

        if (match == Match::unsure) return entry.node->invalidate_names();
        if (match == Match::different) {
            explain_if_temporary(listed.name);
            if (doubtful_ == Doubtful::to_be_asked_about &&
                may_be_known({parent_.shared_from_this(), listed.name}, listed.info)) {
                return entry.freshness.expire();
            }
        }
        volume_.tree.learn_name(parent_, entry, entry.node, listed.info, asked_);
        Node& node = *entry.node;
        if (!node.has_handle() && !node.freshness.edited_since(asked_))
            node.links_are_counted = false;
        node.learn(listed.info, asked_);
    }

    [[nodiscard]] Match compare(const Node& node, const proto::FileInfo& listed) const {
        if (node.may_lack_our_writes(listed, asked_)) return Match::unsure;
        const Match match = node.compare(listed);
        // A server may list an open file as it was when last closed.
        if (!node.file.expired()) return node.looks_like(listed) ? match : Match::unsure;
        // Nothing is lost by giving a closed file a new node, and it saves a question.
        const bool plainly_new = !node.directory && !node.looks_like(listed);
        return match == Match::unsure && plainly_new ? Match::different : match;
    }

    // A name that was asked for in another case takes the spelling that the listing has.
    Entry& entry_for(const std::string& name) {
        Entry* exact = directory_.find_exact(name);
        if (exact != nullptr && (exact->node || exact->edited_since(asked_))) return *exact;
        Entry* other = directory_.find_other_spelling(name);
        if (other == nullptr || is_listed(other->name)) return directory_.find_or_add(name);
        if (exact != nullptr && !other->edited_since(asked_)) directory_.erase(*exact);
        return *other;
    }

    bool is_listed(const std::string& name) {
        if (names_.empty()) {
            for (const auto& listed : listing_.entries) names_.insert(listed.name);
        }
        return names_.contains(name);
    }

    // Any but a deleted file's may be the only copy of something, so it is shown and never deleted.
    void explain_if_temporary(const std::string& name) const {
        if (!proto::is_temporary_name(name)) return;
        if (proto::is_deleted_name(name)) {
            return log::info(
                "{}/{} was deleted while open, and is not listed. If no machine has it open any "
                "more, it can be removed by that name",
                parent_.describe(), name);
        }
        log::info(
            "{}/{} is a temporary name of cifsfuse's. Unless another machine is using it, "
            "it holds a file that was being replaced or deleted when a mount ended",
            parent_.describe(), name);
    }

    // Whether the entry can go, since the complete listing now speaks for it.
    bool take_absence(Entry& entry) {
        if (entry.edited_since(asked_) || entry.freshness.invalidated_since(asked_)) return false;
        const bool worth_asking =
            entry.node && (entry.node->kernel_view.knows_node() || volume_.traits().catalog);
        if (worth_asking && (entry.unlisted || may_be_unlisted(volume_, entry.name))) {
            if (!std::exchange(entry.unlisted, true)) invalidate(parent_, entry);
            return false;
        }
        // A listing can miss a name at the moment that another file takes it.
        const bool may_be_back = entry.was_taken || (entry.node && lists_file_set_aside_);
        if (may_be_back && doubtful_ == Doubtful::to_be_asked_about) {
            invalidate(parent_, entry);
            return false;
        }
        volume_.tree.learn_missing(parent_, entry, asked_);
        return true;
    }

    Node& parent_;
    Directory& directory_;
    Volume& volume_;
    const proto::Listing& listing_;
    const Stamp asked_;
    const Doubtful doubtful_;
    bool lists_file_set_aside_ = false;
    std::unordered_set<const Entry*> seen_;
    std::unordered_set<std::string_view> names_;  // filled only if two spellings meet
};

}  // namespace

void merge_listing(Node& directory, const proto::Listing& listing, Stamp asked, Doubtful doubtful) {
    Merge(directory, listing, asked, doubtful).run();
    directory.volume.tree.use(directory);
}

}  // namespace cifsfuse::cache
