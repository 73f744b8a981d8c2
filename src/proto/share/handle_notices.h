// Tells a handle's owner of breaks and of the handle's death, as Handle::listen promises.
#pragma once

#include "proto/api/share.h"

namespace cifsfuse::proto::share {

class HandleNotices {
public:
    void listen(Handle::Listener listener);
    // Breaks that have not yet been told of merge into one.
    void on_break(Oplock level, const LinkHealth& link);
    void on_lost();
    [[nodiscard]] bool is_break_overdue() const;

private:
    void schedule();
    void deliver();

    Handle::Listener listener_;
    Timer delivery_;
    std::optional<Oplock> unreported_break_;
    bool unreported_loss_ = false;
    std::optional<FileTime> break_sent_after_;  // by the clock that runs on in a suspend
};

}  // namespace cifsfuse::proto::share
