// What a dialect does for a share. The rest of this folder adds what is the same in every dialect:
// repeating an operation exactly once after an outage, replacing files, and the limits on listings.
//
// Each operation is one try on one generation of the tree. It fails with Cause::link_lost if that
// ends, and with Cause::unsupported if the server has no way to do it.
#pragma once

#include "proto/fscc/create_flags.h"
#include "proto/fscc/information.h"
#include "proto/share/server_copy.h"
#include "proto/share/sizing.h"

namespace cifsfuse::proto::share {

// In the terms of fscc/.
struct TrialOpen {
    std::uint32_t access = 0;
    std::uint32_t options = 0;
};

inline constexpr Feature replacing{"replacing in one step"};

class PathOperations {
public:
    virtual ~PathOperations() = default;

    virtual Task<Metadata> query(const Place& place) = 0;
    virtual Task<FileId> identify(const Place& place) = 0;
    // To send along with a query or an open. It sends nothing if their replies hold the id.
    virtual Task<FileId> identify_beside(const Place& place) = 0;
    virtual Task<Space> space(const Place& place) = 0;
    // Nothing if it is not a link that the server knows as one.
    virtual Task<std::optional<std::string>> read_link(const Place& place) = 0;

    virtual Task<> change(const Place& place, FileKind kind, InfoChange change) = 0;
    // The DOS attributes and times, whatever else the server knows of the file.
    virtual Task<Metadata> query_dos(const Place& place) = 0;
    virtual Task<> set_dos(const Place& place, DosChange change) = 0;

    virtual Task<> make_directory(const Place& place, std::uint32_t mode) = 0;
    virtual Task<> make_symlink(const Place& place, const std::string& target) = 0;
    virtual Task<> make_special(const Place& place, FileKind kind, PosixInfo posix) = 0;
    virtual Task<> make_link(const Place& existing, const Place& place) = 0;
    virtual Task<> remove(const Place& place, FileKind kind) = 0;
    // The same for a file that we have open.
    virtual Task<> remove_open(const Place& place) { return remove(place, FileKind::regular); }
    // Fails with EEXIST if the target exists.
    virtual Task<> rename(const Place& from, const Place& to) = 0;

    // Renames over a file in one step, within one folder.
    virtual Task<> replace(const Place& from, const Place& to) = 0;
    // Opens it and closes it again, to see whether that is allowed.
    virtual Task<> try_open(const Place& place, TrialOpen how) = 0;
};

// A change for a server without modes. The other attributes are kept, so they are read first.
template <class Operations, class Target>
Task<> change_dos_style(Operations& operations, Target& target, InfoChange change) {
    DosChange dos{.accessed = change.accessed, .modified = change.modified};
    if (change.read_only) {
        const Metadata current = co_await operations.query_dos(target);
        if (current.info.read_only != *change.read_only) {
            dos.attributes = current.attributes ^ fscc::attribute::read_only;
        }
    }
    if (dos.attributes || dos.accessed || dos.modified) co_await operations.set_dos(target, dos);
}

enum class Reading : bool { no, yes };

class FileOperations {
public:
    FileOperations(ShareContext& its_context, PathOperations& its_paths, bool predates_nt)
        : context(its_context), paths(its_paths), size_support(predates_nt) {}
    virtual ~FileOperations() = default;

    // Yields a RemoteHandle. The disposition is `open`, `create` or `overwrite`.
    virtual Task<Opened> open(const Place& place, OpenRequest request, Reading reading) = 0;

    // What those handles have in common.
    ShareContext& context;
    PathOperations& paths;
    SizeSupport size_support;
    ServerCopy server_copy;
};

struct DirectoryPage {
    std::vector<fscc::NamedEntry> entries;
    bool last = false;
    bool has_posix_info = false;
    Bytes position;  // equal for two pages only if the server has not moved on
};

// The pages of one folder. A search that the server has forgotten fails with
// Status::invalid_handle.
class Search {
public:
    virtual ~Search() = default;
    // Of the names that match the wildcard, or of all if it is empty.
    virtual Task<DirectoryPage> first(std::size_t most_entries, std::string wildcard) = 0;
    virtual Task<DirectoryPage> next() = 0;
};

// The changes in a folder and all below it.
class Watch {
public:
    virtual ~Watch() = default;
    // Waits for the next report, of `room` bytes at most. Nothing if the changes are unknown.
    virtual Task<std::optional<std::vector<fscc::ChangeRecord>>> next(std::size_t room) = 0;
};

class FolderOperations {
public:
    virtual ~FolderOperations() = default;

    // If `read` fails, it may be called again with a search of a plainer kind.
    virtual Task<> search(const Place& folder, std::function<Task<>(Search&)> read) = 0;
    // What its parent's listing says about one name.
    virtual Task<DirectoryPage> find(const Place& place) = 0;
    // As ShareTraits::lists_ids, once a search has run.
    [[nodiscard]] virtual bool lists_ids() const = 0;

    [[nodiscard]] virtual bool can_watch() const = 0;
    virtual Task<std::unique_ptr<Watch>> watch(const Place& folder) = 0;

    // Or is behind one. The share is in a DFS namespace.
    virtual Task<bool> is_dfs_link(const Place& place) = 0;
    // Oldest first.
    virtual Task<std::vector<FileTime>> list_snapshots(const Place& folder) = 0;
};

class AttributeOperations {
public:
    virtual ~AttributeOperations() = default;

    virtual Task<std::vector<fscc::ExtendedAttribute>> read_eas(const Place& place) = 0;
    // An empty value removes it.
    virtual Task<> set_ea(const Place& place, std::string_view name, ByteView value) = 0;
    // Their names are as the server spells them.
    virtual Task<std::vector<std::string>> list_streams(const Place& place) = 0;
    // The path ends in `:name`. Both fail with E2BIG beyond `limit` bytes.
    virtual Task<Bytes> read_stream(const Place& stream, std::size_t limit) = 0;
    virtual Task<Bytes> get_security(const Place& place, std::uint32_t parts,
                                     std::size_t limit) = 0;
    virtual Task<> set_security(const Place& place, std::uint32_t parts,
                                const Bytes& descriptor) = 0;
};

// All of those for one share. What they yield must not outlive it.
class Backend {
public:
    virtual ~Backend() = default;

    virtual ShareContext& context() = 0;
    virtual PathOperations& paths() = 0;
    virtual FileOperations& files() = 0;
    virtual FolderOperations& folders() = 0;
    virtual AttributeOperations& attributes() = 0;
    virtual Task<fscc::VolumeSerial> volume_serial(const Place& place) = 0;
};

}  // namespace cifsfuse::proto::share
