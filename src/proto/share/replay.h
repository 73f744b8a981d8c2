// Repeating an operation whose link was lost.
#pragma once

#include "proto/share/evidence.h"

namespace cifsfuse::proto::share {

// One try at an operation on a path.
struct Attempt {
    // Just before a change is sent. The layer above may no longer want it after an outage.
    [[nodiscard]] Task<> admit() const {
        if (admit_change != nullptr && *admit_change) co_await (*admit_change)();
    }

    Place place;
    std::optional<Unanswered> unanswered;
    const std::function<Task<>()>* admit_change = nullptr;
};

// Bounds the tries, so that a request that kills the connection cannot do so for ever.
class Replay {
public:
    Attempt begin(const ShareContext& context, Generation generation, const Path& path,
                  Priority priority);
    // Throws unless the error is a lost link and another try is allowed.
    void absorb(const Error& error);

private:
    FileTime begun_;
    Unanswered unanswered_;
    int tries_ = 0;
};

// Calls `step` with an Attempt until its task ends otherwise than by losing the link. A step that
// changes something must first find out what an unanswered request did.
template <class Step>
auto repeat(ShareContext& context, Path path, Step step, Priority priority = Priority::normal)
    -> std::invoke_result_t<Step&, const Attempt&> {
    for (Replay replay;;) {
        const Generation generation = co_await context.ready();
        const Attempt next = replay.begin(context, generation, path, priority);
        try {
            co_return co_await step(next);
        } catch (const Error& error) {
            replay.absorb(error);
        }
    }
}

// The same for a method that takes the place and then the arguments, and can simply be called
// again.
template <class Method, class Object, class... Arguments>
auto repeat_at(ShareContext& context, Path path, Method method, Object& object,
               Arguments... arguments) {
    return repeat(context, std::move(path), [=, &object](const Attempt& attempt) {
        return (object.*method)(attempt.place, arguments...);
    });
}

}  // namespace cifsfuse::proto::share
