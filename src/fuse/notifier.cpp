#include "fuse/notifier.h"

#include "fuse/capabilities.h"

namespace cifsfuse::fuse {

namespace {

constexpr int threads_per_lane = 2;

#if defined(HAVE_FUSE_EXPIRE_ENTRY) || defined(HAVE_FUSE_EXPIRE_FLAGS)
constexpr bool libfuse_can_expire = true;
#else
constexpr bool libfuse_can_expire = false;
#endif

int expire_entry([[maybe_unused]] fuse_session* session, [[maybe_unused]] fuse_ino_t parent,
                 [[maybe_unused]] const std::string& name) {
#if defined(HAVE_FUSE_EXPIRE_ENTRY)
    return fuse_lowlevel_notify_expire_entry(session, parent, name.data(), name.size());
#elif defined(HAVE_FUSE_EXPIRE_FLAGS)
    return fuse_lowlevel_notify_expire_entry(session, parent, name.data(), name.size(),
                                             FUSE_LL_EXPIRE_ONLY);
#else
    return -ENOSYS;
#endif
}

}  // namespace

void Notifier::start(fuse_session& session) {
    session_ = &session;
    running_ = true;
    for (int i = 0; i < threads_per_lane; ++i) {
        for (Lane* lane : {&names_, &data_}) {
            threads_.emplace_back([this, lane, &loop = Loop::current()] { work(*lane, loop); });
        }
    }
}

void Notifier::on_greeting(const fuse_conn_info& connection) {
    constexpr unsigned first_with_expiry = 38;
    maps_direct_files_ = fuse::maps_direct_files(connection);
    expires_gently_ = libfuse_can_expire && connection.proto_minor >= first_with_expiry;
}

bool Notifier::wind_down() {
    const std::lock_guard lock(mutex_);
    running_ = false;
    names_.ready.notify_all();
    data_.ready.notify_all();
    return calls_in_progress_ == 0;
}

void Notifier::stop() {
    wind_down();
    threads_.clear();
    session_ = nullptr;
}

// With a negative offset the kernel takes only a spin lock.
void Notifier::expire_attributes(cache::NodeId node) {
    if (session_ == nullptr) return;
    fuse_lowlevel_notify_inval_inode(session_, static_cast<fuse_ino_t>(node), -1, 0);
}

std::shared_ptr<Event> Notifier::drop_data(cache::NodeId node) {
    const auto number = static_cast<fuse_ino_t>(node);
    auto done = std::make_shared<Event>();
    {
        const std::lock_guard lock(mutex_);
        if (!running_) return nullptr;
        const auto [queued, is_new] = queued_drops_.emplace(number, done);
        if (!is_new) return queued->second;
    }
    queue(data_, {Action::drop_data, number, {}, done});
    return done;
}

void Notifier::expire_name(cache::NodeId parent, const std::string& name) {
    queue(names_, {Action::expire_name, static_cast<fuse_ino_t>(parent), name, nullptr});
}

void Notifier::drop_name(cache::NodeId parent, const std::string& name) {
    queue(names_, {Action::drop_name, static_cast<fuse_ino_t>(parent), name, nullptr});
}

void Notifier::queue(Lane& lane, Job job) {
    const std::lock_guard lock(mutex_);
    if (!running_) return;
    lane.jobs.push_back(std::move(job));
    lane.ready.notify_one();
}

void Notifier::work(Lane& lane, Loop& loop) {
    std::unique_lock lock(mutex_);
    for (;;) {
        lane.ready.wait(lock, [&] { return !running_ || !lane.jobs.empty(); });
        if (!running_) return;
        Job job = std::move(lane.jobs.front());
        lane.jobs.pop_front();
        if (job.done) queued_drops_.erase(job.node);
        ++calls_in_progress_;

        lock.unlock();
        perform(job);
        if (job.done) loop.post([done = std::move(job.done)] { done->set(); });
        lock.lock();
        --calls_in_progress_;
    }
}

// A failure means that the kernel had nothing cached.
void Notifier::perform(const Job& job) {
    if (job.action == Action::drop_data) {
        fuse_lowlevel_notify_inval_inode(session_, job.node, 0, 0);
        return;
    }
    // Expiring leaves a working directory and the mounts below it alone.
    if (job.action == Action::expire_name &&
        expire_entry(session_, job.node, job.name) != -ENOSYS) {
        return;
    }
    fuse_lowlevel_notify_inval_entry(session_, job.node, job.name.data(), job.name.size());
}

}  // namespace cifsfuse::fuse
