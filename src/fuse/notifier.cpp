#include "fuse/notifier.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <utility>

#include "base/log.h"
#include "fuse/descriptors.h"
#include "fuse/process.h"
#include "fuse/request.h"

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

UniqueFd clone_device(int descriptor) {
    UniqueFd clone(::open("/dev/fuse", O_RDWR | O_CLOEXEC));
    auto original = static_cast<std::uint32_t>(descriptor);
    if (clone && ::ioctl(clone.get(), FUSE_DEV_IOC_CLONE, &original) == 0) return clone;
    log::debug("{}", system_failure("cannot clone /dev/fuse").what());
    return UniqueFd();
}

}  // namespace

void Notifier::start(fuse_session& session, Dispatcher& dispatcher) {
    any_finished_ = UniqueFd(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (!any_finished_) throw system_failure("cannot start the notifier");
    clone_ = clone_device(fuse_session_fd(&session));
    session_ = &session;
    dispatcher_ = &dispatcher;
    running_ = true;
    for (int i = 0; i < threads_per_lane; ++i) {
        for (Lane* lane : {&names_, &data_, &ranges_})
            threads_.emplace_back([this, lane] { work(*lane); });
    }
    tasks_.spawn(announce_finished());
}

bool Notifier::expires_gently() const {
    return libfuse_can_expire && features_.expires_gently;
}

bool Notifier::descends_from(cache::ThreadId thread, cache::ThreadId other) const {
    return is_descendant(static_cast<pid_t>(thread), static_cast<pid_t>(other));
}

bool Notifier::wind_down() {
    const std::lock_guard lock(mutex_);
    running_ = false;
    for (Lane* lane : {&names_, &data_, &ranges_}) lane->ready.notify_all();
    return calls_in_progress_ == 0;
}

void Notifier::stop() {
    wind_down();
    threads_.clear();
    tasks_.cancel();
    clone_ = UniqueFd();
    session_ = nullptr;
    // Nobody is left waiting for a drop.
    for (const auto& [node, done] : std::exchange(unstarted_drops_, {})) done->set();
    for (Lane* lane : {&names_, &data_, &ranges_}) {
        for (const Job& job : std::exchange(lane->jobs, {})) {
            if (job.done) job.done->set();
        }
    }
    for (const auto& done : std::exchange(finished_, {})) done->set();
}

// With a negative offset the kernel takes only a spin lock.
void Notifier::expire_attributes(cache::NodeId node) {
    if (session_ == nullptr) return;
    fuse_lowlevel_notify_inval_inode(session_, static_cast<fuse_ino_t>(node), -1, 0);
}

std::shared_ptr<Event> Notifier::drop_data(cache::NodeId node) {
    auto done = std::make_shared<Event>();
    {
        const std::lock_guard lock(mutex_);
        if (!running_) return nullptr;
        const auto [queued, is_new] = unstarted_drops_.emplace(node, done);
        // The one that is queued may not know of the latest alias.
        if (!is_new && aliases_.of(node).empty()) return queued->second;
    }
    submit(data_, {.action = Action::drop_data, .node = node, .done = done});
    return done;
}

// It is not put off: the reads under way are mostly of other pages.
std::shared_ptr<Event> Notifier::drop_range(cache::NodeId node, proto::ByteRange range) {
    if (!running_) return nullptr;
    auto done = std::make_shared<Event>();
    queue(ranges_, {.action = Action::drop_range, .node = node, .range = range, .done = done});
    return done;
}

void Notifier::expire_name(cache::NodeId parent, const std::string& name) {
    submit(names_, {.action = Action::expire_name, .node = parent, .name = name});
}

void Notifier::drop_name(cache::NodeId parent, const std::string& name) {
    submit(names_, {.action = Action::drop_name, .node = parent, .name = name});
}

Task<> Notifier::expire_name_now(cache::NodeId parent, std::string name) {
    return finish_on_name(Action::expire_name, parent, std::move(name));
}

Task<> Notifier::drop_name_now(cache::NodeId parent, std::string name) {
    return finish_on_name(Action::drop_name, parent, std::move(name));
}

Task<> Notifier::finish_on_name(Action action, cache::NodeId parent, std::string name) {
    if (!running_) co_return;
    const auto done = std::make_shared<Event>();
    submit(names_, {.action = action, .node = parent, .name = std::move(name), .done = done});
    co_await done->wait();
}

void Notifier::submit(Lane& lane, Job job) {
    if (running_) tasks_.spawn(queue_when_unlocked(lane, std::move(job), cache::next_stamp()));
}

// Later requests are not waited for, or a busy node would never have its turn.
Task<> Notifier::queue_when_unlocked(Lane& lane, Job job, cache::Stamp moment) {
    co_await dispatcher_->wait_until_unlocked(job.node, moment);
    queue(lane, std::move(job));
}

void Notifier::queue(Lane& lane, Job job) {
    if (job.done) job.aliases = aliases_.of(job.node);
    const std::lock_guard lock(mutex_);
    lane.jobs.push_back(std::move(job));
    lane.ready.notify_one();
}

Task<> Notifier::announce_finished() {
    DescriptorWatch watch(any_finished_.get());
    for (eventfd_t count = 0;;) {
        while (::eventfd_read(any_finished_.get(), &count) != 0) co_await watch.readable();
        const std::lock_guard lock(mutex_);
        for (const auto& done : std::exchange(finished_, {})) done->set();
    }
}

void Notifier::work(Lane& lane) {
    keep_own_descriptors();
    std::unique_lock lock(mutex_);
    for (;;) {
        lane.ready.wait(lock, [&] { return !running_ || !lane.jobs.empty(); });
        if (!running_) return;
        Job job = std::move(lane.jobs.front());
        lane.jobs.pop_front();
        if (job.action == Action::drop_data) unstarted_drops_.erase(job.node);
        ++calls_in_progress_;

        lock.unlock();
        perform(job, static_cast<InodeId>(job.node));
        for (const InodeId alias : job.aliases) perform(job, alias);
        lock.lock();
        --calls_in_progress_;
        if (!job.done) continue;
        finished_.push_back(std::move(job.done));
        ::eventfd_write(any_finished_.get(), 1);
    }
}

// libfuse writes to the session's number, which in this thread then stands for the clone.
void Notifier::keep_own_descriptors() const {
    if (!clone_ || ::unshare(CLONE_FILES) != 0) return;
    const int device = fuse_session_fd(session_);
    ::syscall(SYS_dup3, clone_.get(), device, O_CLOEXEC);
    close_all_but({device, any_finished_.get()});
}

// A failure means that the kernel had nothing cached.
void Notifier::perform(const Job& job, InodeId inode) {
    if (job.action == Action::drop_data || job.action == Action::drop_range) {
        fuse_lowlevel_notify_inval_inode(session_, inode, static_cast<off_t>(job.range.start),
                                         static_cast<off_t>(job.range.size()));
        return;
    }
    // Expiring leaves a working directory and the mounts below it alone.
    if (job.action == Action::expire_name && expire_entry(session_, inode, job.name) != -ENOSYS) {
        return;
    }
    fuse_lowlevel_notify_inval_entry(session_, inode, job.name.data(), job.name.size());
}

}  // namespace cifsfuse::fuse
