#include "fuse/mount.h"

#include <optional>
#include <utility>

#include "fuse/device.h"
#include "fuse/guard.h"
#include "fuse/notifier.h"

namespace cifsfuse::fuse {

struct Mount::State {
    State(std::shared_ptr<proto::Share> its_share, MountSettings chosen)
        : share(std::move(its_share)),
          settings(std::move(chosen)),
          files(settings.cache, notifier) {}
    State(const State&) = delete;
    State& operator=(const State&) = delete;
    // The notifier's threads must be out of the session before it goes.
    ~State() {
        dispatcher.refuse_all(ENOTCONN);
        notifier.stop();
    }

    Task<> receive(std::function<void()> usable) {
        Result<void> outcome = co_await attempt(device->receive(std::move(usable)));
        ending.set();
        outcome.take();
    }

    // Refusing comes first. The kernel then waits for nothing, so that the notifier's calls end
    // whatever the server does, and a mapped page that has been collected cannot be changed again.
    Task<> unmount() {
        dispatcher.refuse_all(ENOTCONN);
        if (!receiving.empty()) co_await files.collect_mapped_writes();
        while (!notifier.wind_down()) co_await sleep_for(1ms);
        notifier.stop();
        // Older kernels drop a page without waiting for a write-back that was already queued.
        if (!receiving.empty()) device->drain();
        receiving.cancel();
        guard.reset();
        device.reset();
    }

    std::shared_ptr<proto::Share> share;
    MountSettings settings;
    Aliases aliases;
    Notifier notifier{aliases};
    cache::FileSystem files;
    LoginGate gate{files, settings.on_denial};
    Retries retries{files, notifier};
    Dispatcher dispatcher{files, gate, aliases, retries};
    std::optional<Device> device;
    std::optional<GuardProcess> guard;
    Event ending;
    std::uint64_t lost_bytes = 0;
    TaskGroup receiving;
};

Mount::Mount(std::shared_ptr<proto::Share> share, MountSettings settings)
    : state_(std::make_unique<State>(std::move(share), std::move(settings))) {}

Mount::~Mount() = default;

Task<> Mount::serve(std::function<void()> usable) {
    State& state = *state_;
    co_await state.files.start(state.share);
    if (state.ending.is_set()) co_return;
    state.device.emplace(state.settings, state.dispatcher, state.notifier);
    state.guard.emplace(state.settings.mountpoint);
    state.notifier.start(state.device->session(), state.dispatcher);
    state.receiving.spawn(state.receive(std::move(usable)));

    co_await state.ending.wait();
    co_await state.unmount();
    state.lost_bytes = co_await state.files.stop();
}

void Mount::stop() {
    state_->ending.set();
}

std::uint64_t Mount::bytes_lost_at_stop() const {
    return state_->lost_bytes;
}

Task<> Mount::deliver_all() {
    return state_->files.deliver_all();
}

cache::Statistics Mount::statistics() const {
    return state_->files.statistics();
}

}  // namespace cifsfuse::fuse
