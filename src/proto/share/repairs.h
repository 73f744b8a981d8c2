// What is left to do of operations that failed between two of their steps.
#pragma once

#include <deque>
#include <functional>
#include <string>

#include "base/waiting.h"
#include "proto/session/generation.h"

namespace cifsfuse::proto::share {

class Repairs {
public:
    struct Repair {
        std::function<Task<>(Generation)> run;  // it must be safe to repeat
        std::string damage;  // for the log, if it cannot be done; empty if that does no harm
        int tries = 0;
    };

    Repairs() = default;
    Repairs(const Repairs&) = delete;
    Repairs& operator=(const Repairs&) = delete;
    ~Repairs();

    void add(Repair repair) { pending_.push_back(std::move(repair)); }
    [[nodiscard]] bool any() const { return !pending_.empty(); }
    // Runs them in order, until none is left or the link is lost.
    Task<> run(Generation generation);

private:
    std::deque<Repair> pending_;
    Mutex running_;
};

}  // namespace cifsfuse::proto::share
