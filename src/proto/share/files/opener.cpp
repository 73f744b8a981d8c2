#include "proto/share/files/opener.h"

namespace cifsfuse::proto::share {

namespace {

class Opener {
public:
    Opener(FileServices& services, OpenRequest request)
        : services_(services), form_(services.form), request_(request) {
        const Disposition disposition = request.disposition;
        creates_ = disposition != Disposition::open && disposition != Disposition::overwrite;
        empties_ = disposition == Disposition::overwrite ||
                   disposition == Disposition::overwrite_or_create;
        request_.write |= empties_;
        request_.want_oplock &= services.channel.server().oplocks_are_safe();
    }

    Task<Opened> run(const Attempt& attempt);

private:
    Task<OpenedFile> create_or_open(const Attempt& attempt);
    Task<OpenedFile> create(const Attempt& attempt);
    Task<OpenedFile> reclaim(const Place& place, FileInfo info);
    Task<OpenedFile> open(const Place& place, Disposition disposition);
    Task<OpenedFile> empty(OpenedFile opened);
    [[nodiscard]] bool was_rewritten(const Attempt& attempt, const FileInfo& found) const;

    FileServices& services_;
    Form& form_;
    OpenRequest request_;
    bool creates_;
    bool empties_;

    bool created_ = false;
    Reading reading_ = Reading::yes;
    std::optional<FileInfo> doomed_;  // the content that an earlier attempt set out to discard
};

Task<Opened> Opener::run(const Attempt& attempt) {
    const Breaks::Opening opening(services_.breaks);
    std::optional<OpenedFile> file;
    auto opened_file = started(create_or_open(attempt));
    // The reply to an open has no id, and nothing else can tell a new or emptied file from another.
    std::optional<Task<Result<FileId>>> identifying;
    if (creates_ || empties_)
        identifying = started(cifsfuse::attempt(form_.identify_beside(attempt.place)));
    file.emplace(co_await opened_file);
    if (file->metadata.info.kind == FileKind::directory) throw Error(EISDIR);
    const bool to_empty = empties_ && !created_;
    const bool was_empty = file->metadata.info.size == 0 && !doomed_;
    if (to_empty && file->metadata.info.size > 0) {
        if (was_rewritten(attempt, file->metadata.info)) throw changed_during_outage(attempt.place);
        OpenedFile emptied = co_await empty(std::move(*file));
        file.emplace(std::move(emptied));
    }

    if (identifying && file->metadata.info.id == FileId::unknown) {
        Result<FileId> id = co_await *identifying;
        // The question may have overtaken the file's creation.
        if (id.failed_with(ENOENT)) id = co_await cifsfuse::attempt(form_.identify(file->file));
        if (id) file->metadata.info.id = *id;
    }

    Opened opened{.info = file->metadata.info,
                  .oplock = file->oplock,
                  .created = created_,
                  .readable = reading_ == Reading::yes};
    const Fid fid = file->file.fid();
    const auto handle = std::make_shared<RemoteHandle>(services_, std::move(*file), request_.write);
    if (services_.channel.tree().generation() != attempt.place.generation) {
        throw link_lost(Delivery::may_have_run);
    }
    opening.finish(fid, *handle);
    if (to_empty && was_empty) {
        const InfoChange touch{.modified = services_.channel.server_time()};
        const Result<void> touched = co_await answer_to(handle->change(touch));
        if (touched) opened.info = co_await handle->query();
    }
    opened.handle = handle;
    co_return opened;
}

Task<OpenedFile> Opener::create_or_open(const Attempt& attempt) {
    created_ = false;
    if (!creates_) co_return co_await open(attempt.place, Disposition::open);
    constexpr int most_races = 4;
    for (int races = 0;; ++races) {
        Result<OpenedFile> made = co_await answer_to(create(attempt));
        if (made || request_.disposition == Disposition::create) co_return made.take();
        Result<OpenedFile> found = co_await answer_to(open(attempt.place, Disposition::open));
        if (!found.failed_with(ENOENT)) co_return found.take();
        if (!made.failed_with(EEXIST) || races == most_races) co_return made.take();
    }
}

Task<OpenedFile> Opener::create(const Attempt& attempt) {
    Result<OpenedFile> made = co_await answer_to(open(attempt.place, Disposition::create));
    if (made) {
        created_ = true;
        co_return made.take();
    }
    // A DOS server may deny access to a name that is taken.
    const bool unclear =
        made.failed_with(EACCES) || made.failed_with(EISDIR) || made.failed_with(Cause::in_use);
    if (!unclear && !(attempt.unanswered && made.failed_with(EEXIST))) co_return made.take();
    Result<Metadata> existing = co_await answer_to(form_.query(attempt.place));
    if (!existing) co_return made.take();
    const FileInfo info = existing->info;
    if (!attempt.unanswered || info.kind != FileKind::regular || info.size != 0 ||
        Evidence(services_.channel, *attempt.unanswered, info).predates_request()) {
        throw Error(EEXIST);
    }
    OpenedFile ours = co_await reclaim(attempt.place, info);
    // Without a POSIX open, setting the mode is a second step, which may be the one that was lost.
    const bool lacks_mode = (ours.metadata.info.posix.mode & ~request_.mode) != 0;
    if (services_.traits.posix && lacks_mode) {
        const InfoChange mode{.mode = request_.mode};
        const Result<void> changed = co_await answer_to(form_.change(ours.file, mode));
        if (changed) ours.metadata = co_await form_.query(ours.file);
    }
    created_ = true;
    co_return ours;
}

// Whoever creates a read-only file may write to it.
Task<OpenedFile> Opener::reclaim(const Place& place, FileInfo info) {
    const bool posix = services_.traits.posix;
    const bool read_only = posix ? (info.posix.mode & 0200) == 0 : info.read_only;
    if (!read_only || !request_.write) co_return co_await open(place, Disposition::open);
    InfoChange change{.read_only = false};
    if (posix) change.mode = info.posix.mode | 0600;
    co_await form_.change(place, FileKind::regular, change);
    Result<OpenedFile> opened = co_await answer_to(open(place, Disposition::open));
    change.read_only = true;
    if (posix) change.mode = info.posix.mode;
    if (!opened) {
        co_await form_.change(place, FileKind::regular, change);
    } else {
        co_await form_.change(opened->file, change);
        opened->metadata = co_await form_.query(opened->file);
    }
    co_return opened.take();
}

Task<OpenedFile> Opener::open(const Place& place, Disposition disposition) {
    OpenRequest request = request_;
    request.disposition = disposition;
    reading_ = Reading::yes;
    Result<OpenedFile> opened = co_await answer_to(form_.open(place, request, reading_));
    const bool denied = opened.failed_with(EACCES) || opened.failed_with(Cause::in_use);
    if (!denied || !request.write || !request.write_only_will_do) co_return opened.take();
    reading_ = Reading::no;
    co_return co_await form_.open(place, request, reading_);
}

// Whether the file holds newer work than an unanswered request set out to discard.
bool Opener::was_rewritten(const Attempt& attempt, const FileInfo& found) const {
    if (!doomed_ || !attempt.unanswered) return false;
    if (found.size != doomed_->size) return true;
    if (is_same_time(found.modified, doomed_->modified)) return false;
    // An earlier writer's handle may have died with the link, and only then dated the file.
    const Evidence evidence(services_.channel, *attempt.unanswered, found);
    return evidence.touched_afterwards() || evidence.predates_request();
}

Task<OpenedFile> Opener::empty(OpenedFile opened) {
    const Place place = opened.file.place();
    doomed_ = opened.metadata.info;
    Sizing sizing = services_.sizing_of(opened.file, opened.metadata.info.size);
    Task<> cutting = started(sizing.resize(0));
    Task<Metadata> looking = started(form_.query(opened.file));
    Result<void> cut = co_await answer_to(std::move(cutting));
    opened.metadata = co_await looking;
    if (cut.failed_with(Cause::unsupported)) {
        co_await opened.file.close();
        OpenedFile overwritten = co_await open(place, Disposition::overwrite);
        if (overwritten.metadata.info.size != 0) throw not_offered("emptying a file");
        co_return overwritten;
    }
    cut.take();
    // The query may have overtaken the change.
    if (opened.metadata.info.size != 0) opened.metadata = co_await form_.query(opened.file);
    co_return opened;
}

}  // namespace

Task<Opened> open_file(FileServices& services, Path path, OpenRequest request) {
    Opener opener(services, request);
    const auto step = [&](const Attempt& attempt) { return opener.run(attempt); };
    co_return co_await repeat(services.channel, std::move(path), step, request.priority);
}

}  // namespace cifsfuse::proto::share
