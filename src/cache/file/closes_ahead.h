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

}  // namespace cifsfuse::cache
