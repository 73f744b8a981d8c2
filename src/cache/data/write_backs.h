#pragma once

#include <list>
#include <utility>
#include <vector>

#include "base/waiting.h"
#include "cache/data/pages.h"

namespace cifsfuse::cache {

// Pages of a mapping that the kernel has written back and marked clean, in their order, while they
// wait for room in a file's own pages. This is the only copy.
class WriteBacks {
    struct Waiting {
        Piece piece;
        Event turn;
    };

public:
    class Place {
    public:
        Place(WriteBacks& queue, Piece piece)
            : queue_(queue), own_(queue.all_.emplace(queue.all_.end())) {
            own_->piece = std::move(piece);
            queue_.move_up();
        }
        Place(const Place&) = delete;
        Place& operator=(const Place&) = delete;
        ~Place() {
            queue_.all_.erase(own_);
            queue_.move_up();
        }

        Task<> wait_for_turn() { return own_->turn.wait(); }
        // Empty once it has been taken.
        [[nodiscard]] const Piece& piece() const { return own_->piece; }

    private:
        WriteBacks& queue_;
        std::list<Waiting>::iterator own_;
    };

    [[nodiscard]] bool empty() const { return all_.empty(); }
    [[nodiscard]] std::size_t size() const { return all_.size(); }
    Task<> wait_until_empty() {
        while (!empty()) co_await emptied_.wait();
    }

    std::vector<Piece> take_all() {
        std::vector<Piece> pieces;
        for (Waiting& waiting : all_) pieces.push_back(std::exchange(waiting.piece, {}));
        return pieces;
    }

private:
    void move_up() {
        if (empty()) return emptied_.wake_all();
        all_.front().turn.set();
    }

    std::list<Waiting> all_;
    WaitQueue emptied_;
};

}  // namespace cifsfuse::cache
