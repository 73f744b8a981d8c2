#include "proto/share/handle_notices.h"

namespace cifsfuse::proto::share {

void HandleNotices::listen(Handle::Listener listener) {
    listener_ = std::move(listener);
    schedule();
}

void HandleNotices::on_break(Oplock level) {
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
