// A share in memory, as strict as Windows, whose every request a test can delay, fail or count.
#pragma once

#include <map>
#include <set>

#include "base/waiting.h"
#include "cache/locks/lock_table.h"
#include "proto/api/share.h"

namespace cifsfuse::cache {

class FakeHandle;

struct FakeFile {
    [[nodiscard]] proto::FileInfo describe() const;

    proto::FileInfo info;
    std::string data;
    std::vector<FakeHandle*> handles;
    std::vector<Span> foreign_locks;
};

class FakeShare : public proto::Share {
public:
    FakeShare();

    // The server's side.
    FakeFile& put(const proto::Path& path, std::string data);
    void put_directory(const proto::Path& path);
    FakeFile& file(const proto::Path& path) { return *files.at(path); }
    FakeHandle& handle(const proto::Path& path) { return *file(path).handles.at(0); }
    void report(proto::Change::Kind kind, const proto::Path& path) const;
    // Ends the connection, and with it every handle. With `stay_down`, until come_back().
    void cut(bool stay_down = false);
    void come_back();

    // Requests read as "write f 0+4". A held one has been carried out; its reply waits.
    [[nodiscard]] int count(const std::string& prefix) const;
    std::shared_ptr<Event> hold_next(const std::string& prefix);
    void fail_next(const std::string& prefix, const Error& error);
    Task<> arrive(std::string request);
    Task<> reply(std::string request);

    std::map<proto::Path, std::shared_ptr<FakeFile>> files;
    std::vector<std::string> requests;
    proto::ShareTraits its_traits{.lists_ids = true, .read_size = 60 << 10, .write_size = 60 << 10};
    proto::Caching grant = proto::oplock::batch;
    proto::Space free_space{.total = 8 << 20, .free = 4 << 20, .available = 4 << 20};
    bool notifies = true;
    bool enforces_locks = true;
    bool renames_open_files = false;  // as SMB2 does
    // Around each request on a handle, at the server.
    std::function<void(const std::string&)> before_request;
    std::function<void()> after_each_request;
    std::size_t longest_read = SIZE_MAX;
    std::size_t most_handles = SIZE_MAX;
    std::size_t open_handles = 0;
    Duration time_per_kib{};  // of written data, on one shared line
    Instant line_free;
    proto::ChangeListener listener;

    [[nodiscard]] const proto::ShareTraits& traits() const override { return its_traits; }
    [[nodiscard]] proto::LinkHealth health() const override;
    Task<> ready() override;
    Task<> watch(proto::ChangeListener its_listener) override;
    Task<std::shared_ptr<Share>> enter(const proto::Path& path) override;
    Task<proto::FileInfo> query(const proto::Path& path) override;
    Task<proto::FileId> identify(const proto::Path& path) override;
    Task<proto::Listing> list(const proto::Path& path, std::size_t limit, proto::Priority) override;
    Task<proto::Opened> open(const proto::Path& path, const proto::OpenRequest& request) override;
    Task<> change(const proto::Path& path, proto::FileKind, const proto::InfoChange&) override;
    Task<proto::Space> space() override;
    Task<> make_directory(const proto::Path& path, std::uint32_t) override;
    Task<> remove(const proto::Path& path, proto::FileKind) override;
    Task<std::string> rename(const proto::Path& from, const proto::Path& to, proto::FileKind,
                             proto::Replace) override;

    Task<std::string> read_link(const proto::Path&) override { refuse(); }
    Task<> make_symlink(const proto::Path&, const std::string&) override { refuse(); }
    Task<> make_special(const proto::Path&, proto::FileKind, const proto::PosixInfo&) override {
        refuse();
    }
    Task<> make_link(const proto::Path&, const proto::Path&) override { refuse(); }
    Task<std::vector<std::string>> list_attributes(const proto::Path&) override { refuse(); }
    Task<Bytes> get_attribute(const proto::Path&, const std::string&) override { refuse(); }
    Task<> set_attribute(const proto::Path&, const std::string&, const Bytes&,
                         proto::AttributeWrite) override {
        refuse();
    }
    Task<> remove_attribute(const proto::Path&, const std::string&) override { refuse(); }

    [[noreturn]] static void refuse() { throw Error(EOPNOTSUPP, "no", Cause::unsupported); }

private:
    std::shared_ptr<FakeFile> find(const proto::Path& path);
    void require_closed(const proto::Path& path);

    std::multimap<std::string, std::shared_ptr<Event>> holds_;
    std::multimap<std::string, Error> failures_;
    std::optional<Instant> down_since_;
    std::uint64_t last_id_ = 0;
};

class FakeHandle : public proto::Handle {
public:
    FakeHandle(FakeShare& share, proto::Path path, std::shared_ptr<FakeFile> file, bool writable);
    ~FakeHandle() override { die(); }

    void send_break(proto::Caching level);
    void die();
    [[nodiscard]] bool writable() const { return writable_; }

    void listen(Listener its_listener) override;
    void acknowledge_break(proto::Caching level) override;
    [[nodiscard]] bool is_break_overdue() const override { return break_is_overdue; }
    Task<Slice> read(std::uint64_t offset, std::size_t length, proto::Priority) override;
    Task<> write(std::uint64_t offset, Slice data, proto::Priority) override;
    Task<> flush() override;
    Task<> resize(std::uint64_t size) override;
    Task<> punch_hole(proto::ByteRange range) override;
    Task<std::uint64_t> copy_from(Handle& source, proto::ByteRange range,
                                  std::uint64_t offset) override;
    Task<proto::FileInfo> query() override;
    Task<proto::FileId> identify() override;
    Task<> change(const proto::InfoChange& change) override;
    Task<> lock(proto::ByteRange range, proto::LockKind kind, proto::Priority) override;
    Task<> unlock(proto::ByteRange range) override;
    Task<> close(proto::Priority) override;
    [[nodiscard]] bool closes_quietly() const override { return true; }
    Task<std::optional<proto::ByteRange>> find_data(proto::ByteRange range) override {
        co_return range;
    }
    [[nodiscard]] bool can_reclaim() const override { return false; }
    Task<std::optional<proto::Opened>> reclaim() override { co_return std::nullopt; }

    Listener listener;
    std::vector<Span> locks;
    bool break_is_overdue = false;

private:
    Task<> exchange(std::string request, std::function<void()> action);

    FakeShare& share_;
    proto::Path path_;
    std::shared_ptr<FakeFile> file_;
    bool writable_;
    bool alive_ = true;
    bool time_set_ = false;
    std::optional<proto::Caching> early_break_;
};

}  // namespace cifsfuse::cache
