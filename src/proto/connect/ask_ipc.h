// Questions to a server's IPC$ share. None changes anything, so one that is cut off is asked again.
#pragma once

#include "proto/connect/dialects.h"

namespace cifsfuse::proto {

template <class T>
using Question = std::function<Task<T>(Ipc&)>;

// Disconnecting the tree afterwards also closes a pipe that a failure left open.
template <class T>
Task<T> ask_ipc(std::shared_ptr<Session> session, Question<T> question) {
    constexpr int max_ipc_attempts = 3;
    const std::string ipc_share = "IPC$";
    const std::shared_ptr<Tree> tree = co_await Tree::connect(session, ipc_share);
    for (int attempts = 1;; ++attempts) {
        const Generation generation = co_await tree->ready();
        const std::unique_ptr<Ipc> ipc = make_ipc(*tree, generation);
        Result<T> answer = co_await attempt(question(*ipc));
        if (!answer.failed_with(Cause::link_lost) || attempts == max_ipc_attempts) {
            co_return answer.take();
        }
    }
}

}  // namespace cifsfuse::proto
