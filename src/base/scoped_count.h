#pragma once

namespace cifsfuse {

// Counts itself in for as long as it lives, even if its task is cancelled.
class ScopedCount {
public:
    explicit ScopedCount(int& count, bool counts = true) : count_(count), step_(counts ? 1 : 0) {
        count_ += step_;
    }
    ScopedCount(const ScopedCount&) = delete;
    ScopedCount& operator=(const ScopedCount&) = delete;
    ~ScopedCount() { count_ -= step_; }

private:
    int& count_;
    int step_;
};

}  // namespace cifsfuse
