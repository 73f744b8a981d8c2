#include "fuse/mount.h"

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

    // Leaves the kernel waiting for nothing, so that the notifier's threads can end.
    Task<> unmount() {
        dispatcher.refuse_all(ENOTCONN);
        while (!notifier.wind_down()) co_await sleep_for(1ms);
        notifier.stop();
        receiving.cancel();
        guard.reset();
        device.reset();
    }

    std::shared_ptr<proto::Share> share;
    MountSettings settings;
    Notifier notifier;
    cache::FileSystem files;
    LoginGate gate{files, settings.on_denial};
    Dispatcher dispatcher{files, gate};
    std::optional<Device> device;
    std::optional<GuardProcess> guard;
    Event ending;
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
    state.notifier.start(state.device->session());
    state.receiving.spawn(state.receive(std::move(usable)));

    co_await state.ending.wait();
    co_await state.files.collect_mapped_writes();
    co_await state.unmount();
    co_await state.files.stop();
}

void Mount::stop() {
    state_->ending.set();
}

Task<> Mount::deliver_all() {
    return state_->files.deliver_all();
}

cache::Statistics Mount::statistics() const {
    return state_->files.statistics();
}

}  // namespace cifsfuse::fuse
