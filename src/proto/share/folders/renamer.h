// Renaming, exactly once, and replacing what SMB will not rename over.
#pragma once

#include "proto/share/folders/remover.h"

namespace cifsfuse::proto::share {

class Renamer {
public:
    Renamer(Channel& channel, Form& form, Remover& remover)
        : channel_(channel), form_(form), remover_(remover) {}

    Task<> rename(const Path& from, const Path& to, FileKind kind, Replace replace);

private:
    // One step on the server. Replace::yes works only within a folder, and not on every server.
    Task<> recall_oplocks(const Path& target);
    Task<> move(const Path& from, const Path& to, Replace replace);
    Task<> move_once(const Attempt& attempt, const Path& to, Replace replace);
    Task<bool> has_moved(const Place& from, const Place& to, Sent sent);
    Task<> move_back(const Path& from, const Path& to);

    Task<> change_case(Path from, Path to);
    Task<> replace(Path from, Path to, FileKind kind);
    Task<> replace_in_folder(const Path& from, const Path& to, FileKind kind);
    Task<> replace_in_steps(const Path& from, const Path& to, FileKind kind);
    Task<FileKind> check_replaceable(const Place& target, FileKind kind);
    [[nodiscard]] bool same_but_for_case(std::string_view a, std::string_view b) const;

    Channel& channel_;
    Form& form_;
    Remover& remover_;
};

}  // namespace cifsfuse::proto::share
