// The file system as the kernel sees it, without FUSE: nodes by id, descriptors, and operations
// that throw an Error with an errno. All of it runs on the loop's thread.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/core/kernel.h"
#include "cache/core/settings.h"
#include "cache/core/statistics.h"
#include "cache/data/descriptor.h"
#include "cache/locks/lock_table.h"
#include "cache/names/attributes.h"
#include "cache/tree/kernel_view.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

struct NamedNode;

// A name that exists. The kernel's reference to it is counted: forget() it if that is not taken.
struct Found {
    Attributes attributes;
    bool other_spelling = false;        // not the one that has the own inode in a rename
    bool is_listed_so = true;           // as far as the cache knows
    std::vector<KernelName> old_names;  // that it has lost, and that the kernel may still hold
};

// What a missing name would fail. The more that is, the better the evidence has to be.
enum class LookupFor : std::uint8_t {
    looking,   // stat(2), or a call that makes the name: a listing's word will do
    unknown,   // that of a watched folder which we made will
    reading,   // servers hide names from listings, so the server must have said so of this name
    changing,  // it must say so now
};
// Finding out takes a while, so it is asked only of a name that the cache takes for missing.
using PurposeInquiry = std::function<Task<LookupFor>()>;

struct OpenResult {
    Descriptor* descriptor = nullptr;  // until release()
    bool keep_kernel_data = false;
};

struct Created {
    Found found;
    OpenResult file;
};

// One opendir(3). It reads a snapshot, so names that come and go meanwhile move no other.
struct DirectoryStream : std::enable_shared_from_this<DirectoryStream> {
    std::shared_ptr<Node> directory;
    std::shared_ptr<const std::vector<NamedNode>> snapshot;
};

struct DirectoryItem {
    std::string name;
    Attributes attributes;
    // For "." and "..", and where a lookup must ask the server first.
    bool type_only = false;
};

class FileSystem {
public:
    FileSystem(Settings settings, Kernel& kernel);
    FileSystem(const FileSystem&) = delete;
    FileSystem& operator=(const FileSystem&) = delete;
    ~FileSystem();

    Task<> start(std::shared_ptr<proto::Share> share);
    // Waits until the kernel has handed over what programs changed through mmap.
    Task<> collect_mapped_writes();
    // Waits until the server has all buffered data. Throws the first failure, after trying the
    // rest.
    Task<> deliver_all();
    // Delivers what it can while the server answers, and rescues the rest. Yields the number of
    // bytes for which there was no room either.
    Task<std::uint64_t> stop();

    // Names.
    Task<std::optional<Found>> lookup(NodeId parent, std::string name, ThreadId thread,
                                      PurposeInquiry inquire = {});
    void forget(NodeId node, std::uint64_t lookups);
    // The kernel has been given the node's own inode, not an alias, for that name.
    void on_named_in_kernel(NodeId node, const std::string& name);
    // Those that files in the cache have.
    [[nodiscard]] std::vector<std::string> spellings_of(NodeId parent,
                                                        const std::string& name) const;
    // Whether it has been allowed to remember a name of one of those files since it forgot them.
    [[nodiscard]] bool kernel_may_remember(NodeId parent, const std::string& name) const;
    void on_kernel_forgot(NodeId parent, const std::string& name);
    // A name that the node has lost, if a file that is spelt otherwise answers to it now.
    [[nodiscard]] std::optional<KernelName> name_lost_to_other_spelling(NodeId node) const;
    // From now on it has to look the folder's files up for each call.
    void stop_kernel_remembering_files(NodeId folder);
    Task<Created> create(NodeId parent, std::string name, mode_t mode, OpenMode how,
                         Caller& caller);
    Task<Found> make_node(NodeId parent, std::string name, mode_t mode, dev_t device,
                          Caller& caller);
    Task<Found> make_directory(NodeId parent, std::string name, mode_t mode, Caller& caller);
    Task<Found> make_symlink(NodeId parent, std::string name, std::string target, Caller& caller);
    Task<Found> make_link(NodeId node, NodeId parent, std::string name, Caller& caller);
    Task<> remove_file(NodeId parent, std::string name, Caller& caller);
    Task<> remove_directory(NodeId parent, std::string name, Caller& caller);
    Task<> rename(NodeId parent, std::string name, NodeId new_parent, std::string new_name,
                  proto::Replace replace, Caller& caller);

    // Directories.
    // File managers built on GLib show an error of opendir(3), but take one of readdir(3) for the
    // end of the list. So this comes first.
    Task<> check_listable(NodeId node);
    // The mount's source, followed by the path.
    [[nodiscard]] std::string describe(NodeId node) const;
    DirectoryStream& open_directory(NodeId node);
    void release(DirectoryStream& stream);
    Task<> rewind(DirectoryStream& stream);
    // The first item at or after `position` that still exists, which `position` then follows.
    [[nodiscard]] static std::optional<DirectoryItem> next(const DirectoryStream& stream,
                                                           std::size_t& position);
    // Counts the kernel's reference to the item that next() gave before `position`.
    void remember(const DirectoryStream& stream, std::size_t position);

    // Attributes.
    Task<Attributes> attributes(NodeId node, const Caller& caller);
    Task<Attributes> change(NodeId node, AttributeChange change, Descriptor* descriptor,
                            Caller& caller);
    Task<std::string> read_link(NodeId node, const Caller& caller);
    Task<proto::Space> space(NodeId node);

    Task<std::vector<std::string>> list_extended(NodeId node);
    Task<Bytes> get_extended(NodeId node, std::string name);
    Task<> set_extended(NodeId node, std::string name, Bytes value, proto::AttributeWrite how,
                        Caller& caller);
    Task<> remove_extended(NodeId node, std::string name, Caller& caller);

    // Open files.
    [[nodiscard]] bool is_open(NodeId node) const;
    Task<OpenResult> open(NodeId node, OpenMode how, Caller& caller);
    void release(Descriptor& descriptor);
    static Task<std::vector<Slice>> read(Descriptor& descriptor, proto::ByteRange range,
                                         ReadFor purpose = ReadFor::page_cache);
    // Whether the kernel, given less than that range for its cache, may keep zeros in place of the
    // rest. Failing makes it ask again a page at a time, and then it does learn where the end is.
    [[nodiscard]] static bool must_refuse_short_read(const Descriptor& descriptor,
                                                     proto::ByteRange range);
    static Task<std::size_t> write(Descriptor& descriptor, WritePosition position, Slice data,
                                   Caller& caller);
    static void on_write_answered(const Descriptor& descriptor, WritePosition position,
                                  std::size_t written);
    static Task<> flush(Descriptor& descriptor, LockOwner closer);
    static Task<> sync(Descriptor& descriptor);
    static Task<> allocate(Descriptor& descriptor, proto::ByteRange range, Caller& caller);
    static Task<> deallocate(Descriptor& descriptor, proto::ByteRange range, Caller& caller);
    // As SEEK_DATA and SEEK_HOLE.
    static Task<std::uint64_t> find_data(Descriptor& descriptor, std::uint64_t offset);
    static Task<std::uint64_t> find_hole(Descriptor& descriptor, std::uint64_t offset);
    static Task<std::uint64_t> copy(Descriptor& source, proto::ByteRange range, Descriptor& target,
                                    std::uint64_t offset, Caller& caller);
    static Task<> lock(Descriptor& descriptor, Lock wanted, bool wait, Caller& caller);
    static Task<> unlock(Descriptor& descriptor, LockOwner owner, proto::ByteRange range);
    static Task<std::optional<Lock>> test_lock(Descriptor& descriptor, Lock wanted);

    // After ESTALE the kernel tries a call once more.
    void on_stale(NodeId node, const Caller& caller);
    // That try is an open.
    void expect_open(const Caller& caller, OpenMode how);
    [[nodiscard]] bool is_last_try(const Caller& caller) const;
    // Whether create() would be sent for that file's name, and would open it for the caller.
    [[nodiscard]] bool can_open_by_creating(NodeId parent, NodeId file, OpenMode how,
                                            const Caller& caller) const;
    // For a call that is about to be given ESTALE, so that its second try is not given it too.
    Task<> prepare_retry_of_change(NodeId node, const Caller& caller);
    // The node's inode does not know what a call did: it was interrupted, or came by an alias.
    void on_unnoticed_change(NodeId node);

    // How long the server behind this node has kept us waiting without a sign of life.
    [[nodiscard]] Duration silence(NodeId node) const;
    [[nodiscard]] Statistics statistics() const;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace cifsfuse::cache
