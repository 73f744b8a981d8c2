// Files and the names that lead to them.
//
// A directory owns its entries and an entry its node. The kernel, an open file or an operation in
// progress may keep a node alive after it has lost its names.
#pragma once

#include <list>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "cache/file/lost_writes.h"
#include "cache/kernel.h"
#include "proto/file_info.h"

namespace cifsfuse::cache {

class File;
struct Node;
struct Volume;
using NodePtr = std::shared_ptr<Node>;

// Orders events. An answer is stamped when it is asked for, so that whatever happened while it
// travelled wins over it.
using Stamp = std::uint64_t;
[[nodiscard]] Stamp next_stamp();

// What is known of one name. Without a node: that it is missing or, once expired, nothing.
struct Entry {
    [[nodiscard]] bool valid() const { return now() < valid_until; }
    // Not merely old: there is reason to think that it has changed.
    [[nodiscard]] bool in_doubt() const { return valid_until == Instant(); }
    [[nodiscard]] bool edited_since(Stamp asked) const { return edits > 0 || edited > asked; }

    std::string name;
    NodePtr node;
    Instant valid_until;
    Stamp edited = 0;       // by us
    Stamp doubted = 0;      // by a notification
    int edits = 0;          // in progress
    bool unlisted = false;  // it opens, but listings leave it out: `share$`, an 8.3 alias
};

struct Directory {
    [[nodiscard]] bool listed() const { return now() < listed_until; }
    [[nodiscard]] std::string key(const std::string& name) const;
    [[nodiscard]] Entry* find(const std::string& name);
    Entry& find_or_add(const std::string& name);
    // A server that ignores case can still have both `a` and `A` on its disk. It then matches
    // exactly first, and so do we: this gives `name` an entry that no other spelling finds.
    Entry& add_twin(const std::string& name);

    Volume* volume = nullptr;  // of the entries; none in a junction that has not been entered
    bool is_top = false;       // of that volume
    std::unordered_map<std::string, Entry> entries;
    bool has_twins = false;
    Instant listed_until;  // until then, a name without an entry is missing
    Mutex listing;

    std::size_t size_hint = 0;
    std::size_t recent_misses = 0;
    Instant last_miss;

    Instant last_edit;
    // The server's time for a change of ours, which goes on showing with the time that we gave it.
    std::optional<proto::FileTime> server_time_of_edit;
    bool shows_own_time = false;

    std::optional<std::list<Node*>::iterator> recency;
    std::size_t weight = 0;
};

struct Place {
    Node* parent;
    Entry* entry;
};

struct Node : std::enable_shared_from_this<Node> {
    Node(NodeId its_id, std::uint64_t its_inode, Volume& its_volume, const proto::FileInfo& known);
    Node(const Node&) = delete;
    Node& operator=(const Node&) = delete;
    ~Node();

    [[nodiscard]] bool fresh() const { return now() < fresh_until; }
    [[nodiscard]] bool is_root() const { return id == NodeId::root; }
    [[nodiscard]] bool is_below(const Node& ancestor) const;
    // Within `volume`, and within this directory's own. Both throw ESTALE once the name is gone.
    [[nodiscard]] proto::Path path() const;
    [[nodiscard]] proto::Path path_of(const std::string& name) const;
    // The UNC, or what is left of it, for messages.
    [[nodiscard]] std::string describe() const;

    // Takes in what the server said, unless we have changed the file since asking.
    void learn(proto::FileInfo said, Stamp asked);
    // Records that we changed the file, or a directory's names, just now.
    void touch();
    // Ends the life of the attributes, or of the names too, here and in the kernel.
    void doubt();
    void doubt_names();
    // Tells the kernel alone: at once, or after a delay.
    void expire_in_kernel() const;
    void expire_in_kernel_after(Duration delay) const;
    // Shortens the life of the attributes for a while.
    void unsettle();

    const NodeId id;
    const std::uint64_t inode;
    Volume& volume;
    proto::FileInfo info;
    Instant fresh_until;
    Instant unsettled_until;  // it changed lately, and a writer that keeps it open tells nobody
    Instant resized_at;       // when we last found that someone else had changed the size
    Instant introduced_at;    // to the kernel
    Stamp edited = 0;
    Stamp doubted = 0;

    std::vector<Place> places;  // several for hard links
    std::uint64_t lookups = 0;  // the kernel's references
    std::unique_ptr<Directory> directory;
    std::weak_ptr<File> file;
    std::unique_ptr<LostWrites> lost_writes;  // only if there are any

    bool kernel_data_current = false;
    bool changed_since_open = false;  // by someone else
    bool may_have_shrunk = false;     // since the kernel was last told its size
    bool doomed = false;   // unlinked while open: it lives under a hidden name until closed
    bool removed = false;  // by us, and the kernel knows
};

// A name that stays usable across waits, which a Place does not.
struct Name {
    NodePtr directory;
    std::string text;
};

// Of a node that has one.
[[nodiscard]] inline Name first_name_of(const Node& node) {
    const Place& place = node.places.at(0);
    return {place.parent->shared_from_this(), place.entry->name};
}

// Ends the life of a name, here and in the kernel.
void doubt(const Node& parent, Entry& entry);

[[nodiscard]] inline bool same_content(const proto::FileInfo& one, const proto::FileInfo& other) {
    return one.size == other.size && one.modified == other.modified;
}

}  // namespace cifsfuse::cache
