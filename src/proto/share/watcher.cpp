#include "proto/share/watcher.h"

#include "base/log.h"
#include "base/text.h"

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
    const bool possible =
        folders_.can_watch() && !context_.settings().snapshot && context_.server().max_requests > 1;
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
            // A server that hangs up on our requests must not be made to do so for ever.
            quick_losses = was_watching ? 0 : quick_losses + (asking_ ? 1 : 0);
            if (quick_losses == most_quick_losses) co_return;
        } else {
            co_await restored_.wait_for(pause_after_failure);
        }
    }
}

// It ends only by throwing.
Task<> Watcher::follow() {
    asking_ = false;
    const Generation generation = co_await context_.tree().ready();
    asking_ = true;
    const std::unique_ptr<Watch> watch = co_await watch_top(generation);
    Task<Result<Report>> pending = started(attempt(watch->next(report_size_)));
    // Nothing acknowledges a watch. The answer to a later request shows that it was not refused.
    const Place top = context_.locate(generation, "");
    [[maybe_unused]] const Result<Metadata> later = co_await answer_to(paths_.query(top));
    for (;;) {
        if (!pending.done()) set_watching(true);
        Result<Report> report = co_await pending;
        const Status status = report ? Status::success : status_of(report.error());
        const bool too_large =
            status == Status::insufficient_server_resources || status == Status::invalid_parameter;
        if (too_large && report_size_ > least_report_size) {
            report_size_ /= 2;
            if (watching_) listener_.on_unknown_changes();
        } else {
            co_await deliver(report.take());
        }
        pending = started(attempt(watch->next(report_size_)));
    }
}

// An open directory cannot be renamed or deleted, which for the share's root hinders nobody.
Task<std::unique_ptr<Watch>> Watcher::watch_top(Generation generation) {
    const Place root = context_.share_root(generation);
    Result<std::unique_ptr<Watch>> opened = co_await answer_to(folders_.watch(root));
    folder_.clear();
    const Path top = context_.folder();
    if (top.empty()) co_return opened.take();
    if (!opened) {
        const Place folder = context_.locate(generation, "");
        co_return co_await folders_.watch(folder);
    }
    for (const std::string_view name : split(top, '/')) folder_.emplace_back(name);
    co_return opened.take();
}

Task<> Watcher::deliver(Report records) {
    set_watching(true);
    if (!records) {
        co_await sleep_for(pause_after_overflow);
        listener_.on_unknown_changes();
        co_return;
    }
    bool understood = true;
    for (const fscc::ChangeRecord& record : *records) understood &= report(record);
    if (!understood) listener_.on_unknown_changes();
    co_await sleep_for(pause_after_report);
}

bool Watcher::report(const fscc::ChangeRecord& record) {
    std::string spelt = record.path;
    std::replace(spelt.begin(), spelt.end(), '/', '\\');
    Change::Kind kind = record.kind;
    const bool posix = context_.posix_paths();
    if (const std::size_t stream = spelt.find(':'); stream != std::string::npos && !posix) {
        spelt.resize(stream);
        kind = Change::Kind::modified;
    }
    Path path;
    std::size_t depth = 0;
    for (const std::string_view part : split(spelt, '\\')) {
        if (part.empty()) continue;
        const auto name = context_.names().from_wire(part);
        // Windows reports the name that the other client used, which may be the short one.
        if (!name || (!posix && looks_like_alias(*name))) return false;
        if (depth >= folder_.size()) {
            path = child_of(path, *name);
        } else if (context_.traits().case_sensitive
                       ? *name != folder_[depth]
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
        listener_.on_watching(watching && context_.profile().reports_all_changes);
    }
    settled_ = true;
    settling_.wake_all();
}

}  // namespace cifsfuse::proto::share
