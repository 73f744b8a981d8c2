#pragma once

#include <list>
#include <memory>
#include <unordered_map>

#include "base/waiting.h"
#include "cache/core/open_state.h"

namespace cifsfuse::cache {

// Files that programs have closed and we have not, so that using one again costs no request.
class KeptHandles {
public:
    explicit KeptHandles(TaskGroup& tasks) : tasks_(tasks) {}

    void keep(std::shared_ptr<OpenState> file, Duration how_long);
    // The file is in use again, or being closed. The caller holds a reference to it.
    void remove(const OpenState& file);
    void close_soon(std::shared_ptr<OpenState> file);
    void clear();

    // Runs a request. While the server is out of handles, closes half of ours and runs it again.
    template <class Request>
    auto making_room(Request request) -> decltype(request()) {
        for (;;) {
            const std::uint64_t round = rounds_;
            auto outcome = co_await attempt(request());
            if (outcome || !may_lack_handles(outcome.error())) co_return outcome.take();
            const bool has_room = co_await shrink_after(round);
            if (!has_room) co_return outcome.take();
        }
    }

    [[nodiscard]] std::size_t limit() const { return limit_; }
    [[nodiscard]] std::size_t size() const { return kept_.size(); }

private:
    struct Kept {
        std::shared_ptr<OpenState> file;
        Timer expiry;
    };

    [[nodiscard]] const Kept& first_to_go() const;
    static bool may_lack_handles(const Error& error);
    Task<bool> shrink_after(std::uint64_t round);
    Task<> close_for_room(std::shared_ptr<OpenState> file);

    TaskGroup& tasks_;
    std::size_t limit_ = 1024;
    std::list<Kept> kept_;  // the oldest first
    std::unordered_map<const OpenState*, std::list<Kept>::iterator> places_;

    std::uint64_t rounds_ = 0;  // of making room that have ended
    std::size_t closing_ = 0;   // in the present one
    WaitQueue room_made_;
};

}  // namespace cifsfuse::cache
