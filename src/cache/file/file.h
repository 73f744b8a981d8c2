// A regular file that is open here, or kept open on the server. It puts the parts together, each of
// which knows only those declared before it, and decides when the handle opens and closes.
//
// It lives while a descriptor, the kept handles or a task of its own holds it.
#pragma once

#include <memory>
#include <unordered_set>
#include <vector>

#include "base/scoped_count.h"
#include "cache/file/file_reader.h"
#include "cache/file/file_writer.h"
#include "cache/locks/lock_waits.h"

namespace cifsfuse::cache {

using FilePtr = std::shared_ptr<File>;

// All the files of a mount, and what they share.
class Files {
public:
    explicit Files(const Settings& settings) : pool(settings.cache_size), rescue(settings) {}

    // Makes it if the node has none.
    FilePtr of(const NodePtr& node);
    [[nodiscard]] std::vector<FilePtr> all() const;

    PagePool pool;
    Rescue rescue;
    LockWaits lock_waits;

private:
    friend class File;
    std::unordered_set<File*> all_;
};

class File final : public OpenState, ServerHandle::Owner {
public:
    // The node's, if it has one.
    [[nodiscard]] static FilePtr of(const Node& node);

    File(Files& its_files, NodePtr its_node);
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File() override;

    // Who uses it.
    void attach(Descriptor& descriptor);
    void detach(Descriptor& descriptor);
    // From its creation here until a descriptor closes.
    void on_made() { being_made_ = true; }
    [[nodiscard]] bool is_being_made() const { return being_made_; }
    [[nodiscard]] const Descriptors& descriptors() const { return descriptors_; }
    [[nodiscard]] ScopedCount count_opener() { return ScopedCount(openers_); }
    // For an operation that needs a writable handle, with or without a descriptor.
    [[nodiscard]] ScopedCount count_changer(bool counts = true) {
        return ScopedCount(changers_, counts);
    }
    [[nodiscard]] proto::OpenRequest access_needed() const override;

    [[nodiscard]] bool has_handle() const override { return server_handle.is_open(); }
    [[nodiscard]] bool has_descriptors() const override { return descriptors_.any(); }
    [[nodiscard]] bool in_use() const override;
    [[nodiscard]] bool buffers_writes() const override { return contents.buffers_writes(); }

    // Whether the handle is on the file that a name leads to, given what the server has just said
    // of each.
    Task<bool> is_named(const proto::FileInfo& by_handle, const proto::FileInfo& by_name);
    // Whether that was shown recently enough for a reader to share the handle.
    [[nodiscard]] bool name_is_confirmed() const { return now() < name_confirmed_until_; }
    void on_name_confirmed();
    // Whether opening afresh might bring back an oplock that was broken a while ago.
    [[nodiscard]] bool may_regain_oplock() const;
    void on_reopened() { broken_at_.reset(); }

    // Gives the handle write access, or takes away what no program needs any longer.
    Task<> widen();
    void narrow_soon();
    // After each use: gives up as much of the handle as nobody needs.
    Task<> keep_or_close();
    Task<> close_if_unused(proto::Priority priority) override;
    static Task<> close_unused(const std::vector<FilePtr>& files);
    // Closing may move the file's time, so a query waits for it.
    static Task<> wait_for_close(const Node& node);
    // Opens the handle again in the background, if programs still have the file open.
    void reopen_soon();

    Duration reconcile(proto::FileInfo& said, InfoSource source, Duration usual) override;
    void on_reported_change() override;
    void fail(const Error& error, Failure which) override;

    Files& files;
    const NodePtr node;
    Volume& volume;
    Context& context;
    OrderedMutex content;  // held to change the data or the size

private:
    Descriptors descriptors_;

public:
    Contents contents;
    FileLocks locks;
    ServerHandle server_handle;
    FileReader reader;
    FileWriter writer;

private:
    void on_break(std::shared_ptr<proto::Handle> handle, proto::Oplock level) override;
    Task<> answer_break(std::shared_ptr<proto::Handle> handle, proto::Oplock level);
    void on_handle_lost() override { reopen_soon(); }
    Task<> recover();
    [[nodiscard]] bool has_needless_write_access() const;
    Task<> change_access(bool write);

    int openers_ = 0;
    int changers_ = 0;
    bool being_made_ = false;
    bool recovering_ = false;
    OrderedMutex breaking_;
    std::optional<Instant> broken_at_;
    Instant seen_by_handle_;
    Instant name_confirmed_until_;
    Timer narrowing_;
};

}  // namespace cifsfuse::cache
