#pragma once

#include <fuse_lowlevel.h>

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

#include "base/unique_fd.h"
#include "cache/core/freshness.h"
#include "cache/core/kernel.h"
#include "fuse/aliases.h"
#include "fuse/kernel_features.h"

namespace cifsfuse::fuse {

class Dispatcher;

// Invalidates the kernel's caches. Those calls wait for locks that the kernel holds until we answer
// its requests, so they run on threads of their own, which touch nothing but the queues.
//
// Not even SIGKILL ends such a wait, and the daemon's files stay open while any thread has them.
// Two things keep a killed daemon from leaving itself and the caller stuck:
// - A call is put off until we have answered the requests that it would wait for.
// - The threads have a descriptor of their own. The loop's closes without them, and that ends the
//   requests which came in between.
class Notifier final : public cache::Kernel {
public:
    explicit Notifier(const Aliases& aliases) : aliases_(aliases) {}
    Notifier(const Notifier&) = delete;
    Notifier& operator=(const Notifier&) = delete;
    ~Notifier() override { stop(); }

    void start(fuse_session& session, Dispatcher& dispatcher);
    // Drops what is queued. Every request from the kernel must have been answered, or the
    // connection ended; otherwise a call in progress never returns.
    void stop();
    // Takes no more work; says whether the calls in progress have returned.
    bool wind_down();

    void expire_attributes(cache::NodeId node) override;
    std::shared_ptr<Event> drop_data(cache::NodeId node) override;
    std::shared_ptr<Event> drop_range(cache::NodeId node, proto::ByteRange range) override;
    void expire_name(cache::NodeId parent, const std::string& name) override;
    void drop_name(cache::NodeId parent, const std::string& name) override;
    // The same in the folder's aliases too, and waiting until the kernel has done it.
    Task<> expire_name_now(cache::NodeId parent, std::string name) override;
    Task<> drop_name_now(cache::NodeId parent, std::string name);
    [[nodiscard]] bool expires_gently() const override;
    [[nodiscard]] bool maps_direct_files() const override { return features_.maps_direct_files; }
    [[nodiscard]] bool descends_from(cache::ThreadId thread, cache::ThreadId other) const override;
    void on_greeting(KernelFeatures features) { features_ = features; }

private:
    enum class Action : std::uint8_t { drop_data, drop_range, expire_name, drop_name };
    struct Job {
        Action action{};
        cache::NodeId node{};
        std::vector<InodeId> aliases;
        proto::ByteRange range;  // empty for the whole file
        std::string name;
        std::shared_ptr<Event> done;
    };
    // A busy directory delays no oplock break, and a large mapping no write.
    struct Lane {
        std::deque<Job> jobs;
        std::condition_variable ready;
    };

    Task<> finish_on_name(Action action, cache::NodeId parent, std::string name);
    void submit(Lane& lane, Job job);
    Task<> queue_when_unlocked(Lane& lane, Job job, cache::Stamp moment);
    void queue(Lane& lane, Job job);
    Task<> announce_finished();

    void work(Lane& lane);
    void keep_own_descriptors() const;
    void perform(const Job& job, InodeId inode);

    const Aliases& aliases_;
    KernelFeatures features_;
    fuse_session* session_ = nullptr;
    Dispatcher* dispatcher_ = nullptr;
    UniqueFd clone_;         // of the session's descriptor
    UniqueFd any_finished_;  // the threads have none of the loop's descriptors to wake it with

    std::mutex mutex_;  // over what follows
    Lane names_;
    Lane data_;
    Lane ranges_;
    std::unordered_map<cache::NodeId, std::shared_ptr<Event>> unstarted_drops_;
    std::vector<std::shared_ptr<Event>> finished_;
    int calls_in_progress_ = 0;
    bool running_ = false;  // only the loop changes it

    std::vector<std::jthread> threads_;
    TaskGroup tasks_;
};

}  // namespace cifsfuse::fuse
