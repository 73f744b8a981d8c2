#include "proto/share/renamer.h"

#include "base/log.h"
#include "base/text.h"
#include "proto/api/temporary_name.h"

namespace cifsfuse::proto::share {

namespace {

Path temporary_beside(const Path& path) {
    return child_of(parent_of(path), temporary_name(path));
}

// Samba takes such a file for hidden, and then cannot find it for a rename by handle.
bool is_dot_file(const Path& path) {
    return path.at(path.rfind('/') + 1) == '.';
}

}  // namespace

// What takes several steps is shielded, so that an interrupted caller does not leave it half done.
Task<std::string> Renamer::rename(const Path& from, const Path& to, FileKind kind,
                                  Replace replace) {
    if (from.empty() || to.empty()) throw Error(EBUSY, "the top of the mount cannot be renamed");
    if (from == to) co_return "";
    if (replace == Replace::keep_target) {
        if (same_but_for_case(from, to)) co_await check_spelling(to);
        co_return co_await context_.shielded(replace_in_steps(from, to, kind, replace));
    }
    // The target is expected to be there, so the question about it need not wait for the refusal.
    const bool may_be_one_step = replace == Replace::yes && kind != FileKind::directory &&
                                 context_.features().is_worth_trying(replacing) &&
                                 !same_but_for_case(from, to);
    auto moving = started(attempt(move(from, to, Replace::no)));
    std::optional<Result<bool>> at_once;
    if (may_be_one_step) at_once = co_await attempt(may_replace_at_once(to));
    Result<void> moved = co_await moving;
    // impacket denies access where the real obstacle is a folder that is not empty.
    if (moved.failed_with(EACCES) && kind == FileKind::directory && replace == Replace::yes) {
        Result<void> empty =
            co_await attempt(repeat_at(context_, to, &Remover::check_empty, remover_));
        if (empty.failed_with(ENOTEMPTY)) empty.take();
    }
    if (moved.failed_with(EEXIST) && same_but_for_case(from, to)) {
        co_await take_other_spelling(from, to, replace);
        co_return "";
    }
    if (moved.failed_with(EEXIST) && replace == Replace::yes) {
        const bool in_one_step = at_once && at_once->take();
        moved = co_await attempt(context_.shielded(this->replace(from, to, kind, in_one_step)));
    }
    moved.take();
    co_return "";
}

Task<> Renamer::move(const Path& from, const Path& to, Replace replace) {
    return repeat(context_, from, [this, to, replace](const Attempt& attempt) {
        return move_once(attempt, to, replace);
    });
}

Task<> Renamer::move_once(const Attempt& attempt, const Path& to, Replace replace) {
    const Place& source = attempt.place;
    const Place target = context_.locate(source.generation, to);
    if (attempt.unanswered) {
        const bool done = co_await has_moved(attempt, to);
        if (done) co_return;
    }
    co_await attempt.admit();
    if (replace == Replace::yes) {
        if (!context_.features().is_worth_trying(replacing))
            throw not_offered("replacing a file in one step");
        co_return co_await paths_.replace(source, target);
    }
    co_await paths_.rename(source, target);
}

Task<> Renamer::take_back(const Path& from, const Path& to) {
    return repeat(context_, from,
                  [this, to](const Attempt& attempt) { return take_back_once(attempt, to); });
}

Task<> Renamer::take_back_once(const Attempt& attempt, const Path& to) {
    Result<void> moved = co_await answer_to(move_once(attempt, to, Replace::no));
    if (!moved.failed_with(EEXIST)) co_return moved.take();
    const Place target = context_.locate(attempt.place.generation, to);
    const bool has_twin = co_await lister_.leads_to_other_spelling(target);
    if (!has_twin) moved.take();
    Place source = attempt.place;
    source.exact_case = true;
    co_await paths_.rename(source, target);
}

Task<bool> Renamer::has_moved(const Attempt& attempt, const Path& to) {
    const Unanswered& request = attempt.unanswered.value();
    const Place& from = attempt.place;
    const Place goal = context_.locate(from.generation, to);
    Result<Metadata> source = co_await answer_to(paths_.query(from));
    Result<Metadata> target = co_await answer_to(paths_.query(goal));
    if (source.failed_with(ENOENT)) {
        // Only we know a temporary name, so it proves whose work this is.
        const bool is_marked =
            has_temporary_name(to) || is_temporary_name(context_.names().last_name_of(from.path));
        if (target && !is_marked) co_await check_moved_by_us(attempt, goal, target->info);
        co_return static_cast<bool>(target);
    }
    // Repeating that does no harm.
    if (same_but_for_case(from.path, goal.path)) co_return false;
    bool may_be_twin = false;
    if (target) may_be_twin = co_await lister_.leads_to_other_spelling(from);
    if (may_be_twin) throw changed_during_outage(from);

    // Either nothing has happened, or someone has made a new source.
    const Evidence evidence(context_, request, source.take().info);
    const std::optional<bool> same = co_await leads_to_known_file(from, paths_, request);
    const bool may_be_new = same ? !*same : evidence.may_be_newcomer();
    if (may_be_new || (evidence.touched_afterwards() && (target || !same)))
        throw changed_during_outage(from);
    co_return false;
}

// The source has gone and the target is there, as another client's rename would leave them too.
Task<> Renamer::check_moved_by_us(const Attempt& attempt, const Place& to, const FileInfo& found) {
    const Unanswered& request = attempt.unanswered.value();
    const std::optional<FileInfo>& known = request.known.file;
    std::optional<bool> same;
    if (request.known.ids_survive_renames) same = co_await leads_to_known_file(to, paths_, request);
    const bool looks_alike =
        !known || (known->kind == FileKind::regular ? found.size == known->size
                                                    : (found.kind == FileKind::directory) ==
                                                          (known->kind == FileKind::directory));
    if (request.known.others_take_names || !same.value_or(looks_alike))
        throw may_be_anothers_work(attempt.place);
    co_await check_folder_of(attempt.place, context_, paths_, request);
}

// The server has said that the new spelling is taken.
Task<> Renamer::take_other_spelling(const Path& from, const Path& to, Replace replace) {
    const bool twins = co_await are_twins(from, to);
    if (twins && replace == Replace::yes) {
        co_await check_spelling(to);
        co_return co_await move(from, to, replace);
    }
    // A file that has stepped aside could not take its name back from a twin, even a hard link.
    bool has_twin = twins;
    if (!twins && context_.profile().holds_case_twins)
        has_twin = co_await repeat_at(context_, from, &Lister::has_twin, lister_);
    if (has_twin) throw Error(EEXIST);
    co_await context_.shielded(change_case(from, to));
}

// Whoever changes a name's case does not mean to delete a twin that merely answers to the new one.
Task<> Renamer::check_spelling(const Path& target) {
    const bool is_misspelt =
        co_await repeat_at(context_, target, &Lister::leads_to_other_spelling, lister_);
    if (is_misspelt) throw Error(EEXIST);
}

// Whether they are two files, such as Makefile and makefile.
Task<bool> Renamer::are_twins(const Path& one, const Path& other) {
    Result<FileId> first =
        co_await answer_to(repeat_at(context_, one, &PathOperations::identify, paths_));
    Result<FileId> second =
        co_await answer_to(repeat_at(context_, other, &PathOperations::identify, paths_));
    co_return first&& second&&* first != *second&& context_.profile().holds_case_twins;
}

// For a server that finds the new spelling taken by the file itself.
Task<> Renamer::change_case(Path from, Path to) {
    const MovedAside aside{.home = from, .temporary = temporary_beside(from)};
    Result<void> moved = co_await attempt(move(from, aside.temporary, Replace::no));
    if (moved) moved = co_await attempt(move(aside.temporary, to, Replace::no));
    if (!moved) co_await repair(aside);
    moved.take();
}

Task<> Renamer::replace(Path from, Path to, FileKind kind, bool at_once) {
    if (!at_once) {
        co_await replace_in_steps(from, to, kind, Replace::yes);
    } else if (parent_of(from) == parent_of(to) && !is_dot_file(from)) {
        co_await replace_in_folder(from, to, kind);
    } else {
        // Taking a plain name beside the target first means that the target is never missing.
        const MovedAside staged{.home = from, .temporary = temporary_beside(to)};
        Result<void> moved = co_await attempt(move(from, staged.temporary, Replace::no));
        if (moved) moved = co_await attempt(replace_in_folder(staged.temporary, to, kind));
        if (!moved) co_await repair(staged);
        moved.take();
    }
}

// Samba replaces a file without breaking its oplock or minding who has it open, and that program's
// next save would go nowhere. Opening the file for deletion does both.
Task<bool> Renamer::may_replace_at_once(const Path& target) {
    const auto probe = [this](const Attempt& attempt) {
        return paths_.try_open(attempt.place,
                               {.access = fscc::access::remove | fscc::access::read_attributes,
                                .options = fscc::create_option::open_reparse_point});
    };
    Result<void> opened = co_await answer_to(repeat(context_, target, probe));
    if (opened.failed_with(Cause::in_use)) opened.take();
    co_return opened || opened.failed_with(ENOENT);  // a Unix symbolic link cannot be opened
}

Task<> Renamer::replace_in_folder(const Path& from, const Path& to, FileKind kind) {
    Result<void> replaced = co_await answer_to(move(from, to, Replace::yes));
    Features& features = context_.features();
    if (replaced) features.on_success(replacing);
    if (replaced || replaced.failed_with(Cause::overtaken)) co_return replaced.take();
    const bool source_remains = co_await exists(from);
    if (source_remains) {
        co_await replace_in_steps(from, to, kind, Replace::yes);
        // A denial may be about that one target, which is open or read-only.
        const bool may_be_target =
            replaced.failed_with(EACCES) &&
            (features.has_worked(replacing) || context_.profile().replaces_files);
        if (!may_be_target) features.on_failure(replacing, replaced.error());
    } else if (replaced.failed_with(ENOENT)) {
        replaced.take();
    }
    // Otherwise the server did rename the file, whatever it answered.
}

// The target is deleted last, so that any failure can be undone. If it is the source under another
// spelling, the second step fails for want of a source, and nothing is lost.
Task<std::string> Renamer::replace_in_steps(Path from, Path to, FileKind kind, Replace replace) {
    auto asking_for_twin = started(attempt(would_lose_name_to_twin(to)));
    Result<FileKind> target =
        co_await attempt(repeat_at(context_, to, &Renamer::check_replaceable, *this, kind));
    Result<bool> has_twin = co_await asking_for_twin;
    const std::string name = temporary_name(to);
    MovedAside aside{to, child_of(parent_of(to), name), from};
    Result<void> moved = Error(ENOENT);
    if (!target.failed_with(ENOENT)) {
        aside.kind = target.take();
        if (has_twin.take()) co_return co_await replace_beside_twin(from, to, kind, replace);
        moved = co_await attempt(move(to, aside.temporary, Replace::no));
    }
    if (moved.failed_with(ENOENT)) {
        co_await move(from, to, Replace::no);
        co_return "";
    }
    // A file that takes the vacant name first is not replaced. Its maker may rely on there being
    // none.
    if (moved) moved = co_await attempt(take_back(from, to));
    if (moved && replace == Replace::keep_target) co_return name;
    if (moved) {
        const Result<void> removed = co_await attempt(remover_.remove(aside.temporary, aside.kind));
        if (removed) co_return "";
        // Someone has put a file into the folder since we looked.
        if (removed.failed_with(ENOTEMPTY)) {
            const MovedAside source{.home = from, .temporary = to};
            co_await repair(source);
            moved = removed;
        }
    }
    co_await repair(aside);
    moved.take();
    co_return "";
}

// Once `A` has stepped aside, the server takes that name for `a` and gives it to no other file.
Task<bool> Renamer::would_lose_name_to_twin(const Path& path) {
    const ServerProfile profile = context_.profile();
    if (!profile.holds_case_twins || profile.takes_exact_case) co_return false;
    co_return co_await repeat_at(context_, path, &Lister::has_twin, lister_);
}

// The name must stay taken, so a target that has to live on gets a hard link instead of moving.
Task<std::string> Renamer::replace_beside_twin(Path from, Path to, FileKind kind, Replace replace) {
    bool at_once =
        replace == Replace::keep_target && context_.features().is_worth_trying(replacing);
    if (at_once) at_once = co_await may_replace_at_once(to);
    if (!at_once) {
        log::warning("'{}' cannot be replaced while its folder has that name in another case", to);
        throw Error(EEXIST);
    }
    const std::string name = temporary_name(to);
    const Path link = child_of(parent_of(to), name);
    co_await maker_.make_link(to, link);
    Result<void> replaced = co_await attempt(this->replace(from, to, kind, true));
    // After an outage nobody knows whether the link is the old file's last name.
    if (!replaced && !is_outage(replaced.error()))
        co_await best_effort(remover_.remove(link, FileKind::regular));
    replaced.take();
    co_return name;
}

Task<bool> Renamer::exists(const Path& path) {
    const Result<Metadata> found =
        co_await answer_to(repeat_at(context_, path, &PathOperations::query, paths_));
    co_return !found.failed_with(ENOENT);
}

Task<> Renamer::repair(const MovedAside& aside) {
    const std::string damage = fmt::format("a rename was cut short, and '{}' may be left as '{}'",
                                           aside.home, aside.temporary);
    context_.repairs().add(
        {[this, aside](Generation generation) { return repair_once(generation, aside); }, damage});
    const Result<Generation> done = co_await attempt(context_.ready());
    if (!done) log::warning("{} until the server returns", damage);
}

// Moves the file home. If its successor has arrived there, deletes it instead.
Task<> Renamer::repair_once(Generation generation, MovedAside aside) {
    const Attempt away{context_.locate(generation, aside.temporary)};
    Result<void> moved = co_await answer_to(take_back_once(away, aside.home));
    if (moved.failed_with(EEXIST) && aside.successor) {
        const Place successor = context_.locate(generation, *aside.successor);
        const Result<Metadata> found = co_await answer_to(paths_.query(successor));
        if (found.failed_with(ENOENT)) {
            moved = co_await answer_to(remover_.remove_once(away, aside.kind));
        }
    }
    if (!moved.failed_with(ENOENT)) moved.take();
}

Task<FileKind> Renamer::check_replaceable(const Place& target, FileKind kind) {
    const Metadata existing = co_await paths_.query(target);
    const bool is_folder = existing.info.kind == FileKind::directory;
    if (is_folder != (kind == FileKind::directory)) throw Error(is_folder ? EISDIR : ENOTDIR);
    if (is_folder) co_await remover_.check_empty(target);
    co_return existing.info.kind;
}

bool Renamer::same_but_for_case(std::string_view a, std::string_view b) const {
    return !context_.traits().case_sensitive && upper_case(a) == upper_case(b);
}

}  // namespace cifsfuse::proto::share
