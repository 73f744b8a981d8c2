#include "proto/share/remover.h"

namespace cifsfuse::proto::share {

Task<> Remover::remove(const Path& path, FileKind kind) {
    if (path.empty()) throw Error(EBUSY, "the top of the mount cannot be removed");
    const auto step = [&](const Attempt& attempt) { return remove_once(attempt, kind); };
    co_await repeat(context_, path, step);
}

Task<> Remover::remove_once(const Attempt& attempt, FileKind kind) {
    const Place& place = attempt.place;
    if (attempt.unanswered) {
        const bool gone = co_await is_gone(place, *attempt.unanswered);
        if (gone) co_return;
    }
    co_await attempt.admit();
    Result<void> removed = co_await answer_to(paths_.remove(place, kind));
    if (attempt.unanswered && removed.failed_with(ENOENT)) co_return;
    if (removed.failed_with(ENOENT)) removed = co_await answer_to(remove_if_there(place, kind));
    if (!removed.failed_with(EACCES)) co_return removed.take();

    // A denial may mean that it is read-only or, from a DOS server, that it is not empty.
    if (kind == FileKind::directory) {
        Result<void> empty = co_await answer_to(check_empty(place));
        if (empty.failed_with(ENOTEMPTY)) empty.take();
    }
    Result<Metadata> file = co_await answer_to(paths_.query_dos(place));
    if (!file || !file->has(attribute::read_only)) co_return removed.take();
    co_await remove_read_only(place, kind, file.take());
}

// JFileServer says "not found" of whatever it cannot remove, which `rm -f` takes for success.
Task<> Remover::remove_if_there(const Place& place, FileKind kind) {
    const auto check_there = [&]() -> Task<> {
        Result<Metadata> found = co_await answer_to(paths_.query(place));
        if (!found || found->delete_pending) throw Error(ENOENT);
    };
    co_await check_there();
    // Someone may have made it only now.
    Result<void> removed = co_await answer_to(paths_.remove(place, kind));
    if (!removed.failed_with(ENOENT)) co_return removed.take();
    co_await check_there();
    throw Error(EACCES, "the server says that it is not there, and still shows it");
}

Task<bool> Remover::is_gone(const Place& place, const Unanswered& request) {
    Result<Metadata> answer = co_await answer_to(paths_.query(place));
    if (answer.failed_with(ENOENT)) co_return true;
    const Metadata file = answer.take();
    const Evidence evidence(context_, request, file.info);
    if (file.delete_pending || evidence.created_afterwards()) co_return true;
    const bool may_be_twin = co_await lister_.leads_to_other_spelling(place);
    if (may_be_twin) throw changed_during_outage(place);
    // Even an empty folder may be someone's lock. An id can be used again at once.
    const std::optional<bool> same = co_await leads_to_known_file(place, paths_, request);
    const bool is_proven = same == true && evidence.has_known_birth();
    if (same == false || evidence.touched_afterwards() ||
        (!is_proven && evidence.may_be_newcomer()))
        throw changed_during_outage(place);
    co_return false;
}

// The attribute belongs to the file, so one that has other names gets it back through a handle.
Task<> Remover::remove_read_only(const Place& place, FileKind kind, Metadata file) {
    const bool may_be_linked = kind == FileKind::regular && !context_.traits().has_modes;
    if (may_be_linked && file.info.links == 0) {
        Result<Metadata> full = co_await answer_to(paths_.query(place));
        if (full) file.info.links = full->info.links;
    }
    DosChange change{.attributes = file.attributes & ~attribute::read_only};
    co_await paths_.set_dos(place, change);
    Result<Opened> linked;
    const OpenRequest request{.write = true};
    if (may_be_linked && file.info.links > 1)
        linked = co_await answer_to(files_.open(place, request, Reading::no));

    const bool is_open = linked && linked->handle;
    Task<> removal = is_open ? paths_.remove_open(place) : paths_.remove(place, kind);
    Result<void> removed = co_await answer_to(std::move(removal));
    change.attributes = file.attributes;
    if (is_open) {
        const InfoChange restored{.read_only = true};
        co_await best_effort(linked->handle->change(restored));
        co_await best_effort(linked->handle->close(place.priority));
    } else if (!removed) {
        co_await best_effort(paths_.set_dos(place, change));
    }
    removed.take();
}

Task<> Remover::check_empty(const Place& folder) {
    const RawListing found = co_await lister_.list(folder, 0);
    if (!found.listing.entries.empty()) throw Error(ENOTEMPTY);
}

}  // namespace cifsfuse::proto::share
