#include "proto/share/maker.h"

#include "proto/share/mf_symlink.h"
#include "proto/share/opener.h"
#include "proto/share/remote_handle.h"

namespace cifsfuse::proto::share {

Task<std::optional<FileInfo>> Maker::make(const Attempt& attempt, Task<> making) {
    co_await attempt.admit();
    Result<void> made = co_await answer_to(std::move(making));
    if (made) co_return std::nullopt;
    // A DOS server denies access to a name that is taken.
    if (made.failed_with(EACCES) || (made.failed_with(EEXIST) && attempt.unanswered)) {
        Result<Metadata> existing = co_await answer_to(paths_.query(attempt.place));
        if (existing && attempt.unanswered) co_return existing->info;
        if (existing) throw Error(EEXIST);
    }
    throw Error(made.error());
}

Task<> Maker::make_new(const Attempt& attempt, FileKind kind, Task<> making) {
    const std::optional<FileInfo> existing = co_await make(attempt, std::move(making));
    if (!existing || !attempt.unanswered) co_return;
    if (existing->kind != kind) throw Error(EEXIST);
    Evidence(context_, *attempt.unanswered, *existing).check_made_by_us(attempt.place);
}

Task<> Maker::make_directory(const Path& path, std::uint32_t mode) {
    return repeat(context_, path, [this, mode](const Attempt& attempt) {
        return make_new(attempt, FileKind::directory, paths_.make_directory(attempt.place, mode));
    });
}

Task<> Maker::make_special(const Path& path, FileKind kind, PosixInfo posix) {
    return repeat(context_, path, [this, kind, posix](const Attempt& attempt) {
        return make_new(attempt, kind, paths_.make_special(attempt.place, kind, posix));
    });
}

Task<> Maker::make_link(const Path& existing, const Path& path) {
    return repeat(context_, path, [this, existing](const Attempt& attempt) {
        return link_once(attempt, existing);
    });
}

Task<> Maker::link_once(const Attempt& attempt, const Path& existing) {
    const Place source = context_.locate(attempt.place.generation, existing);
    const std::optional<FileInfo> taken =
        co_await make(attempt, paths_.make_link(source, attempt.place));
    if (!taken) co_return;
    const Metadata original = co_await paths_.query(source);
    const FileId original_id = co_await paths_.identify(source);
    const FileId taken_id = co_await paths_.identify(attempt.place);
    if (taken->links == 1 || taken_id != original_id || taken->size != original.info.size ||
        taken->modified != original.info.modified) {
        throw Error(EEXIST);
    }
    const Unanswered& request = attempt.unanswered.value();
    if (request.known.others_add_names) throw may_be_anothers_work(attempt.place);
    co_await check_folder_of(attempt.place, context_, paths_, request);
}

Task<> Maker::make_symlink(const Path& path, const std::string& target) {
    if (context_.settings().mf_symlinks) {
        return context_.shielded(make_mf_symlink(path, Slice(encode_mf_symlink(target))));
    }
    return repeat(context_, path,
                  [this, target](const Attempt& attempt) { return symlink_once(attempt, target); });
}

Task<> Maker::symlink_once(const Attempt& attempt, const std::string& target) {
    const std::optional<FileInfo> taken =
        co_await make(attempt, paths_.make_symlink(attempt.place, target));
    if (!taken) co_return;
    Result<std::string> present = co_await answer_to(inspector_.read_link(attempt.place));
    if (!present || *present != target) throw Error(EEXIST);
    Evidence(context_, attempt.unanswered.value(), *taken).check_made_by_us(attempt.place);
}

Task<> Maker::make_mf_symlink(Path path, Slice content) {
    const OpenRequest request{.write = true, .disposition = Disposition::create};
    const Opened opened = co_await open_file(backend_, path, request);
    Result<void> written = co_await attempt(opened.handle->write(0, content, Priority::normal));
    co_await opened.handle->close(Priority::normal);
    if (written.failed_with(Cause::link_lost)) {
        written = co_await attempt(repeat_at(context_, path, &Maker::fill, *this, content));
    }
    if (!written && !is_outage(written.error())) {
        co_await best_effort(
            repeat_at(context_, path, &PathOperations::remove, paths_, FileKind::regular));
    }
    written.take();
}

Task<> Maker::fill(const Place& place, Slice content) {
    const OpenRequest request{.write = true};
    const Opened opened = co_await backend_.files().open(place, request, Reading::yes);
    const Bytes present =
        co_await remote_handle(opened).operations().file.read_start(content.size() + 1);
    if (!as_text(content.view()).starts_with(as_text(present))) throw Error(EEXIST);
    co_await opened.handle->write(0, content, Priority::normal);
    co_await opened.handle->close(Priority::normal);
}

}  // namespace cifsfuse::proto::share
