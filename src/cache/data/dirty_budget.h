#pragma once

#include <unordered_set>
#include <vector>

#include "base/waiting.h"
#include "cache/core/pace.h"

namespace cifsfuse::cache {

// Keeps one share's buffered data within what its link carries in about a second.
class DirtyBudget {
public:
    class Spender {
    public:
        virtual void send_everything() = 0;

    protected:
        ~Spender() = default;
    };

    explicit DirtyBudget(const Pace& pace) : pace_(pace) {}

    void on_cost_changed(Spender& spender, std::size_t before, std::size_t after) {
        cost_ += after - before;
        if (after < before) shrank_.wake_all();
        if (after > 0) {
            spenders_.insert(&spender);
        } else {
            spenders_.erase(&spender);
        }
    }

    Task<> wait_for_room() {
        while (cost_ >= pace_.limit()) {
            if (pace_.in_flight() < pace_.limit() / 2) {
                for (Spender* spender : std::vector(spenders_.begin(), spenders_.end())) {
                    spender->send_everything();
                }
                if (cost_ < pace_.limit()) break;
            }
            co_await shrank_.wait();
        }
    }

private:
    const Pace& pace_;
    std::unordered_set<Spender*> spenders_;
    std::size_t cost_ = 0;
    WaitQueue shrank_;
};

}  // namespace cifsfuse::cache
