#include "cli/commands/serve.h"

#include <sys/time.h>

#include <csignal>
#include <fstream>

#include "base/log.h"
#include "base/waiting.h"
#include "cli/commands/control.h"
#include "cli/commands/mount_logins.h"
#include "cli/commands/mount_point.h"
#include "cli/desktop/alerts.h"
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

    void set(Duration delay, int exit_code = exit_success) {
        static volatile std::sig_atomic_t code = exit_success;
        code = exit_code;
        std::signal(SIGALRM, [](int) { _exit(code); });
        itimerval timer{};
        timer.it_value = {static_cast<time_t>(delay / 1s),
                          static_cast<suseconds_t>(delay % 1s / 1us)};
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
        : service_(service),
          client_(client_settings()),
          logins_(service, client_, [this] { return deliver(); }) {
        tasks_.spawn(stop_on(signals));
    }
    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;
    // The logins and the mount each have tasks that use the other.
    ~Server() { logins_.stop(); }

    Task<> serve(const std::function<void()>& usable) {
        auto share = co_await connect();
        mount_.emplace(std::move(share), mount_settings());
        const std::function<void()> announce = [&] {
            widen_read_ahead(service_.mount.mountpoint);
            take_commands();
            usable();
            log::debug("mounted {} on {}", service_.mount.cache.source, service_.mount.mountpoint);
        };
        co_await mount_->serve(announce);
    }

    [[nodiscard]] std::uint64_t lost_bytes() const { return mount_->bytes_lost_at_stop(); }

    Task<> log_off() {
        co_await client_.disconnect(time_to_log_off);
        co_await alerts_.flush();
    }

private:
    proto::ClientSettings client_settings() {
        proto::ClientSettings settings = service_.client;
        settings.server.on_password_refused = [this](const std::string& server) {
            alerts_.on_password_refused(server);
        };
        return settings;
    }

    fuse::MountSettings mount_settings() {
        fuse::MountSettings settings = service_.mount;
        settings.cache.on_rescue = [this](const cache::RescueReport& report) {
            alerts_.on_rescue(report);
        };
        if (service_.options.ask)
            settings.on_denial = [this](fuse::Denial denial) {
                return logins_.on_denial(std::move(denial));
            };
        return settings;
    }

    Task<std::shared_ptr<proto::Share>> connect() {
        const proto::Credentials& found = service_.client.server.login.credentials;
        Result<std::shared_ptr<proto::Share>> share =
            Error(EACCES, "no password was given for " + service_.mount.cache.source);
        // Trying a name without its password would count as a failed login.
        if (!service_.asks_at_once || !found.names_a_user() || !found.password.empty()) {
            share = co_await attempt(client_.connect(service_.location));
        }
        if (!service_.asks_at_once || !share.failed_with(EACCES)) co_return share.take();
        const fuse::Denial denial{service_.mount.cache.source, getpid(), share.error()};
        const bool changed = co_await logins_.on_denial(denial);
        if (!changed) co_return share.take();
        co_return co_await client_.connect(service_.location);
    }

    Task<> deliver() {
        if (mount_) co_await mount_->deliver_all();
    }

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

    // The mount is worth more than the commands, so a failure here is only a warning.
    void take_commands() {
        const auto status = [this] {
            return MountStatus{.pid = getpid(),
                               .connections = client_.status(),
                               .statistics = mount_->statistics(),
                               .version = CIFSFUSE_VERSION};
        };
        const auto follow = [this](KeyringNews news) {
            return logins_.on_keyring_change(std::move(news));
        };
        try {
            tasks_.spawn(
                answer_commands(service_.mount.mountpoint,
                                {service_.options, status, follow, [this] { return deliver(); }}));
        } catch (const Error& error) {
            log::warning("status, login and remounting will not reach this mount: {}",
                         error.what());
        }
    }

    const MountJob& service_;
    Alerts alerts_;
    proto::Client client_;
    MountLogins logins_;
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
    const std::uint64_t lost = server.lost_bytes();
    deadline.set(time_to_wind_down, lost == 0 ? exit_success : exit_failure);
    loop.run(server.log_off());
    if (lost > 0)
        throw Error(EIO, fmt::format("{} bytes could be neither delivered nor rescued", lost));
}

}  // namespace cifsfuse::cli
