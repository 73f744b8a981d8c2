// How a request is to be sent, and how its loss is reported.
#pragma once

#include <functional>
#include <memory>

#include "proto/base/waiting.h"
#include "proto/share.h"
#include "proto/wire/message.h"

namespace cifsfuse::proto {

// One life of a tree. Handles, searches and watches die with it. No two trees share one.
enum class Generation : std::uint64_t { none = 0 };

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

struct CallOptions {
    Generation generation = Generation::none;
    Priority priority = Priority::normal;
    // Set it on every request that names a handle. Those never wait for an oplock break, so they
    // may use the slot that is kept for a break's flush.
    std::shared_ptr<RequestGroup> group;
    // The data that a read asks for: it paces bulk transfers.
    std::size_t reply_size = 0;
    // A change notification: it has no deadline, and destroying its task sends NT_CANCEL. Fails
    // with Cause::unsupported where it would take a slot that other work needs.
    bool long_wait = false;
    // It changes nothing. If its task is destroyed after the server has long passed it over, it no
    // longer holds a slot, delays a CLOSE or counts as unanswered.
    bool is_query = false;

    bool dfs_path = false;
    bool snapshot_path = false;  // the path holds an @GMT token
    bool case_sensitive = false;

    // Gets the reply if the task was destroyed after sending, to undo a late success. For a
    // transaction it gets the first part. Not called once the tree is gone.
    std::function<void(const Reply&)> on_abandoned;
    // For the debug log, such as the path.
    std::string subject;
};

enum class Delivery : bool { not_run, may_have_run };

// An Error with Cause::link_lost.
[[nodiscard]] inline Error link_lost(Delivery delivery) {
    return {delivery == Delivery::may_have_run ? ECONNRESET : ENOTCONN,
            "the connection to the server was lost", Cause::link_lost};
}

// False if the request was never sent, or the server refused it for a dead session or tree.
[[nodiscard]] inline bool may_have_run(const Error& lost) {
    return lost.code() == ECONNRESET;
}

}  // namespace cifsfuse::proto
