// Which password to try next, and when to stop before the server locks the account.
#pragma once

#include "proto/api/settings.h"
#include "proto/session/keepalive.h"

namespace cifsfuse::proto {

class Passwords {
public:
    explicit Passwords(const Login& login);

    [[nodiscard]] const Credentials& current() const { return current_; }
    void accepted() { rejections_ = 0; }
    // Turns to the second password, if there is one.
    void rejected();
    // Whether a password that has not been rejected remains. A first login tries no others.
    [[nodiscard]] bool has_untried() const { return rejections_ < (other_ ? 2 : 1); }

    // Ends when there is something to try. A password that once worked gets one more chance, as a
    // server that is starting may refuse anyone. After that it calls `give_up`, and waits for the
    // credentials file to change.
    Task<> wait_after_rejection(Keepalive& keepalive, std::function<void()> give_up);

private:
    Task<bool> reload(Keepalive& keepalive);

    std::function<std::optional<Credentials>()> read_file_;
    Credentials on_file_;
    Credentials current_;
    std::optional<Secret> other_;
    int rejections_ = 0;
};

}  // namespace cifsfuse::proto
