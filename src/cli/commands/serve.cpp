#include "cli/commands/serve.h"

#include <sys/time.h>

#include <fstream>

#include "base/log.h"
#include "base/waiting.h"
#include "cli/commands/mount_point.h"
#include "cli/commands/remount.h"
#include "cli/commands/status_socket.h"
#include "cli/failure.h"
#include "cli/passwords/login.h"
#include "cli/system/mount_table.h"
#include "cli/system/signals.h"
#include "proto/client.h"

namespace cifsfuse::cli {

namespace {

// Mount::serve() may take 3 s to end, and the whole exit must stay under 5 s.
constexpr Duration time_to_log_off = 500ms;
constexpr Duration time_to_wind_down = 1200ms;

// Once the data is delivered or rescued, nothing is worth waiting for: not a thread stuck in a
// name lookup, for one.
class ExitDeadline {
public:
    ExitDeadline() = default;
    ExitDeadline(const ExitDeadline&) = delete;
    ExitDeadline& operator=(const ExitDeadline&) = delete;
    ~ExitDeadline() { set(0s); }

    void set(Duration delay) {
        std::signal(SIGALRM, [](int) { _exit(exit_success); });
        itimerval timer{};
        timer.it_value = {delay / 1s, delay % 1s / 1us};
        setitimer(ITIMER_REAL, &timer, nullptr);
    }
};

// FUSE reads 128 KiB at a time. Only root can raise that, and only once the kernel is greeted.
void widen_read_ahead(const std::string& mountpoint) {
    constexpr int kibibytes = 512;
    const auto mount = MountTable::current().holding(mountpoint);
    if (!mount || !mount->ours()) return;
    std::ofstream("/sys/class/bdi/" + mount->device + "/read_ahead_kb") << kibibytes;
}

class Server {
public:
    Server(const MountJob& service, StopSignals& signals)
        : service_(service), client_(service.client) {
        tasks_.spawn(stop_on(signals));
    }

    Task<> serve(const std::function<void()>& usable) {
        auto share = co_await client_.connect(service_.location);
        mount_.emplace(std::move(share), service_.mount);
        const std::function<void()> announce = [&] {
            widen_read_ahead(service_.mount.mountpoint);
            offer_services();
            usable();
            log::debug("mounted {} on {}", service_.mount.cache.source, service_.mount.mountpoint);
        };
        co_await mount_->serve(announce);
    }

    Task<> log_off() { return client_.disconnect(time_to_log_off); }

private:
    Task<> stop_on(StopSignals& signals) {
        DescriptorWatch watch(signals.descriptor());
        for (;;) {
            while (const auto signal = signals.take()) {
                if (!mount_) die_of(*signal);  // nothing to save, and nothing to unmount
                mount_->stop();
            }
            co_await watch.readable();
        }
    }

    // The mount is worth more than these, so a failure here is only a warning.
    void offer_services() {
        try {
            const std::string& mountpoint = service_.mount.mountpoint;
            tasks_.spawn(answer_status(mountpoint, [this] {
                return MountStatus{.pid = getpid(),
                                   .connections = client_.status(),
                                   .statistics = mount_->statistics()};
            }));
            tasks_.spawn(answer_remounts(mountpoint, service_.options, *mount_));
        } catch (const Error& error) {
            log::warning("'cifsfuse status' and remounting will not work: {}", error.what());
        }
    }

    const MountJob& service_;
    proto::Client client_;
    std::optional<fuse::Mount> mount_;
    TaskGroup tasks_;
};

}  // namespace

void serve(const MountJob& service, const std::function<void()>& usable) {
    if (chdir("/") != 0) throw system_failure("cannot leave the working directory");
    StopSignals signals;
    ExitDeadline deadline;
    Loop loop;
    Server server(service, signals);
    try {
        loop.run(server.serve(usable));
    } catch (const fuse::MountRefused& refusal) {
        explain_refused_mount(refusal, service.mount.kernel_options);
    } catch (const Error& error) {
        explain(error, service.client.server.login, service.options);
    }
    deadline.set(time_to_wind_down);
    loop.run(server.log_off());
}

}  // namespace cifsfuse::cli
