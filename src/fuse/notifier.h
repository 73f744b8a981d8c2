#pragma once

#include <fuse_lowlevel.h>

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <thread>
#include <unordered_map>
#include <vector>

#include "cache/core/kernel.h"

namespace cifsfuse::fuse {

// Invalidates the kernel's caches. Those calls wait for locks that the kernel holds until we answer
// its requests, so they run on threads of their own, which touch nothing but the queue.
class Notifier final : public cache::Kernel {
public:
    Notifier() = default;
    Notifier(const Notifier&) = delete;
    Notifier& operator=(const Notifier&) = delete;
    ~Notifier() override { stop(); }

    void start(fuse_session& session);
    // Drops what is queued. Every request from the kernel must have been answered, or the
    // connection ended; otherwise a call in progress never returns.
    void stop();
    // Takes no more work; says whether the calls in progress have returned.
    bool wind_down();

    void expire_attributes(cache::NodeId node) override;
    std::shared_ptr<Event> drop_data(cache::NodeId node) override;
    void expire_name(cache::NodeId parent, const std::string& name) override;
    void drop_name(cache::NodeId parent, const std::string& name) override;
    [[nodiscard]] bool expires_gently() const override { return expires_gently_; }
    [[nodiscard]] bool maps_direct_files() const override { return maps_direct_files_; }
    void on_greeting(const fuse_conn_info& connection);

private:
    enum class Action : std::uint8_t { drop_data, expire_name, drop_name };
    struct Job {
        Action action;
        fuse_ino_t node;
        std::string name;
        std::shared_ptr<Event> done;
    };
    // Names and data have a lane each, so that a busy directory delays no oplock break.
    struct Lane {
        std::deque<Job> jobs;
        std::condition_variable ready;
    };

    void queue(Lane& lane, Job job);
    void work(Lane& lane, Loop& loop);
    void perform(const Job& job);

    bool expires_gently_ = false;
    bool maps_direct_files_ = false;
    fuse_session* session_ = nullptr;

    std::mutex mutex_;  // over what follows
    Lane names_;
    Lane data_;
    std::unordered_map<fuse_ino_t, std::shared_ptr<Event>> queued_drops_;
    int calls_in_progress_ = 0;
    bool running_ = false;

    std::vector<std::jthread> threads_;
};

}  // namespace cifsfuse::fuse
