// A daemon's move to a scope, against a stand-in for the system's service manager.
#ifdef CIFSFUSE_SYSTEMD
#include "cli/systemd/scope.h"

#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <systemd/sd-bus.h>

#include <mutex>
#include <thread>

#include "cli/words.h"
#include "support/isolation.h"
#include "support/mount.h"
#include "support/server.h"
#include "usage.h"

namespace cifsfuse::cli {
namespace {

// It has one unit, which holds every process until a scope takes its place.
class FakeManager {
public:
    using Properties = std::map<std::string, std::string>;

    explicit FakeManager(Properties unit) : unit_(std::move(unit)) {
        test::require_isolation();
        test::run({"mkdir", "-p", "/run/systemd"}).check();
        test::checked(
            bind(listener_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
            "bind");
        test::checked(listen(listener_.get(), 1), "listen");
        thread_ = std::jthread([this] {
            for (int caller = 0;
                 (caller = accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)) >= 0;)
                serve(caller);
        });
    }
    ~FakeManager() {
        shutdown(listener_.get(), SHUT_RDWR);
        unlink(address.sun_path);
    }

    // What StartTransientUnit was given, a line for each value.
    std::string started() {
        const std::lock_guard lock(mutex_);
        return started_;
    }

private:
    static constexpr sockaddr_un address{AF_UNIX, "/run/systemd/private"};

    void serve(int caller) {
        sd_bus* bus = nullptr;
        sd_bus_new(&bus);
        sd_bus_set_fd(bus, caller, caller);
        sd_bus_set_server(bus, 1, sd_id128_t{{1}});
        sd_bus_start(bus);
        sd_bus_message* call = nullptr;
        for (int progress = 0; (progress = sd_bus_process(bus, &call)) >= 0;) {
            if (call != nullptr && sd_bus_message_is_method_call(call, nullptr, nullptr) > 0)
                answer(call);
            call = sd_bus_message_unref(call);
            if (progress == 0) sd_bus_wait(bus, UINT64_MAX);
        }
        sd_bus_close_unref(bus);
    }

    void answer(sd_bus_message* call) {
        const std::lock_guard lock(mutex_);
        const std::string_view method = sd_bus_message_get_member(call);
        const char* first = "";
        const char* second = "";
        if (method != "GetUnitByPID") sd_bus_message_read(call, "ss", &first, &second);
        if (method == "Get") {
            sd_bus_reply_method_return(call, "v", "s", unit_[second].c_str());
            return;
        }
        if (method == "StartTransientUnit") {
            unit_["Id"] = first;
            started_ = fmt::format("{} {}\n", first, second);
            sd_bus_message_enter_container(call, 'a', "(sv)");
            while (sd_bus_message_enter_container(call, 'r', "sv") > 0) note_property(call);
        }
        sd_bus_reply_method_return(call, "o", "/unit");
    }

    void note_property(sd_bus_message* call) {
        const char* name = "";
        const char* text = "";
        unsigned number = 0;
        sd_bus_message_read(call, "s", &name);
        if (sd_bus_message_read(call, "v", "au", 1, &number) > 0) {
            started_ += fmt::format("{}={}\n", name, number);
        } else if (sd_bus_message_read(call, "v", "s", &text) > 0 ||
                   sd_bus_message_read(call, "v", "as", 1, &text) > 0) {
            started_ += fmt::format("{}={}\n", name, text);
        }
        sd_bus_message_exit_container(call);
    }

    std::mutex mutex_;
    Properties unit_;
    std::string started_;
    UniqueFd listener_{socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)};
    std::jthread thread_;
};

const FakeManager::Properties timer_job{
    {"Id", "backup.service"}, {"Type", "oneshot"}, {"SubState", "start"}};

std::string scope_from(const FakeManager::Properties& unit,
                       const std::string& device = MountTable::current().entries().front().device) {
    FakeManager manager(unit);
    systemd::move_to_scope(4242, {device, "/mnt/my-nas/Büro", "//nas/data"});
    return manager.started();
}

TEST(Scope, StopsAfterItsMountAndBeforeTheNetwork) {
    EXPECT_EQ(scope_from(timer_job), R"(cifsfuse-4242.scope ignore-dependencies
Description=cifsfuse: //nas/data on /mnt/my-nas/Büro
PIDs=4242
CollectMode=inactive-or-failed
After=network.target
After=network-online.target
After=remote-fs-pre.target
Before=remote-fs.target
Before=mnt-my\x2dnas-B\xc3\xbcro.mount
)");
}

TEST(Scope, IsNotForADaemonThatAUnitOwnsOrAMountThatIsPrivate) {
    EXPECT_EQ(scope_from({{"Id", "mnt-nas.mount"}}), "");
    EXPECT_EQ(scope_from({{"Id", "nas.service"}, {"Type", "forking"}, {"SubState", "start"}}), "");
    EXPECT_NE(scope_from({{"Id", "autofs.service"}, {"Type", "forking"}, {"SubState", "running"}}),
              "");
    EXPECT_EQ(scope_from(timer_job, "0:0"), "");
}

TEST(Scope, IsForAMountInTheBackgroundOnly) {
    const test::Samba server;
    FakeManager manager(timer_job);
    const test::Mount foreground(server.endpoint());
    EXPECT_EQ(manager.started(), "");

    const std::string folder = test::scratch_folder().path;
    EXPECT_EQ(test::run({test::program_path(), "//127.0.0.1/data", folder, "-o",
                         fmt::format("{},port={}", test::login_options(), server.endpoint().port)})
                  .check(),
              "");
    const std::string family = test::run({"pgrep", "-f", folder}).check();
    umount2(folder.c_str(), MNT_DETACH);
    for (const std::string_view process : split(family, "\n")) {
        EXPECT_PRED2(contains, manager.started(), fmt::format("PIDs={}\n", process));
    }
}

}  // namespace
}  // namespace cifsfuse::cli
#endif
