#include "base/off_loop.h"

#include <sys/eventfd.h>

#include "base/stop.h"
#include "base/unique_fd.h"

namespace cifsfuse {

// The thread signals through a descriptor rather than Loop::post, because the loop may end first.
Task<> detail::run_on_own_thread(std::function<void()> work) {
    const auto done = std::make_shared<UniqueFd>(eventfd(0, EFD_CLOEXEC));
    if (!*done) throw system_failure("cannot start a look-up");
    DescriptorWatch watch(done->get());
    try {
        quiet_thread([work = std::move(work), done]() mutable {
            // Let go of the result first, so that the loop's thread is the one to destroy it.
            std::exchange(work, nullptr)();
            eventfd_write(done->get(), 1);
        }).detach();
    } catch (const std::system_error& failure) {
        throw Error(failure.code().value(), "cannot start a thread for a look-up");
    }
    co_await watch.readable();
}

}  // namespace cifsfuse
