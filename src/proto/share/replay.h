// Repeating an operation whose link was lost, and judging what the lost request did.
#pragma once

#include "proto/share/context.h"

namespace cifsfuse::proto::share {

// When a request was sent.
struct Sent {
    FileTime time;          // by our clock
    Duration clock_offset;  // the server's clock minus ours, as known then
};

// One try at an operation on a path.
struct Attempt {
    Place place;
    // An earlier request that was never answered, and may have taken effect.
    std::optional<Sent> unanswered;
};

// Bounds the tries, so that a request that kills the connection cannot do so for ever.
class Replay {
public:
    Attempt begin(const ShareContext& context, Place place, Priority priority);
    // Throws unless the error is a lost link and another try is allowed.
    void absorb(const Error& error);

private:
    Sent begun_{};
    std::optional<Sent> unanswered_;
    int sent_ = 0;
    int tries_ = 0;
};

// Calls `step` with an Attempt until its task ends otherwise than by losing the link. A step that
// changes something must first find out what an unanswered request did.
template <class Step>
auto repeat(ShareContext& context, Path path, Step step, Priority priority = Priority::normal)
    -> std::invoke_result_t<Step&, const Attempt&> {
    for (Replay replay;;) {
        const Generation generation = co_await context.ready();
        const Attempt next = replay.begin(context, context.locate(generation, path), priority);
        try {
            co_return co_await step(next);
        } catch (const Error& error) {
            replay.absorb(error);
        }
    }
}

// What a file's times say about a request sent at `sent`. The two clocks agree only roughly.
class Evidence {
public:
    Evidence(const ShareContext& context, Sent sent, const FileInfo& file);

    // It is too old for the request to have made it.
    [[nodiscard]] bool predates_request() const;
    // It is another file than the one that the request was meant for.
    [[nodiscard]] bool created_afterwards() const;
    [[nodiscard]] bool touched_afterwards() const;

private:
    [[nodiscard]] bool later(FileTime stamp, Ticks margin) const;

    FileTime sent_;
    FileTime now_;
    FileTime created_;
    FileTime modified_;
    Ticks tolerance_;
};

// The error for an operation that is not repeated, because that could undo someone else's work.
[[nodiscard]] Error changed_during_outage(const Place& place);

}  // namespace cifsfuse::proto::share
