#include "proto/share/opener.h"

#include "proto/share/remote_handle.h"

namespace cifsfuse::proto::share {

namespace {

class Opener {
public:
    Opener(Backend& backend, OpenRequest request)
        : context_(backend.context()),
          paths_(backend.paths()),
          files_(backend.files()),
          request_(request) {
        request_.write |= request.disposition == Disposition::overwrite;
    }

    Task<Opened> run(const Attempt& attempt);

private:
    Task<Opened> create(const Attempt& attempt);
    Task<Opened> reclaim(const Place& place, FileInfo info);
    Task<Opened> open(const Place& place, Disposition disposition);
    Task<> empty(const Place& place, Opened& opened);
    [[nodiscard]] bool was_rewritten(const Attempt& attempt, const FileInfo& found) const;

    ShareContext& context_;
    PathOperations& paths_;
    FileOperations& files_;
    OpenRequest request_;

    std::optional<FileInfo> to_discard_;  // the content that an earlier attempt set out to discard
};

Task<Opened> Opener::run(const Attempt& attempt) {
    const bool creates = request_.disposition == Disposition::create;
    const bool to_empty = request_.disposition == Disposition::overwrite;
    if (creates || to_empty) co_await attempt.admit();
    auto opening = started(creates ? create(attempt) : open(attempt.place, Disposition::open));
    // The reply to an open has no id, and nothing else can tell a new or emptied file from another.
    std::optional<Task<Result<FileId>>> identifying;
    if (creates || to_empty)
        identifying = started(cifsfuse::attempt(paths_.identify_beside(attempt.place)));
    Opened opened = co_await opening;
    if (opened.info.kind == FileKind::directory) throw Error(EISDIR);
    const bool was_empty = opened.info.size == 0 && !to_discard_;
    if (to_empty && opened.info.size > 0) {
        if (was_rewritten(attempt, opened.info)) throw changed_during_outage(attempt.place);
        co_await empty(attempt.place, opened);
    }

    if (identifying && opened.info.id == FileId::unknown) {
        Result<FileId> id = co_await *identifying;
        // The question may have overtaken the file's creation.
        if (id.failed_with(ENOENT)) id = co_await cifsfuse::attempt(opened.handle->identify());
        if (id) opened.info.id = *id;
    }
    if (context_.tree().generation() != attempt.place.generation) {
        throw link_lost(Delivery::may_have_run);
    }
    if (to_empty && was_empty) {
        const InfoChange touch{.modified = context_.server_time()};
        const Result<void> touched = co_await answer_to(opened.handle->change(touch));
        opened.time_set = touch.modified;
        if (touched) opened.info = co_await opened.handle->query();
    }
    opened.created = creates;
    co_return opened;
}

Task<Opened> Opener::create(const Attempt& attempt) {
    Result<Opened> made = co_await answer_to(open(attempt.place, Disposition::create));
    if (made) co_return made.take();
    // A DOS server may deny access to a name that is taken.
    const bool unclear =
        made.failed_with(EACCES) || made.failed_with(EISDIR) || made.failed_with(Cause::in_use);
    if (!unclear && !(attempt.unanswered && made.failed_with(EEXIST))) co_return made.take();
    Result<Metadata> existing = co_await answer_to(paths_.query(attempt.place));
    if (!existing) co_return made.take();
    const FileInfo info = existing->info;
    if (!attempt.unanswered || info.kind != FileKind::regular || info.size != 0)
        throw Error(EEXIST);
    Evidence(context_, *attempt.unanswered, info).check_made_by_us(attempt.place);
    Opened ours = co_await reclaim(attempt.place, info);
    const bool is_open_elsewhere =
        request_.want_oplock && context_.grants_oplocks && !ours.caching.write;
    if (is_open_elsewhere || ours.info.size != 0) throw may_be_anothers_work(attempt.place);
    // Without a POSIX open, setting the mode is a second step, which may be the one that was lost.
    const bool lacks_mode = (ours.info.posix.mode & ~request_.mode) != 0;
    if (context_.traits().has_modes && lacks_mode) {
        const InfoChange mode{.mode = request_.mode};
        const Result<void> changed = co_await answer_to(ours.handle->change(mode));
        if (changed) ours.info = co_await ours.handle->query();
    }
    co_return ours;
}

// Whoever creates a read-only file may write to it.
Task<Opened> Opener::reclaim(const Place& place, FileInfo info) {
    const bool has_modes = context_.traits().has_modes;
    const bool read_only = has_modes ? (info.posix.mode & 0200) == 0 : info.read_only;
    if (!read_only || !request_.write) co_return co_await open(place, Disposition::open);
    InfoChange change{.read_only = false};
    if (has_modes) change.mode = info.posix.mode | 0600;
    co_await paths_.change(place, FileKind::regular, change);
    Result<Opened> opened = co_await answer_to(open(place, Disposition::open));
    change.read_only = true;
    if (has_modes) change.mode = info.posix.mode;
    if (!opened) {
        co_await paths_.change(place, FileKind::regular, change);
    } else {
        co_await opened->handle->change(change);
        opened->info = co_await opened->handle->query();
    }
    co_return opened.take();
}

Task<Opened> Opener::open(const Place& place, Disposition disposition) {
    OpenRequest request = request_;
    request.disposition = disposition;
    Result<Opened> opened = co_await answer_to(files_.open(place, request, Reading::yes));
    context_.grants_oplocks |= opened && opened->caching.read;
    const bool denied = opened.failed_with(EACCES) || opened.failed_with(Cause::in_use);
    if (!denied || !request.write || !request.write_only_will_do) co_return opened.take();
    co_return co_await files_.open(place, request, Reading::no);
}

// Whether the file holds newer work than an unanswered request set out to discard.
bool Opener::was_rewritten(const Attempt& attempt, const FileInfo& found) const {
    if (!to_discard_ || !attempt.unanswered) return false;
    if (found.size != to_discard_->size) return true;
    if (is_same_time(found.modified, to_discard_->modified)) return false;
    // An earlier writer's handle may have died with the link, and only then dated the file.
    const Evidence evidence(context_, *attempt.unanswered, found);
    return evidence.touched_afterwards() || evidence.predates_request();
}

Task<> Opener::empty(const Place& place, Opened& opened) {
    to_discard_ = opened.info;
    Result<FileInfo> emptied = co_await answer_to(remote_handle(opened).empty());
    if (!emptied.failed_with(Cause::unsupported)) {
        opened.info = emptied.take();
        co_return;
    }
    co_await opened.handle->close(place.priority);
    opened = co_await open(place, Disposition::overwrite);
    if (opened.info.size != 0) throw not_offered("emptying a file");
}

}  // namespace

Task<Opened> open_file(Backend& backend, Path path, OpenRequest request, Spelling spelling) {
    Opener opener(backend, request);
    const auto step = [&](Attempt attempt) -> Task<Opened> {
        attempt.place.exact_case = spelling == Spelling::exact;
        co_return co_await opener.run(attempt);
    };
    co_return co_await repeat(backend.context(), std::move(path), step, request.priority);
}

}  // namespace cifsfuse::proto::share
