#pragma once

#include <list>
#include <memory>
#include <unordered_map>

#include "base/scoped_count.h"
#include "base/suspension.h"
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

    // Runs a request. While the server may be out of handles, closes half of ours and runs it
    // again. Only if that has helped are fewer kept for a while.
    template <class Request>
    auto making_room(Request request) -> decltype(request()) {
        for (std::optional<ScopedCount> seeking;;) {
            const std::uint64_t round = rounds_;
            auto outcome = co_await attempt(request());
            if (outcome && seeking) shortage_.begin("the server is short of handles");
            if (!outcome.failed_with(Cause::out_of_handles) &&
                !outcome.failed_with(Cause::unexplained))
                co_return outcome.take();
            if (!seeking) seeking.emplace(seekers_);
            const bool has_room = co_await shrink_after(round);
            if (!has_room) co_return outcome.take();
        }
    }

    [[nodiscard]] const Suspension& shortage() const { return shortage_; }
    [[nodiscard]] std::size_t limit() const {
        return seekers_ > 0 || shortage_.is_on() ? room_ : most_kept;
    }
    [[nodiscard]] std::size_t size() const { return kept_.size(); }

private:
    static constexpr std::size_t most_kept = 1024;

    struct Kept {
        std::shared_ptr<OpenState> file;
        Timer expiry;
    };

    [[nodiscard]] const Kept& first_to_go() const;
    Task<bool> shrink_after(std::uint64_t round);
    Task<> close_for_room(std::shared_ptr<OpenState> file);

    TaskGroup& tasks_;
    Suspension shortage_{"keeping many closed files open"};
    std::size_t room_ = most_kept;  // what the server has had room for
    int seekers_ = 0;               // requests that are waiting for room
    std::list<Kept> kept_;          // the oldest first
    std::unordered_map<const OpenState*, std::list<Kept>::iterator> places_;

    std::uint64_t rounds_ = 0;  // of making room that have ended
    std::size_t closing_ = 0;   // in the present one
    WaitQueue room_made_;
};

}  // namespace cifsfuse::cache
