// What the server may still have beneath a file's unsaved data: the bytes that we last knew there,
// or those of a write whose reply was lost. Anything else is someone else's work.
#pragma once

#include <vector>

#include "cache/data/pages.h"

namespace cifsfuse::cache {

class Overwritten {
public:
    explicit Overwritten(PagePool& pool) : known_(pool) {}

    // The server has these bytes, and newer ones cover them here.
    void keep(Piece piece) {
        known_.discard(piece.range());
        known_.fill(std::move(piece));
    }
    void on_unanswered(Piece piece) { unanswered_.push_back(std::move(piece)); }
    void forget(ByteRange range) { known_.discard(range); }
    void clear() {
        forget(whole_file);
        unanswered_.clear();
    }

    [[nodiscard]] std::vector<Piece> known() const { return known_.pieces(Pages::State::clean); }
    [[nodiscard]] const std::vector<Piece>& unanswered() const { return unanswered_; }

private:
    Pages known_;
    std::vector<Piece> unanswered_;
};

}  // namespace cifsfuse::cache
