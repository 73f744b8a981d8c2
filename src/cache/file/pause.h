#pragma once

#include <vector>

#include "cache/file/file.h"

namespace cifsfuse::cache {

// Closes that travel just ahead of a change by name, which then need not wait for their replies.
class ClosesAhead {
public:
    // Does nothing if the handle is in use, or takes more than a plain close.
    void add(File& file) {
        if (auto closing = file.close_quietly()) closes_.push_back(std::move(*closing));
    }

    // A server may take the change first, and then refuses it because the file is open.
    template <class Request>
    Task<> run(Request request) {
        Result<void> outcome = co_await attempt(request());
        std::vector<Task<>> closes = std::exchange(closes_, {});
        for (Task<>& close : closes) co_await close;
        const bool hindered = outcome.failed_with(Cause::in_use) || outcome.failed_with(EACCES);
        if (!closes.empty() && hindered) outcome = co_await attempt(request());
        outcome.take();
    }

private:
    std::vector<Task<>> closes_;
};

// Holds files still while their names change. Nothing that is open can be deleted, nor a folder
// moved with something open in it, and only a server with leases renames an open file. So handles
// are closed as far as needed, and opened again afterwards.
class Pause {
public:
    Pause() = default;
    Pause(const Pause&) = delete;
    Pause& operator=(const Pause&) = delete;
    ~Pause();

    // Delivers the files' data. Closes their handles, except those that hold locks, and those of
    // `renamed` that have a lease to keep.
    Task<> begin(std::vector<FilePtr> files, const std::vector<FilePtr>& renamed = {});

    // Runs the change, which some of those closes may be just ahead of.
    template <class Request>
    Task<> run(Request request) {
        return closes_.run(std::move(request));
    }
    [[nodiscard]] bool left_any_open() const;
    // For a change that was refused. Closes the handles that begin() left open, but one with locks
    // only if it is on `unlinked` and no other client may be waiting. Yields whether it closed any.
    Task<bool> close_more(const Node* unlinked);

private:
    ClosesAhead closes_;
    std::vector<FilePtr> files_;
    std::vector<File*> paused_;  // those whose handles we hold
    std::vector<OrderedMutex::Guard> guards_;
};

}  // namespace cifsfuse::cache
