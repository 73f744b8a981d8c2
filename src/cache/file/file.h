// A regular file that is open here, or kept open on the server: its descriptors, and the rules
// that tie its handle, pages and locks together.
//
// It lives while a descriptor, the kept handles or a task of its own holds it.
// Lock order: `content`, then `remote.changing`, then the locks' own. An oplock break takes
// neither of the first two, because their holder may be what the server is making wait.
#pragma once

#include <memory>
#include <vector>

#include "cache/context.h"
#include "cache/file/descriptor.h"
#include "cache/file/reader.h"
#include "cache/file/remote.h"
#include "cache/file/writer.h"
#include "cache/locks/file_locks.h"

namespace cifsfuse::cache {

enum class Failure { writers, all };

class File : public std::enable_shared_from_this<File> {
public:
    static std::shared_ptr<File> of(const NodePtr& node);
    explicit File(NodePtr its_node);
    File(const File&) = delete;
    File& operator=(const File&) = delete;
    ~File();

    // Descriptors.
    void attach(Descriptor& descriptor);
    void detach(Descriptor& descriptor);
    [[nodiscard]] const std::vector<Descriptor*>& descriptors() const { return descriptors_; }
    [[nodiscard]] bool has_descriptors() const { return !descriptors_.empty(); }
    [[nodiscard]] bool has_usable_descriptors() const;
    [[nodiscard]] bool may_be_mapped() const;  // for writing
    // Also while it is being opened, or has data to deliver.
    [[nodiscard]] bool in_use() const { return has_descriptors() || openers > 0 || writer.busy(); }
    [[nodiscard]] proto::OpenRequest access_needed() const;
    // Stops delivering data, and makes descriptors fail from now on.
    void fail(const Error& error, Failure which);

    // Closing.
    Task<> keep_or_close();
    Task<> close_if_unused(proto::Priority priority);
    static Task<> close_unused(const std::vector<std::shared_ptr<File>>& files);
    // Closing may move the file's time, so a query waits for it.
    static Task<> wait_for_close(const Node& node);

    // What may be cached.
    [[nodiscard]] bool caches_reads() const;
    [[nodiscard]] bool buffers_writes() const;
    // Whether our size and time are newer than the server's.
    [[nodiscard]] bool knows_best() const { return writer.busy(); }
    // Ours; the kernel drops its own at the next open, or when it is told a new size or time.
    void outdate_data();
    // These also make the kernel discard an answer to GETATTR that is on its way, and so go on
    // with the old size. They are no way to react to what that GETATTR finds.
    std::shared_ptr<Event> drop_data();
    std::shared_ptr<Event> drop_kernel_data();

    // Attributes.
    Task<proto::FileInfo> refresh();
    // Whether `path`, of which the server has just said `said`, still names this file.
    Task<bool> is_at(const proto::Path& path, const proto::FileInfo& said);
    // Corrects what the server said by what we know better, and drops data that it outdates.
    void reconcile(proto::FileInfo& said);

    // Events, from the parts below and from change notification.
    void on_opened(const proto::FileInfo& info, Stamp asked);
    void on_closed();
    void on_change(ByteRange range);
    void on_data_cached();
    void on_data_written(const Descriptor& descriptor);
    // The server has the range as the programs meant it.
    void on_stored(ByteRange range);
    void on_writes_lost();
    void on_end_found(std::uint64_t end);
    void on_reported_change();
    std::shared_ptr<Event> on_oplock_lowered();

    // Runs a task that nobody awaits, keeping this file alive for it.
    void background(Task<> task);

    const NodePtr node;
    Volume& volume;
    Context& context;

    Mutex content;  // held to change the data or the size
    int openers = 0;
    int changers = 0;  // operations that need a writable handle, with or without a descriptor
    Pages pages;
    ServerRecord record;
    Remote remote{*this};
    Reader reader{*this};
    Writer writer{*this};
    FileLocks locks{*this};

    bool time_unsent = false;           // the modification time that we show is not the server's
    std::optional<Instant> last_write;  // through this handle
    bool time_pinned = false;  // one was set through the handle, so writes no longer move it

private:
    void limit_life_of_data();

    std::vector<Descriptor*> descriptors_;
    bool kernel_has_data_ = false;
    Timer data_expiry_;
};

}  // namespace cifsfuse::cache
