// When a file's handle opens, changes its access, and closes.

#include "cache/file/file.h"

namespace cifsfuse::cache {

namespace {

using proto::Priority;

// Long enough for the program to append the next line of a loop.
constexpr Duration stay_after_change = 100ms;
constexpr Duration oplock_retry_delay = 1s;

}  // namespace

// A program that opens a small file to read it nearly always reads it all.
std::size_t File::head_size() const {
    constexpr std::uint64_t largest_small_file = 60 << 10;
    const std::size_t size = saturated_size(node->info.size);
    return size <= largest_small_file && !has_descriptors() && !writer_.busy() ? size : 0;
}

// Whether opening afresh might bring back an oplock that was broken a while ago.
bool File::may_regain_oplock() const {
    return broken_at_ && now() - *broken_at_ > oplock_retry_delay && !locks_.pin_handle() &&
           !writer_.busy() && name_is_confirmed() && !(has_descriptors() && node->is_saved_over());
}

// Yields whether the open also emptied the file.
Task<bool> File::get_handle(OpenMode mode, const OpenRoute& route) {
    const auto guard = co_await server_handle_.changing.lock();
    if (route.name && !node->prefer(*route.name)) throw Error(ESTALE);
    proto::OpenRequest request = access_needed();
    request.write |= mode.write || mode.truncate;
    request.write_only_will_do &= !mode.read;
    if (!request.write) request.head_size = head_size();

    const bool suffices = has_handle() && (!request.write || server_handle_.writable()) &&
                          (!mode.read || server_handle_.readable());
    if (suffices) {
        if (!may_regain_oplock()) co_return false;
        if (!server_handle_.has_lease()) co_await server_handle_.close(Priority::normal);
    }
    broken_at_.reset();

    Result<void> emptied = Error(EACCES);
    // The name may lead to a file that the kernel would not let this user empty.
    if (mode.truncate && !has_descriptors() && !writer_.busy() && !volume.has_server_rights()) {
        proto::OpenRequest emptying = request;
        emptying.disposition = proto::Disposition::overwrite;
        emptied = co_await attempt(server_handle_.replace(emptying, route.expectation));
    }
    // A server may refuse to overwrite a hidden file, but let it be opened and cut.
    if (emptied.failed_with(EACCES)) {
        co_await server_handle_.replace(request, route.expectation);
    } else {
        emptied.take();
        contents_.on_stored(whole_file);
    }
    // The file may have been found under another of its names.
    if (route.name && node->find_name(*route.name) == nullptr) throw Error(ESTALE);
    on_name_confirmed();
    co_return static_cast<bool>(emptied);
}

Task<> File::open(Descriptor& descriptor, OpenRoute route, Caller& caller) {
    const OpenMode mode = descriptor.mode;
    const auto open_and_empty = [&](FileChange& change) -> Task<> {
        co_await volume.begin_change(caller);
        const bool emptied = co_await get_handle(mode, route);
        attach(descriptor);
        const ScopedCount changing(changers_);
        if (!emptied) co_await change.resize(0);
        // The kernel does not wait for the pages that it is writing back just now.
        contents_.kernel_pages.on_overtaken(whole_file);
    };
    const auto steps = [&]() -> Task<> {
        const ScopedCount opening(openers_);
        context.kept.remove(*this);
        if (!volume.share->health().oplocks_trusted) co_await volume.share->ready();
        if (mode.truncate) {
            co_await change(descriptor, caller, open_and_empty);
        } else {
            co_await get_handle(mode, route);
            attach(descriptor);
        }
        if (!contents_.caches_reads()) contents_.outdate();
    };
    Result<void> opened = co_await attempt(steps());
    if (!opened) {
        descriptors_.remove(descriptor);
        reopen_soon();
        co_await keep_or_close();
    }
    opened.take();
}

void File::adopt_created(Descriptor& descriptor, const proto::Opened& opened, bool writable) {
    attach(descriptor);
    being_made_ = true;
    server_handle_.adopt(opened, writable, next_stamp());
    on_name_confirmed();
}

Task<bool> File::fetch_ahead(std::uint64_t largest) {
    {
        const auto guard = co_await server_handle_.changing.lock();
        if (has_handle() || in_use()) co_return true;
        const proto::OpenRequest request{.priority = Priority::bulk, .head_size = head_size()};
        co_await server_handle_.replace(request);
        on_name_confirmed();
    }
    const bool can_keep = contents_.caching().lets_keep_handle();
    if (can_keep && node->info.size <= largest) reader_.preload();
    co_await keep_or_close();
    co_return can_keep;
}

Task<> File::release(Descriptor& descriptor) {
    descriptors_.remove(descriptor);
    being_made_ = false;
    // What a program stores through mmap may reach us after its close(2), and the lock's next
    // holder must find it.
    if (descriptor.mode.write && locks_.table().has_taken_through(descriptor))
        co_await best_effort(writer_.flush());
    if (locks_.unlock_taken_through(descriptor)) co_await best_effort(tell_server_of_unlock());
    if (descriptor.mode.write) co_await best_effort(deliver(true));
    co_await keep_or_close();
}

Task<> File::keep_or_close() {
    narrow_soon();
    if (in_use()) co_return;
    Duration how_long = context.settings.close_timeout;
    if (contents_.time.moves_at_close()) how_long = std::min(how_long, stay_after_change);
    if (contents_.time.awaits_close()) how_long = 0s;
    if (contents_.caching().lets_keep_handle() && how_long > 0s && !node->names.empty()) {
        context.kept.keep(shared_from_this(), how_long);
    } else {
        co_await close_if_unused(Priority::normal);
    }
}

// An exclusive lock cannot move to another handle without a gap.
bool File::has_needless_write_access() const {
    return server_handle_.writable() && descriptors_.any_usable() && !access_needed().write &&
           openers_ == 0 && !locks_.table().has_exclusive() && node->deleted_name() == nullptr;
}

// Another machine's program that opens a file to read it often forbids others to write.
void File::narrow_soon() {
    if (!has_needless_write_access()) return;
    narrowing_.set(stay_after_change,
                   [this] { node->run_in_background(best_effort(change_access(false))); });
}

// That takes an open by name, so the handle is kept if the name has gone to another file.
Task<> File::change_access(bool write) {
    const auto is_due = [&] {
        return write ? !server_handle_.writable() : has_needless_write_access();
    };
    const Claim claim = co_await volume.claims.use(node);
    if (!is_due()) co_return;
    co_await server_handle_.ensure_open();
    auto inspecting = started(inspect());
    Result<proto::FileInfo> found = co_await attempt(volume.query(*node));
    const std::optional<proto::FileInfo> by_handle = co_await inspecting;
    if (found.failed_with(ENOENT)) throw Error(ESTALE);
    const proto::FileInfo by_name = found.take();
    bool named = !by_handle;  // without a handle there is nothing to keep
    if (by_handle) named = co_await is_named(*by_handle, by_name);
    if (!named) throw Error(ESTALE);

    const auto guard = co_await server_handle_.changing.lock();
    proto::OpenRequest request = access_needed();
    request.write |= write;
    if (is_due()) co_await server_handle_.replace(request);
}

Task<> File::close_if_unused(Priority priority) {
    const auto guard = co_await server_handle_.changing.lock();
    if (!in_use()) co_await server_handle_.close(priority);
}

Task<> File::close_unused(const std::vector<FilePtr>& files) {
    std::vector<Task<>> closes;
    closes.reserve(files.size());
    for (const auto& file : files) {
        if (!file->in_use()) closes.push_back(started(file->close_if_unused(Priority::normal)));
    }
    for (Task<>& close : closes) co_await close;
}

std::optional<Task<>> File::close_quietly() {
    if (in_use() || !server_handle_.closes_quietly()) return std::nullopt;
    return started(server_handle_.close_quietly());
}

Task<> File::wait_for_close(const Node& node) {
    const FilePtr file = of(node);
    if (file && !file->in_use()) co_await file->server_handle_.changing.wait_until_free();
}

}  // namespace cifsfuse::cache
