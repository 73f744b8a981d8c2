#include "proto/share/folders/renamer.h"

#include "proto/base/log.h"
#include "proto/base/text.h"

namespace cifsfuse::proto::share {

namespace {

Path temporary_beside(const Path& path) {
    return child_of(parent_of(path), temporary_name());
}

}  // namespace

Task<> Renamer::rename(const Path& from, const Path& to, FileKind kind, Replace replace) {
    if (from.empty() || to.empty()) throw Error(EBUSY, "the top of the mount cannot be renamed");
    if (from == to) co_return;
    Result<void> moved = co_await attempt(move(from, to, Replace::no));
    // impacket denies access where the real obstacle is a folder that is not empty.
    if (moved.failed_with(EACCES) && kind == FileKind::directory && replace == Replace::yes) {
        const auto look = [this](const Attempt& next) { return remover_.check_empty(next.place); };
        Result<void> empty = co_await attempt(repeat(channel_, to, look));
        if (empty.failed_with(ENOTEMPTY)) empty.take();
    }
    if (!moved.failed_with(EEXIST)) co_return moved.take();
    // What takes several steps is not left half done because its caller was interrupted.
    if (same_but_for_case(from, to)) co_return co_await channel_.shielded(change_case(from, to));
    if (replace == Replace::no) co_return moved.take();
    co_await channel_.shielded(this->replace(from, to, kind));
}

// Samba replaces a file without breaking its oplock, and whoever keeps it open would go on reading
// and writing the old one. An open does break it.
Task<> Renamer::recall_oplocks(const Path& target) {
    const auto open = [this](const Attempt& attempt) {
        return nt_open_itself(channel_, attempt.place, commands::access::remove);
    };
    co_await best_effort(repeat(channel_, target, open));  // dropping the handle closes it
}

Task<> Renamer::move(const Path& from, const Path& to, Replace replace) {
    return repeat(channel_, from, [this, to, replace](const Attempt& attempt) {
        return move_once(attempt, to, replace);
    });
}

Task<> Renamer::move_once(const Attempt& attempt, const Path& to, Replace replace) {
    const Place& source = attempt.place;
    const Place target = channel_.locate(source.generation, to);
    if (attempt.unanswered) {
        const bool done = co_await has_moved(source, target, *attempt.unanswered);
        if (done) co_return;
    }
    if (replace == Replace::yes) co_return co_await form_.replace(source, target);
    Result<void> moved = co_await answer_to(form_.rename(source, target));
    // A DOS server denies access to a name that is taken.
    if (moved.failed_with(EACCES) && !channel_.server().has(Capability::nt_status)) {
        const Result<Metadata> existing = co_await answer_to(form_.query(target));
        if (existing) throw Error(EEXIST);
    }
    moved.take();
}

Task<bool> Renamer::has_moved(const Place& from, const Place& to, Sent sent) {
    Result<Metadata> source = co_await answer_to(form_.query(from));
    const Result<Metadata> target = co_await answer_to(form_.query(to));
    if (!target) co_return false;
    if (source.failed_with(ENOENT)) co_return true;
    if (same_but_for_case(from.path, to.path)) co_return false;  // repeating that does no harm

    // Both names exist: the target was there all along, or someone has made a new source.
    const Evidence evidence(channel_, sent, source.take().info);
    if (evidence.created_afterwards()) co_return true;
    if (evidence.touched_afterwards()) throw changed_during_outage(from);
    co_return false;
}

Task<> Renamer::move_back(const Path& from, const Path& to) {
    const Result<void> moved = co_await attempt(move(from, to, Replace::no));
    if (moved || moved.failed_with(ENOENT)) co_return;
    log::error("a rename failed half way, and '{}' may now be called '{}': {}", to, from,
               moved.error().what());
}

// For a server that finds the new spelling taken by the file itself.
Task<> Renamer::change_case(Path from, Path to) {
    const Path between = temporary_beside(from);
    Result<void> moved = co_await attempt(move(from, between, Replace::no));
    if (moved) moved = co_await attempt(move(between, to, Replace::no));
    if (!moved) co_await move_back(between, from);
    moved.take();
}

Task<> Renamer::replace(Path from, Path to, FileKind kind) {
    if (kind == FileKind::directory || channel_.features().lacks(Feature::rename_by_handle)) {
        co_return co_await replace_in_steps(from, to, kind);
    }
    co_await recall_oplocks(to);
    if (parent_of(from) == parent_of(to)) co_return co_await replace_in_folder(from, to, kind);
    // Coming to the target's folder first means that its name is never missing.
    const Path staged = temporary_beside(to);
    Result<void> moved = co_await attempt(move(from, staged, Replace::no));
    if (moved) moved = co_await attempt(replace_in_folder(staged, to, kind));
    if (!moved) co_await move_back(staged, from);
    moved.take();
}

Task<> Renamer::replace_in_folder(const Path& from, const Path& to, FileKind kind) {
    Result<void> replaced = co_await attempt(move(from, to, Replace::yes));
    // A target that is read-only or open elsewhere may still be moved aside.
    if (replaced.failed_with(Cause::unsupported) || replaced.failed_with(EACCES) ||
        replaced.failed_with(EEXIST)) {
        co_return co_await replace_in_steps(from, to, kind);
    }
    replaced.take();
}

// The target is deleted last, so that any failure can be undone. If it is the source under another
// spelling, the second step fails for want of a source, and nothing is lost.
Task<> Renamer::replace_in_steps(const Path& from, const Path& to, FileKind kind) {
    const auto look = [&](const Attempt& attempt) {
        return check_replaceable(attempt.place, kind);
    };
    Result<FileKind> target = co_await attempt(repeat(channel_, to, look));
    if (target.failed_with(ENOENT)) co_return co_await move(from, to, Replace::no);
    const FileKind target_kind = target.take();

    const Path aside = temporary_beside(to);
    Result<void> moved = co_await attempt(move(to, aside, Replace::no));
    if (moved) moved = co_await attempt(move(from, to, Replace::no));
    if (moved) {
        const Result<void> removed = co_await attempt(remover_.remove(aside, target_kind));
        if (removed) co_return;
        if (!removed.failed_with(ENOTEMPTY)) {
            log::warning("the old '{}' is left as '{}': {}", to, aside, removed.error().what());
            co_return;
        }
        co_await move_back(to, from);
        moved = removed;
    }
    co_await move_back(aside, to);
    moved.take();
}

Task<FileKind> Renamer::check_replaceable(const Place& target, FileKind kind) {
    const Metadata existing = co_await form_.query(target);
    const bool is_folder = existing.info.kind == FileKind::directory;
    if (is_folder != (kind == FileKind::directory)) throw Error(is_folder ? EISDIR : ENOTDIR);
    if (is_folder) co_await remover_.check_empty(target);
    co_return existing.info.kind;
}

bool Renamer::same_but_for_case(std::string_view a, std::string_view b) const {
    return !channel_.case_sensitive() && upper_case(a) == upper_case(b);
}

}  // namespace cifsfuse::proto::share
