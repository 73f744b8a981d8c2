// A node is a file on the server, and an entry is a name that leads to one.
//
// A directory owns its entries and an entry its node. The kernel, an open file or an operation in
// progress may keep a node alive after it has lost its names.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/core/open_state.h"
#include "cache/data/lost_writes.h"
#include "cache/tree/directory.h"
#include "cache/tree/kernel_view.h"

namespace cifsfuse::cache {

// Where one of a node's names is.
struct EntryRef {
    Node* parent;
    Entry* entry;
};

// A name that stays usable across waits, which a EntryRef does not.
struct Name {
    NodePtr directory;
    std::string text;
};
// Whether the server may take them for two spellings of one name.
bool may_be_one(const Name& one, const Name& other);

// One that does not keep its directory alive.
struct FormerName {
    [[nodiscard]] std::optional<Name> lock() const {
        if (directory.expired()) return std::nullopt;
        return Name{directory.lock(), text};
    }

    std::weak_ptr<Node> directory;
    std::string text;
};

struct InodeNumber {
    std::uint64_t value = 0;
    bool from_name = false;  // and not from the server's id: see InodeNumbers
};

// How a description compares with a node.
enum class Match : std::uint8_t {
    same,
    different,
    unsure,  // it takes a question to the server to tell
};

// What has lately happened to a file.
class RecentChange {
public:
    void on_changed() { changed_ = now(); }
    void on_changed_by_us() { changed_by_us_ = now(); }
    void on_resized() { resized_ = now(); }

    // A writer that keeps the file open may go on, and tells nobody.
    [[nodiscard]] bool may_continue() const { return is_within(changed_, 30s); }
    // The server reports our own changes to us too.
    [[nodiscard]] bool expects_echo() const { return is_within(changed_by_us_, 50ms); }
    // The kernel may be taking in the new size.
    [[nodiscard]] bool just_resized() const { return is_within(resized_, time_to_take_size); }

    bool doubt_is_due = false;  // a report has been put off, and speaks for later ones too

private:
    static bool is_within(Instant time, Duration span) {
        return time != Instant() && now() - time < span;
    }

    Instant changed_;
    Instant changed_by_us_;
    Instant resized_;
};

struct Node : std::enable_shared_from_this<Node> {
    Node(NodeId its_id, InodeNumber its_inode, Volume& its_volume, const proto::FileInfo& known);
    Node(const Node&) = delete;
    Node& operator=(const Node&) = delete;
    ~Node();

    // Names.
    [[nodiscard]] bool is_root() const { return id == NodeId::root; }
    [[nodiscard]] bool is_top() const { return directory && directory->is_top; }
    [[nodiscard]] bool is_below(const Node& ancestor) const;
    [[nodiscard]] const EntryRef* find_name(const Name& name) const;
    [[nodiscard]] const EntryRef* deleted_name() const;
    // Makes that the name by which it is opened. False if it is not one of its names.
    [[nodiscard]] bool prefer(const Name& name);
    // Whether the kernel could reach it by more than one name, counting those it has just lost.
    [[nodiscard]] bool is_ambiguous() const;
    // Whether another client has saved over its name before, and so may again.
    [[nodiscard]] bool is_saved_over() const;
    // For how long the kernel may remember a name of it.
    [[nodiscard]] Instant name_valid_until() const;
    // Within `volume`, and within this directory's own. Both throw ESTALE once the name is gone.
    [[nodiscard]] proto::Path path() const;
    [[nodiscard]] proto::Path path_of(const std::string& name) const;
    // The UNC, or what is left of it, for messages.
    [[nodiscard]] std::string describe() const;

    // Identity.
    [[nodiscard]] Match compare(const proto::FileInfo& said) const;
    // Whether the size and time are the ones that we know.
    [[nodiscard]] bool looks_like(const proto::FileInfo& said) const;
    [[nodiscard]] bool may_lack_our_writes(const proto::FileInfo& said, Stamp asked) const;
    // Whether the creation time shows another file, even one that has been given the same id.
    [[nodiscard]] bool was_born_otherwise(const proto::FileInfo& said) const;

    // Attributes.
    [[nodiscard]] bool fresh() const { return freshness.valid(); }
    // For how long what the server says of it may be believed.
    [[nodiscard]] Duration lifetime() const;
    // Takes in what the server said, unless we have changed the file since asking.
    void learn(proto::FileInfo said, Stamp asked, InfoSource source = InfoSource::name);
    // Records that we changed something about it just now.
    void on_edit();
    // The same for the file's data or a directory's names, which moves its time.
    void touch();
    // Ends the life of the attributes, or of the names too, here and in the kernel.
    void invalidate();
    void invalidate_names();
    // Tells the kernel alone. The first repeats itself if the kernel may not have the inode yet.
    void expire_in_kernel();
    void expire_in_kernel_once();
    void expire_in_kernel_after(Duration delay);

    // What is open.
    [[nodiscard]] bool has_handle() const;
    [[nodiscard]] bool has_descriptors() const;
    // Whether another client has been seen to use the file.
    [[nodiscard]] bool has_sign_of_others() const;
    // Runs a task that nobody awaits, and keeps the open file alive for it.
    void run_in_background(Task<> task) const;

    const NodeId id;
    InodeNumber inode;
    Volume& volume;
    proto::FileInfo info;
    Freshness freshness;
    RecentChange recent_change;
    KernelView kernel_view;
    Stamp writer_closed = Stamp::never;  // when the server closed our last handle that could write

    std::vector<EntryRef> names;                // several for hard links; paths go by the first
    bool removed = false;                       // we took its last name
    std::unique_ptr<std::string> last_seen_at;  // for messages, once someone else has taken it
    std::unique_ptr<FormerName> last_name;      // of a file that has none, but is in the kernel
    // Which it gets back to be deleted, if it is a document that was unlinked while open.
    std::unique_ptr<std::string> unlinked_name;
    bool used_by_others = false;  // a break, a refused lock, or a change that was not ours
    bool was_refused_oplock = false;
    bool links_are_counted = true;  // unless all that we know is from a listing
    std::shared_ptr<Event> counting_links;
    std::unique_ptr<Directory> directory;
    std::weak_ptr<OpenState> file;
    int early_opens = 0;                      // as in names/early_open.h
    std::unique_ptr<LostWrites> lost_writes;  // only if there are any

private:
    [[nodiscard]] proto::Ticks lead_of(const proto::FileInfo& said) const;

    bool knows_birth_;
};

// Of a node that has one.
[[nodiscard]] inline Name first_name_of(const Node& node) {
    const EntryRef& ref = node.names.at(0);
    return {ref.parent->shared_from_this(), ref.entry->name};
}

// Whether `created` is no guess of the server's.
[[nodiscard]] bool has_true_birth(const proto::FileInfo& info);
[[nodiscard]] bool same_birth(const proto::FileInfo& one, const proto::FileInfo& other);

// Ends the life of a name, here and in the kernel.
void invalidate(const Node& parent, Entry& entry);

[[nodiscard]] inline bool same_content(const proto::FileInfo& one, const proto::FileInfo& other) {
    return one.size == other.size && one.modified == other.modified;
}

}  // namespace cifsfuse::cache
