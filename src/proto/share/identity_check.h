// Keeps a share from carrying on with another server or disk that has taken its address. It asks
// the questions, none of which changes anything, and identity.h judges the answers.
#pragma once

#include <map>

#include "proto/share/backend.h"
#include "proto/share/identity.h"

namespace cifsfuse::proto::share {

class IdentityCheck {
public:
    explicit IdentityCheck(Backend& backend) : backend_(backend), context_(backend.context()) {}

    // Takes the share as the one to stay with, and describes its top.
    Task<Metadata> learn(Place top);
    // For TreeListener::check. It says in the log why it first fails.
    Task<> verify(Generation generation);

    void on_seen(const Path& path, const FileInfo& info);
    void on_listed(const Path& folder, const Listing& listing);
    void on_gone(const Path& path) { landmarks_.on_gone(path); }
    void on_moved(const Path& from, const Path& to) { landmarks_.on_moved(from, to); }

private:
    struct Known {
        ShareMarks marks;
        std::string user;
    };

    [[nodiscard]] std::string target() const;
    [[nodiscard]] const std::string& user() const;
    [[nodiscard]] ShareMarks marks_of_login() const;

    Task<Metadata> describe_top(Place top);
    // Asks for those that `earlier` has, or without it for all.
    Task<ShareMarks> ask_about_volume(Place top, std::optional<ShareMarks> earlier);
    Task<> meet_new_target(Generation generation);
    Task<> examine(Generation generation, Known& known);
    Task<bool> finds_landmark(Generation generation);
    [[noreturn]] void refuse(const std::string& reason);

    Backend& backend_;
    ShareContext& context_;
    std::map<std::string, Known> known_;  // by target, since a DFS fail-over is meant to change it
    Landmarks landmarks_;
    int losses_ = 0;       // of the link, in a row, under the questions about the volume
    std::string refusal_;  // the reason that the log has given
};

}  // namespace cifsfuse::proto::share
