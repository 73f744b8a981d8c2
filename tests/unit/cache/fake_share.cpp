#include "unit/cache/fake_share.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "base/text.h"
#include "cache/tree/volume.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::cache {

using namespace proto;

namespace {

constexpr Duration one_way = 1ms;
constexpr Duration outage_limit = 30s;

template <class Value>
std::optional<Value> take_matching(std::multimap<std::string, Value>& rules,
                                   const std::string& request) {
    for (auto rule = rules.begin(); rule != rules.end(); ++rule) {
        if (request.starts_with(rule->first)) return rules.extract(rule).mapped();
    }
    return std::nullopt;
}

void apply_change(FileInfo& info, const InfoChange& change) {
    info.modified = change.modified.value_or(info.modified);
    info.read_only = change.read_only.value_or(info.read_only);
}

bool any_in_the_way(const std::vector<Span>& locks, ByteRange range, std::optional<LockKind> kind) {
    return std::any_of(locks.begin(), locks.end(), [&](const Span& span) {
        return span.range.overlaps(range) && span.kind == kind.value_or(span.kind);
    });
}

}  // namespace

FileInfo FakeFile::describe() const {
    FileInfo result = info;
    result.size = data.size();
    result.changed = result.modified;
    return result;
}

FakeShare::FakeShare() {
    put_directory("");
}

FakeFile& FakeShare::put(const Path& path, std::string data) {
    auto& slot = files[path];
    if (!slot) {
        slot = std::make_shared<FakeFile>();
        slot->info.id = FileId{++last_id_};
        // It shows that times are kept precisely, and tells no files apart.
        slot->info.created = proto::FileTime(Ticks(1));
    }
    slot->data = std::move(data);
    slot->info.modified = std::max(wall_clock(), slot->info.modified + Ticks(20ms));
    return *slot;
}

void FakeShare::put_directory(const Path& path) {
    proto::FileInfo& info = put(path, "").info;
    info.kind = FileKind::directory;
    info.created = {};
}

void FakeShare::report(Change::Kind kind, const Path& path) const {
    listener.on_change({kind, path});
}

void FakeShare::cut(bool stay_down) {
    if (stay_down) down_since_ = now();
    for (const auto& [path, file] : files) {
        while (!file->handles.empty()) {
            FakeHandle* handle = file->handles.back();
            const auto on_lost = handle->listener.on_lost;
            handle->die();
            if (on_lost) on_lost();
        }
    }
}

void FakeShare::come_back() {
    down_since_.reset();
}

int FakeShare::count(const std::string& prefix) const {
    return static_cast<int>(std::count_if(requests.begin(), requests.end(), [&](const auto& line) {
        return line.starts_with(prefix);
    }));
}

std::shared_ptr<Event> FakeShare::hold_next(const std::string& prefix) {
    return holds_.emplace(prefix, std::make_shared<Event>())->second;
}

void FakeShare::fail_next(const std::string& prefix, const Error& error) {
    failures_.emplace(prefix, error);
}

Task<> FakeShare::arrive(std::string request) {
    co_await ready();
    requests.push_back(request);
    co_await sleep_for(one_way);
    if (const auto failure = take_matching(failures_, request)) throw Error(*failure);
}

Task<> FakeShare::reply(std::string request) {
    if (const auto hold = take_matching(holds_, request)) co_await (*hold)->wait();
    co_await sleep_for(one_way);
}

LinkHealth FakeShare::health() const {
    return {.connected = !down_since_, .silence = now() - down_since_.value_or(now())};
}

Task<> FakeShare::ready() {
    while (down_since_) {
        if (now() - *down_since_ >= outage_limit) throw Error(EHOSTDOWN, "down", Cause::host_down);
        co_await sleep_for(100ms);
    }
}

Task<> FakeShare::watch(ChangeListener its_listener) {
    listener = std::move(its_listener);
    if (notifies && listener.on_watching) listener.on_watching(true);
    co_return;
}

Task<std::shared_ptr<Share>> FakeShare::enter(const Path& path) {
    co_await arrive("enter " + path);
    auto inner = std::make_shared<FakeShare>();
    inner->put("inside", path);
    co_return inner;
}

std::shared_ptr<FakeFile> FakeShare::find(const Path& path) {
    if (files.contains(path)) return files.at(path);
    if (its_traits.case_sensitive) return nullptr;
    for (const auto& [name, file] : files) {
        if (upper_case(name) == upper_case(path)) return file;
    }
    return nullptr;
}

void FakeShare::require_closed(const Path& path) {
    for (const auto& [name, file] : files) {
        if ((name == path || name.starts_with(path + '/')) && !file->handles.empty()) {
            throw Error(EBUSY, "sharing violation", Cause::in_use);
        }
    }
}

Task<FileInfo> FakeShare::query(const Path& path) {
    co_await arrive("query " + path);
    const auto file = find(path);
    FileInfo info;
    if (file) info = file->describe();
    info.links = static_cast<std::uint32_t>(std::count_if(
        files.begin(), files.end(), [&](const auto& other) { return other.second == file; }));
    co_await reply("query " + path);
    if (!file) throw Error(ENOENT);
    co_return info;
}

Task<FileId> FakeShare::identify(const Path& path) {
    const FileInfo info = co_await query(path);
    co_return info.id;
}

Task<Listing> FakeShare::list(const Path& path, std::size_t limit, Priority /*priority*/) {
    co_await arrive("list " + path);
    const std::string prefix = path.empty() ? "" : path + '/';
    Listing listing;
    for (auto item = files.upper_bound(prefix); item != files.end(); ++item) {
        if (!item->first.starts_with(prefix)) break;
        const std::string name = item->first.substr(prefix.size());
        if (name.find('/') != std::string::npos) continue;
        listing.complete = listing.entries.size() <= limit;
        if (!listing.complete) break;
        listing.entries.push_back({name, item->second->describe()});
    }
    co_await reply("list " + path);
    co_return listing;
}

Task<Opened> FakeShare::open(const Path& path, const OpenRequest& request) {
    co_await arrive("open " + path);
    if (open_handles >= most_handles) throw Error(EMFILE, "full", Cause::out_of_handles);
    const Disposition how = request.disposition;
    Opened opened;
    opened.created = !find(path);
    if (opened.created) {
        if (how == Disposition::open || how == Disposition::overwrite) throw Error(ENOENT);
        put(path, "").info.read_only = (request.mode & 0200) == 0;
    }
    const auto file = find(path);
    if (!opened.created && how == Disposition::create) throw Error(EEXIST);
    if (!opened.created && request.write && file->info.read_only) throw Error(EACCES);
    if (how == Disposition::overwrite) put(path, "");
    if (request.want_oplock && file->handles.empty()) opened.caching = grant;
    opened.kept_cache =
        its_traits.has_leases && std::ranges::count(file->handles, request.beside) > 0;
    if (opened.kept_cache) opened.caching = grant;
    opened.handle = std::make_shared<FakeHandle>(*this, path, file, request.write);
    opened.info = file->describe();
    co_await reply("open " + path);
    co_return opened;
}

Task<> FakeShare::change(const Path& path, FileKind /*kind*/, const InfoChange& change) {
    co_await arrive("change " + path);
    apply_change(file(path).info, change);
}

Task<> FakeShare::make_directory(const Path& path, std::uint32_t /*mode*/) {
    co_await arrive("mkdir " + path);
    if (find(path)) throw Error(EEXIST);
    put_directory(path);
}

Task<> FakeShare::remove(const Path& path, FileKind /*kind*/) {
    co_await arrive("remove " + path);
    require_closed(path);
    const auto below = files.upper_bound(path + '/');
    if (below != files.end() && below->first.starts_with(path + '/')) throw Error(ENOTEMPTY);
    if (files.erase(path) == 0) throw Error(ENOENT);
    co_await reply("remove " + path);
}

Task<Space> FakeShare::space() {
    co_await arrive("space");
    co_await reply("space");
    co_return free_space;
}

Task<std::string> FakeShare::rename(const Path& from, const Path& to, FileKind /*kind*/,
                                    Replace replace) {
    co_await arrive("rename " + from);
    if (!files.contains(from)) throw Error(ENOENT);
    if (files.contains(to) && replace == Replace::no) throw Error(EEXIST);
    if (!renames_open_files) require_closed(from);
    require_closed(to);
    std::string kept_as;
    if (replace == Replace::keep_target && files.contains(to)) {
        kept_as = temporary_name();
        files[to.substr(0, to.rfind('/') + 1) + kept_as] = files.at(to);
    }
    for (const auto& [name, file] : std::map(files)) {
        if (name != from && !name.starts_with(from + '/')) continue;
        files.erase(name);
        files[to + name.substr(from.size())] = file;
    }
    co_await reply("rename " + from);
    co_return kept_as;
}

FakeHandle::FakeHandle(FakeShare& share, Path path, std::shared_ptr<FakeFile> file, bool writable)
    : share_(share), path_(std::move(path)), file_(std::move(file)), writable_(writable) {
    file_->handles.push_back(this);
    ++share_.open_handles;
}

void FakeHandle::die() {
    if (!std::exchange(alive_, false)) return;
    std::erase(file_->handles, this);
    --share_.open_handles;
}

void FakeHandle::send_break(Caching level) {
    if (listener.on_break) return listener.on_break(level);
    early_break_ = level;
}

void FakeHandle::listen(Listener its_listener) {
    listener = std::move(its_listener);
    if (early_break_) {
        Loop::current().post([call = listener.on_break, level = *early_break_] { call(level); });
    }
}

void FakeHandle::acknowledge_break(Caching /*level*/) {
    share_.requests.push_back("acknowledge " + path_);
}

Task<> FakeHandle::exchange(std::string request, std::function<void()> action) {
    if (alive_) co_await share_.arrive(request);
    if (const auto hook = share_.before_request) hook(request);
    if (alive_) action();
    if (share_.after_each_request) share_.after_each_request();
    if (alive_) co_await share_.reply(request);
    if (!alive_) throw Error(EIO, "link lost", Cause::link_lost);
}

Task<Slice> FakeHandle::read(std::uint64_t offset, std::size_t length, Priority /*priority*/) {
    EXPECT_LE(length, share_.its_traits.read_size);
    std::string data;
    const std::function<void()> action = [&] {
        if (any_in_the_way(file_->foreign_locks, {offset, offset + length}, LockKind::exclusive)) {
            throw Error(EACCES, "locked", Cause::lock_conflict);
        }
        if (offset < file_->data.size())
            data = file_->data.substr(offset, std::min(length, share_.longest_read));
    };
    co_await exchange(fmt::format("read {} {}+{}", path_, offset, length), action);
    co_return Slice(Bytes(data.begin(), data.end()));
}

Task<> FakeHandle::write(std::uint64_t offset, Slice data, Priority /*priority*/) {
    EXPECT_TRUE(writable_);
    if (share_.time_per_kib > 0s) {
        share_.line_free =
            std::max(share_.line_free, now()) + share_.time_per_kib * (data.size() >> 10);
        co_await sleep_for(share_.line_free - now());
    }
    const std::function<void()> action = [&] {
        const ByteRange range{offset, offset + data.size()};
        if (any_in_the_way(locks, range, LockKind::shared) ||
            any_in_the_way(file_->foreign_locks, range, std::nullopt)) {
            throw Error(EACCES, "locked", Cause::lock_conflict);
        }
        if (file_->data.size() < range.end) file_->data.resize(range.end);
        std::copy(data.view().begin(), data.view().end(), &file_->data[offset]);
        if (!time_set_) file_->info.modified = wall_clock();
    };
    co_await exchange(fmt::format("write {} {}+{}", path_, offset, data.size()), action);
}

Task<> FakeHandle::flush() {
    return exchange("flush " + path_, [this] {
        if (!writable_) throw Error(EACCES);
    });
}

Task<> FakeHandle::resize(std::uint64_t size) {
    EXPECT_TRUE(writable_);
    return exchange("resize " + path_, [this, size] { file_->data.resize(size); });
}

Task<> FakeHandle::punch_hole(ByteRange range) {
    return exchange("punch " + path_, [this, range] {
        file_->data.replace(range.start, range.size(), range.size(), '\0');
        file_->info.modified = wall_clock();
    });
}

Task<std::uint64_t> FakeHandle::copy_from(Handle& source, ByteRange range, std::uint64_t offset) {
    const std::string data =
        dynamic_cast<FakeHandle&>(source).file_->data.substr(range.start, range.size());
    const std::function<void()> action = [&] {
        if (file_->data.size() < offset) file_->data.resize(offset);
        file_->data.replace(offset, data.size(), data);
        file_->info.modified = wall_clock();
    };
    co_await exchange("copy " + path_, action);
    co_return data.size();
}

Task<FileInfo> FakeHandle::query() {
    FileInfo info;
    const std::function<void()> action = [&] { info = file_->describe(); };
    co_await exchange("fquery " + path_, action);
    co_return info;
}

Task<FileId> FakeHandle::identify() {
    const FileInfo info = co_await query();
    co_return info.id;
}

Task<> FakeHandle::change(const InfoChange& change) {
    EXPECT_TRUE(writable_);
    return exchange("fchange " + path_, [this, change] {
        apply_change(file_->info, change);
        time_set_ |= change.modified.has_value();
    });
}

Task<> FakeHandle::lock(ByteRange range, LockKind kind, Priority /*priority*/) {
    return exchange(fmt::format("lock {} {}-{}", path_, range.start, range.end), [=, this] {
        const bool exclusive = kind == LockKind::exclusive;
        const auto rivals = exclusive ? std::nullopt : std::optional(LockKind::exclusive);
        bool refused = any_in_the_way(file_->foreign_locks, range, rivals);
        for (const FakeHandle* handle : file_->handles) {
            refused |=
                (exclusive || handle != this) && any_in_the_way(handle->locks, range, rivals);
        }
        if (refused && share_.enforces_locks) throw Error(EAGAIN, "locked", Cause::lock_conflict);
        locks.push_back({range, kind});
    });
}

Task<> FakeHandle::unlock(ByteRange range) {
    return exchange(fmt::format("unlock {} {}-{}", path_, range.start, range.end), [=, this] {
        const auto held = std::find_if(locks.begin(), locks.end(),
                                       [&](const Span& span) { return span.range == range; });
        ASSERT_NE(held, locks.end()) << "an unlock must name exactly what was locked";
        locks.erase(held);
    });
}

Task<> FakeHandle::close(Priority /*priority*/) {
    listener = {};
    if (!alive_) co_return;
    co_await share_.arrive("close " + path_);
    die();
    co_await share_.reply("close " + path_);
}

}  // namespace cifsfuse::cache
