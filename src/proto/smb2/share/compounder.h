// SMB2 does everything through a handle. This opens a path, sends requests on the handle, and
// perhaps closes it, all in one frame where the server and its credits allow that.
#pragma once

#include "proto/smb2/share/smb2_context.h"

namespace cifsfuse::proto::smb2 {

struct Compound {
    Created created;
    OpenFile file;               // forgotten if the last step was a CLOSE
    std::vector<Reply> replies;  // one for each step
};

class Compounder {
public:
    explicit Compounder(Smb2Context& context) : context_(context) {}

    // Throws if the open fails. The steps may be run a second time, so at most one of them changes
    // anything, and only a CLOSE follows that one.
    Task<Compound> run(Place place, Create create, std::vector<Request> steps = {});
    // Opens, takes the one step and closes.
    Task<Reply> on_path(Place place, Create create, Request step);

private:
    Task<Compound> run_with(const Place& place, const Create& create,
                            const std::vector<Request>& steps);
    // Nothing if the server may have refused it for being a compound.
    Task<std::optional<Compound>> together(const Place& place, const Create& create,
                                           std::vector<Request> steps);
    Task<Compound> in_turn(const Place& place, const Create& create, std::vector<Request> steps);
    [[nodiscard]] Compound own(const Place& place, const Reply& opened);
    [[nodiscard]] bool can_afford(const std::vector<Request>& steps) const;

    Smb2Context& context_;
};

// For a name itself, and not for what it may be a link to.
[[nodiscard]] inline Create open_itself(std::uint32_t rights = 0) {
    return {.access = rights | access::read_attributes,
            .options = create_option::open_reparse_point};
}

}  // namespace cifsfuse::proto::smb2
