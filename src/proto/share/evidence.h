// Judging what a request did whose reply was lost.
//
// A name that is as the request would have left it may be another client's work. So it counts as
// ours only without any sign of one: none that the layer above has seen in that folder, and no time
// on the server at which the request cannot have run.
#pragma once

#include <vector>

#include "proto/share/backend.h"

namespace cifsfuse::proto::share {

// The tries at one operation that were never answered, and may have taken effect.
struct Unanswered {
    std::vector<FileTime> sent;  // by our clock, in order
    Duration clock_offset{};     // the server's clock minus ours, as known at the first
    Recollection known;
};

// What a file's times say about those. The two clocks agree only roughly.
class Evidence {
public:
    Evidence(const ShareContext& context, const Unanswered& request, const FileInfo& file);

    // It is too old for the request to have made it.
    [[nodiscard]] bool predates_request() const;
    // It is another file than the one that the request was meant for.
    [[nodiscard]] bool created_afterwards() const;
    [[nodiscard]] bool touched_afterwards() const;
    // It was last changed when none of the tries was under way.
    [[nodiscard]] bool changed_in_outage() const;
    // It was created at the very instant of the file that the request was meant for.
    [[nodiscard]] bool has_known_birth() const;
    // Another client may have put it in the place of the file that the request was meant for.
    [[nodiscard]] bool may_be_newcomer() const;

    // For a name that the request was to make. Throws EEXIST if it was there before, and an error
    // with Cause::overtaken if another client may have made it.
    void check_made_by_us(const Place& place) const;

private:
    [[nodiscard]] bool later(FileTime stamp, Ticks margin) const;

    std::vector<FileTime> sent_;
    bool others_add_names_;
    FileTime now_;
    FileTime known_birth_;
    FileTime created_;
    FileTime modified_;
    Ticks tolerance_;
};

// A link or a rename leaves its file's times alone, so only the folder shows when it happened.
// Throws if that was changed in the outage.
Task<> check_folder_of(const Place& place, const ShareContext& context, PathOperations& paths,
                       const Unanswered& request);

// Whether the name leads to the file that the request was meant for. Nothing if ids cannot tell.
Task<std::optional<bool>> leads_to_known_file(const Place& place, PathOperations& paths,
                                              const Unanswered& request);

// The error for an operation that is not repeated, because that could undo someone else's work.
[[nodiscard]] Error changed_during_outage(const Place& place);
// And for one that has been done, perhaps by someone else.
[[nodiscard]] Error may_be_anothers_work(const Place& place);

}  // namespace cifsfuse::proto::share
