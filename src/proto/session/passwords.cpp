#include "proto/session/passwords.h"

namespace cifsfuse::proto {

namespace {
constexpr Duration reload_limit = 5s;  // the file may be on a mount that hangs
constexpr Duration retry_pause = 1s;
constexpr int most_rejections = 2;
}  // namespace

Passwords::Passwords(const Login& login)
    : read_file_(login.reload),
      on_file_(login.credentials),
      current_(on_file_),
      other_(login.second_password) {}

void Passwords::rejected() {
    ++rejections_;
    if (other_) std::swap(current_.password, *other_);
}

Task<> Passwords::wait_after_rejection(Keepalive& keepalive, std::function<void()> give_up) {
    rejected();
    bool changed = co_await reload(keepalive);
    if (changed || has_untried()) co_return;
    if (rejections_ < most_rejections) co_return co_await sleep_for(retry_pause);

    give_up();
    Event never;
    if (!read_file_) co_await never.wait();
    while (!changed) {
        co_await sleep_for(retry_pause);
        changed = co_await reload(keepalive);
    }
}

// Starts afresh if the file has changed.
Task<bool> Passwords::reload(Keepalive& keepalive) {
    using Found = std::optional<Credentials>;
    if (!read_file_) co_return false;
    Keepalive::Job<Found> job = [read = read_file_](const Stop& stop) {
        return stop.call<Found>(read, real_now() + reload_limit).value_or(std::nullopt);
    };
    Result<Found> outcome = co_await attempt(keepalive.run(std::move(job)));
    const Found found = outcome ? outcome.take() : std::nullopt;
    if (!found || *found == on_file_) co_return false;
    current_ = on_file_ = *found;
    other_.reset();
    rejections_ = 0;
    co_return true;
}

}  // namespace cifsfuse::proto
