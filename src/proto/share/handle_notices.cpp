#include "proto/share/handle_notices.h"

#include "proto/api/times.h"

namespace cifsfuse::proto::share {

namespace {

// Samba waits 30 s for an acknowledgement, and Windows 35 s.
constexpr Ticks time_to_answer_break = 29s;

}  // namespace

void HandleNotices::listen(Handle::Listener listener) {
    listener_ = std::move(listener);
    schedule();
}

bool HandleNotices::is_break_overdue() const {
    return break_sent_after_ && wall_clock() - *break_sent_after_ > time_to_answer_break;
}

void HandleNotices::on_break(Oplock level, const LinkHealth& link) {
    // A lease can lose the right to be kept first, and the right to buffer much later.
    if (!break_sent_after_ && level < Oplock::exclusive)
        break_sent_after_ = wall_clock() - std::chrono::ceil<Ticks>(link.unconfirmed);
    unreported_break_ = std::min(level, unreported_break_.value_or(level));
    schedule();
}

void HandleNotices::on_lost() {
    unreported_break_.reset();
    unreported_loss_ = true;
    schedule();
}

void HandleNotices::schedule() {
    if (unreported_break_ || unreported_loss_) delivery_.set({}, [this] { deliver(); });
}

void HandleNotices::deliver() {
    const Handle::Listener listener = listener_;  // the call may destroy the handle
    if (unreported_loss_ && listener.on_lost) {
        unreported_loss_ = false;
        listener.on_lost();
    } else if (unreported_break_ && listener.on_break) {
        const Oplock level = *unreported_break_;
        unreported_break_.reset();
        listener.on_break(level);
    }
}

}  // namespace cifsfuse::proto::share
