#include "cache/data/rescue.h"

#include <utility>

#include "base/error.h"
#include "base/log.h"
#include "base/stop.h"

namespace cifsfuse::cache {

// The worker starts now, because a process in trouble may not be able to start a thread.
Rescue::Rescue(const Settings& settings)
    : listener_(settings.on_rescue), store_(settings.rescue_places, settings.rescue_limit) {
    start_worker();
}

Rescue::~Rescue() {
    {
        const std::lock_guard lock(mutex_);
        ending_ = true;
    }
    changed_.notify_one();
    if (worker_.joinable()) worker_.join();
}

std::shared_ptr<Event> Rescue::save(std::string file, std::string reason,
                                    std::vector<Piece> pieces) {
    auto saved = std::make_shared<Event>();
    auto finish = [alive = std::weak_ptr(alive_), saved](const RescueReport& report) {
        if (const auto rescue = alive.lock()) (*rescue)->take_note(report);
        saved->set();
    };
    auto job = [this, &loop = Loop::current(), finish = std::move(finish),
                unsent = Unsent{std::move(file), std::move(reason), std::move(pieces)}]() mutable {
        loop.post([finish = std::move(finish), report = store_.save(std::move(unsent))] {
            finish(report);
        });
    };
    if (worker_.joinable() || start_worker()) {
        const std::lock_guard lock(mutex_);
        jobs_.emplace_back(std::move(job));
        changed_.notify_one();
    } else {
        job();  // holding up the loop is better than losing the data
    }
    ++unfinished_;
    return saved;
}

Task<> Rescue::wait_until_idle() {
    while (busy()) co_await idle_.wait();
}

bool Rescue::start_worker() {
    try {
        worker_ = quiet_thread([this] { work(); });
    } catch (const Error& failure) {
        log::debug("no thread for saving unsent data: {}", failure.what());
    }
    return worker_.joinable();
}

void Rescue::work() {
    for (;;) {
        std::unique_lock lock(mutex_);
        changed_.wait(lock, [this] { return ending_ || !jobs_.empty(); });
        if (jobs_.empty()) return;
        const std::function<void()> job = std::move(jobs_.front());
        jobs_.pop_front();
        lock.unlock();
        job();
    }
}

void Rescue::take_note(const RescueReport& report) {
    constexpr std::size_t most_folders_listed = 100;
    saved_bytes_ += report.saved_bytes;
    lost_bytes_ += report.lost_bytes;
    folders_.insert(folders_.end(), report.folders.begin(), report.folders.end());
    if (folders_.size() > most_folders_listed)
        folders_.erase(folders_.begin(), folders_.end() - most_folders_listed);
    if (--unfinished_ == 0) idle_.wake_all();
    if (listener_) listener_(report);
}

}  // namespace cifsfuse::cache
