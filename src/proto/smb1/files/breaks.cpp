#include "proto/smb1/files/breaks.h"

namespace cifsfuse::proto::smb1 {

Breaks::Opening::Opening(Breaks& breaks) : breaks_(breaks), start_(breaks.count_) {
    ++breaks_.openings_;
}

Breaks::Opening::~Opening() {
    if (--breaks_.openings_ == 0) breaks_.early_.clear();
}

void Breaks::Opening::finish(Fid fid, Receiver& receiver) const {
    // The server has reused the FID, so the file that had it is no longer open.
    if (Receiver* previous = std::exchange(breaks_.receivers_[fid], &receiver)) previous->on_lost();
    const auto early = breaks_.early_.extract(fid);
    if (early && early.mapped().number > start_) receiver.on_break(early.mapped().level);
}

void Breaks::remove(Fid fid, const Receiver& receiver) {
    const auto found = receivers_.find(fid);
    if (found != receivers_.end() && found->second == &receiver) receivers_.erase(found);
}

void Breaks::on_break(Fid fid, Oplock level) {
    if (const auto found = receivers_.find(fid); found != receivers_.end()) {
        found->second->on_break(level);
    } else if (openings_ > 0) {
        early_[fid] = {++count_, level};
    }
}

void Breaks::on_lost() {
    early_.clear();
    for (const auto& [fid, receiver] : std::exchange(receivers_, {})) receiver->on_lost();
}

}  // namespace cifsfuse::proto::smb1
