#pragma once

#include "proto/session/tree.h"

namespace cifsfuse::proto::smb1 {

// For a request that the server may ignore. If this lives for long while the server answers others,
// it ends the connection: nothing else makes sure that the request does not take effect later.
class AnswerDeadline {
public:
    AnswerDeadline(Tree& tree, Generation generation) : tree_(tree), generation_(generation) {
        timer_.set(8s, [this] { check(); });
    }

    [[nodiscard]] bool missed() const { return missed_; }

private:
    void check() {
        // A server that is alive answers an ECHO every two seconds.
        missed_ = tree_.session()->health().silence < 3s;
        if (missed_) return tree_.hang_up(generation_, "it left a request unanswered");
        timer_.set(1s, [this] { check(); });
    }

    Tree& tree_;
    Generation generation_;
    Timer timer_;
    bool missed_ = false;
};

}  // namespace cifsfuse::proto::smb1
