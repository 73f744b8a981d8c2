#pragma once

#include <vector>

#include "cache/file/file.h"

namespace cifsfuse::cache {

// Closes that travel just ahead of a change by name, which then need not wait for their replies.
class ClosesAhead {
public:
    // Does nothing if the handle is in use, or takes more than a plain close.
    void add(File& file);

    // A server may take the change first, and then refuses it because the file is open.
    template <class Request>
    Task<> run(Request request) {
        Result<void> outcome = co_await attempt(request());
        const bool had_closes = co_await finish();
        const bool hindered = outcome.failed_with(Cause::in_use) || outcome.failed_with(EACCES);
        if (had_closes && hindered) outcome = co_await attempt(request());
        outcome.take();
    }

private:
    // Yields whether there were any.
    Task<bool> finish();

    std::vector<Task<>> closes_;
};

}  // namespace cifsfuse::cache
