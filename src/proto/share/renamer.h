// Renaming, exactly once, and replacing what SMB will not rename over.
//
// A file is replaced by one request where the server can do that. Otherwise it takes three: the
// target moves to a temporary name, the source takes its place, and the target is deleted.
#pragma once

#include "proto/share/maker.h"
#include "proto/share/remover.h"

namespace cifsfuse::proto::share {

class Renamer {
public:
    Renamer(ShareContext& context, PathOperations& paths, Lister& lister, Maker& maker,
            Remover& remover)
        : context_(context), paths_(paths), lister_(lister), maker_(maker), remover_(remover) {}

    // As Share::rename.
    Task<std::string> rename(const Path& from, const Path& to, FileKind kind, Replace replace);
    // Moves a file to a name that we have just vacated, although a twin in another case answers to
    // it.
    Task<> take_back(const Path& from, const Path& to);

private:
    // A file that may have left `home` for `temporary`, in a rename that then failed.
    struct MovedAside {
        Path home;
        Path temporary;
        std::optional<Path> successor;  // the file that was to replace it
        FileKind kind = FileKind::regular;
    };

    // One step on the server. Replace::yes works only within a folder, and not on every server.
    Task<> move(const Path& from, const Path& to, Replace replace);
    Task<> move_once(const Attempt& attempt, const Path& to, Replace replace);
    Task<> take_back_once(const Attempt& attempt, const Path& to);
    Task<bool> has_moved(const Attempt& attempt, const Path& to);
    Task<> check_moved_by_us(const Attempt& attempt, const Place& to, const FileInfo& found);

    Task<> take_other_spelling(const Path& from, const Path& to, Replace replace);
    Task<> check_spelling(const Path& target);
    Task<bool> are_twins(const Path& one, const Path& other);
    Task<> change_case(Path from, Path to);
    Task<> replace(Path from, Path to, FileKind kind, bool at_once);
    Task<bool> may_replace_at_once(const Path& target);
    Task<> replace_in_folder(const Path& from, const Path& to, FileKind kind);
    Task<std::string> replace_in_steps(Path from, Path to, FileKind kind, Replace replace);
    Task<bool> would_lose_name_to_twin(const Path& path);
    Task<std::string> replace_beside_twin(Path from, Path to, FileKind kind, Replace replace);
    Task<FileKind> check_replaceable(const Place& target, FileKind kind);
    Task<bool> exists(const Path& path);

    // Now if the server answers, and otherwise as soon as it returns.
    Task<> repair(const MovedAside& aside);
    Task<> repair_once(Generation generation, MovedAside aside);

    [[nodiscard]] bool same_but_for_case(std::string_view a, std::string_view b) const;

    ShareContext& context_;
    PathOperations& paths_;
    Lister& lister_;
    Maker& maker_;
    Remover& remover_;
};

}  // namespace cifsfuse::proto::share
