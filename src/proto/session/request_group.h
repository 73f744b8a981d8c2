#pragma once

#include "base/waiting.h"

namespace cifsfuse::proto {

// Counts the requests on one handle until the server has answered them, even those whose task was
// destroyed, so that a CLOSE can follow them.
class RequestGroup {
public:
    // Counts as a request for as long as it lives. The group may be none.
    class Member {
    public:
        explicit Member(RequestGroup* group) : group_(group) {
            if (group_ != nullptr) group_->enter();
        }
        Member(const Member&) = delete;
        Member& operator=(const Member&) = delete;
        ~Member() {
            if (group_ != nullptr) group_->leave();
        }

    private:
        RequestGroup* group_;
    };

    Task<> drained() {
        while (count_ > 0) co_await idle_.wait();
    }
    [[nodiscard]] bool any() const { return count_ > 0; }
    void enter() { ++count_; }
    void leave() {
        if (--count_ == 0) idle_.wake_all();
    }

private:
    std::size_t count_ = 0;
    WaitQueue idle_;
};

}  // namespace cifsfuse::proto
