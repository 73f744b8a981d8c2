#include "proto/share/folders/watcher.h"

#include "proto/base/log.h"
#include "proto/base/text.h"

namespace cifsfuse::proto::share {

namespace {

constexpr Duration pause_after_failure = 30s;
// Changes wait on the server meanwhile. It keeps a server that always overflows from spinning us.
constexpr Duration pause_after_overflow = 50ms;
// During a copy, one report then covers many changes, each of which would cost a request.
constexpr Duration pause_after_report = 10ms;
constexpr std::size_t least_report_size = 1024;
constexpr int most_quick_losses = 2;

}  // namespace

Task<> Watcher::watch(ChangeListener listener) {
    task_.cancel();
    watching_ = false;
    listener_ = std::move(listener);
    const bool possible = !channel_.features().lacks(Feature::nt_open_metadata) &&
                          !channel_.settings().snapshot && channel_.server().max_requests > 1;
    settled_ = !listener_.on_change || !possible;
    settling_.wake_all();
    if (!settled_) task_.spawn(run());
    while (!settled_) co_await settling_.wait();
}

Task<> Watcher::run() {
    for (int quick_losses = 0;;) {
        const Result<void> ended = co_await attempt(follow());
        const bool was_watching = watching_;
        set_watching(false);
        log::debug("the watch for changes ended: {}", ended.error().what());
        if (ended.failed_with(Cause::unsupported)) co_return;
        if (ended.failed_with(Cause::link_lost)) {
            // A server that hangs up on the request itself must not be made to do so for ever.
            quick_losses = was_watching ? 0 : quick_losses + (armed_ ? 1 : 0);
            if (quick_losses == most_quick_losses) co_return;
        } else {
            co_await restored_.wait_for(pause_after_failure);
        }
    }
}

// It ends only by throwing.
Task<> Watcher::follow() {
    armed_ = false;
    const Generation generation = co_await channel_.tree().ready();
    OpenedFile top = co_await open_top(generation);
    Task<TransactionReply> pending = started(next_report(top.file));
    armed_ = true;
    // Nothing acknowledges a watch. The answer to a later request shows that it was not refused.
    [[maybe_unused]] const Result<Metadata> later =
        co_await answer_to(form_.query(top.file.place()));
    for (;;) {
        if (!pending.done()) set_watching(true);
        const TransactionReply reply = co_await pending;
        const bool too_large = reply.status == Status::insufficient_server_resources ||
                               reply.status == Status::invalid_parameter;
        if (too_large && report_size_ > least_report_size) {
            report_size_ /= 2;
            if (watching_) listener_.on_unknown_changes();
        } else {
            co_await deliver(reply);
        }
        pending = started(next_report(top.file));
    }
}

// An open directory cannot be renamed or deleted, which for the share's root hinders nobody.
Task<OpenedFile> Watcher::open_top(Generation generation) {
    const commands::NtCreate create{
        .access = commands::access::read_data | commands::access::read_attributes,
        .options = commands::create_option::directory};
    const Place root = channel_.share_root(generation);
    Result<OpenedFile> opened = co_await answer_to(nt_open_for_metadata(channel_, root, create));
    folder_.clear();
    const Path top = channel_.folder();
    if (top.empty()) co_return opened.take();
    if (!opened) {
        const Place folder = channel_.locate(generation, "");
        co_return co_await nt_open_for_metadata(channel_, folder, create);
    }
    for (const std::string_view name : split(top, '/')) folder_.emplace_back(name);
    co_return opened.take();
}

Task<TransactionReply> Watcher::next_report(OpenFile& top) {
    CallOptions options = top.options();
    options.long_wait = true;
    options.group.reset();  // the close must not wait for a request that only it may end
    return channel_.tree().transact(commands::notify_change(top.fid(), report_size_),
                                    std::move(options));
}

Task<> Watcher::deliver(const TransactionReply& reply) {
    const auto records = commands::decode_notify_change(reply);
    set_watching(true);
    if (!records) {
        co_await sleep_for(pause_after_overflow);
        listener_.on_unknown_changes();
        co_return;
    }
    bool understood = true;
    for (const commands::ChangeRecord& record : *records) understood &= report(record);
    if (!understood) listener_.on_unknown_changes();
    co_await sleep_for(pause_after_report);
}

bool Watcher::report(const commands::ChangeRecord& record) {
    std::string spelt = record.path;
    std::replace(spelt.begin(), spelt.end(), '/', '\\');
    Change::Kind kind = record.kind;
    const bool posix = channel_.posix_paths();
    if (const std::size_t stream = spelt.find(':'); stream != std::string::npos && !posix) {
        spelt.resize(stream);
        kind = Change::Kind::modified;
    }
    Path path;
    std::size_t depth = 0;
    for (const std::string_view part : split(spelt, '\\')) {
        if (part.empty()) continue;
        const auto name = channel_.names().from_wire(part);
        // Windows reports the name that the other client used, which may be the short one.
        if (!name || (!posix && looks_like_alias(*name))) return false;
        if (depth >= folder_.size()) {
            path = child_of(path, *name);
        } else if (traits_.case_sensitive ? *name != folder_[depth]
                                          : upper_case(*name) != upper_case(folder_[depth])) {
            return true;  // outside the mount
        }
        ++depth;
    }
    // The top itself, or a folder above it, has come or gone.
    if (path.empty() && kind != Change::Kind::modified) return false;
    if (depth >= folder_.size()) listener_.on_change({kind, path});
    return true;
}

void Watcher::set_watching(bool watching) {
    if (watching != watching_) {
        watching_ = watching;
        if (watching && settled_) listener_.on_unknown_changes();
        // Whether a watch misses nothing cannot be tried without changing the share. Any other
        // server's reports are still passed on, but nothing is kept longer on their account.
        listener_.on_watching(watching && channel_.habits().reports_all_changes);
    }
    settled_ = true;
    settling_.wake_all();
}

}  // namespace cifsfuse::proto::share
