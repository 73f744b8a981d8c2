// The names in one directory.
#pragma once

#include <list>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "cache/core/freshness.h"
#include "cache/core/lock_order.h"
#include "cache/tree/write_time.h"

namespace cifsfuse::cache {

struct Node;
struct Volume;
using NodePtr = std::shared_ptr<Node>;

// What is known of one name. Without a node: that it is missing or, once expired, nothing.
struct Entry {
    [[nodiscard]] bool valid() const { return freshness.valid(); }
    // It has left one file, and we have yet to hear whether it leads to another.
    [[nodiscard]] bool had_file() const { return node || was_taken; }
    [[nodiscard]] bool is_between_files() const { return was_taken && !node && !being_edited; }
    [[nodiscard]] bool edited_since(Stamp asked) const {
        return being_edited || freshness.edited_since(asked);
    }

    std::string name;
    NodePtr node;
    Freshness freshness;
    // The name in other cases, which the server has said lead to the same file.
    std::vector<std::string> spellings;
    Instant retried_until;  // by a caller that cannot be seen
    bool being_edited = false;
    bool was_missing = false;  // when we last knew, so a file there is another client's work
    bool was_taken = false;    // from a file by another client, and not found missing since
    bool unlisted = false;     // it opens, but listings leave it out: `share$`, an 8.3 alias
    bool deleted = false;  // a temporary name, on which an unlinked file lives until it is closed
    bool is_leftover = false;  // a temporary name that has outlasted any replacement
    bool is_twin = false;      // another file has the same name in another case
};

// A server that ignores case can still have both `a` and `A` on its disk. So each spelling has an
// entry of its own, unless the server has said that it is the same file as another.
class Directory {
public:
    using Entries = std::unordered_multimap<std::string, Entry>;

    struct Spellings {
        [[nodiscard]] Entries::iterator begin() const { return first; }
        [[nodiscard]] Entries::iterator end() const { return last; }
        [[nodiscard]] bool empty() const { return first == last; }

        Entries::iterator first;
        Entries::iterator last;
    };

    explicit Directory(NodeId node) : listing(LockLevel::listing, node) {}

    // Equal for names that the server may take for one.
    [[nodiscard]] std::string key(const std::string& name) const;
    [[nodiscard]] Spellings spellings_of(const std::string& name) {
        const auto [first, last] = entries.equal_range(key(name));
        return {first, last};
    }
    // The entry of that name, or one that is known to answer to it.
    [[nodiscard]] Entry* find(const std::string& name);
    [[nodiscard]] Entry* find_exact(const std::string& name);
    // A file whose name differs only in case.
    [[nodiscard]] Entry* find_other_spelling(const std::string& name);
    Entry& find_or_add(const std::string& name);
    void erase(const Entry& entry);

    // Whether a complete listing is at hand.
    [[nodiscard]] bool listed() const { return now() < listed_until_; }
    void on_listed(Stamp asked, Duration lifetime);
    void on_made_by_us(Stamp asked, Duration lifetime);
    [[nodiscard]] bool is_as_we_made_it() const { return made_by_us_; }
    void shorten_listing(Duration lifetime) {
        listed_until_ = std::min(listed_until_, now() + lifetime);
    }
    void forget_listing() { listed_until_ = {}; }
    // Entries are about to go whose files are still there.
    void forget_names() {
        forget_listing();
        has_had_all_names_ = false;
        sorted_names = {};
    }
    // Whether that listing shows that a name without an entry is missing.
    [[nodiscard]] bool rules_out(const std::string& name);

    // Whether a program is asking for so many names that a listing would be cheaper.
    [[nodiscard]] bool count_miss(std::size_t threshold);

    Volume* volume = nullptr;  // of the entries; none in a junction that has not been entered
    bool is_top = false;       // of that volume
    Entries entries;
    OrderedMutex listing;
    std::size_t size_hint = 0;
    DirectoryTime time;
    Instant confirmed;                  // when the server last said that its name leads to it
    std::shared_ptr<Event> confirming;  // while it is being asked for the next change
    // Signs of other clients, as in proto::Recollection.
    bool others_add_names = false;
    bool others_take_names = false;
    bool others_used_a_file = false;  // that has since lost its name here
    // For link_counts.h.
    Instant just_read_until;
    std::vector<std::string> sorted_names;
    std::size_t counted_until = 0;
    // The spelling that gets its own inode in a rename. A listing may correct the entry's, but
    // programs may be working under this one, and an alias in its place would cut them off.
    std::string own_spelling;
    bool kernel_remembers_files = true;

    // For NodeTree.
    std::optional<std::list<Node*>::iterator> recency;
    std::size_t weight = 0;

private:
    Instant listed_until_;
    Stamp listing_asked_ = Stamp::never;
    bool has_had_all_names_ = false;
    bool made_by_us_ = false;
    std::size_t recent_misses_ = 0;
    Instant last_miss_;
};

// Whether the server may have a file of that name and list it under another, or not at all.
[[nodiscard]] bool may_be_unlisted(const Volume& volume, const std::string& name);

}  // namespace cifsfuse::cache
