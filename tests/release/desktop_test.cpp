// The README's commands for a desktop, under a real systemd.
#include <gtest/gtest.h>

#include "nas.h"
#include "private_root.h"
#include "readme.h"
#include "support/lan.h"
#include "support/mount.h"

namespace cifsfuse::test {
namespace {

constexpr const char* session =
    "export XDG_RUNTIME_DIR=/run/user/$UID\n"
    "export DBUS_SESSION_BUS_ADDRESS=unix:path=$XDG_RUNTIME_DIR/bus\n";

// What logging in does: ann gets a control group, a service manager, a bus and an open keyring.
class DesktopSession {
public:
    explicit DesktopSession(const PrivateRoot& root)
        : root_(root), manager_(root.script(std::string(session) + R"(
            sudo sh -ec "
                mkdir -p /run/systemd/system $XDG_RUNTIME_DIR /sys/fs/cgroup/ann
                echo $$ > /sys/fs/cgroup/ann/cgroup.procs
                chown -R ann $XDG_RUNTIME_DIR /sys/fs/cgroup/ann"
            exec /lib/systemd/systemd --user --unit=basic.target --log-target=console)")) {
        if (!eventually([&] { return sh("systemctl --user start dbus").status == 0; }, 120s))
            throw std::runtime_error("systemd did not start:\n" + manager_.output());
        keyring_.emplace(root.script(std::string(session) + R"(
            echo -n keyring-password | gnome-keyring-daemon --unlock --foreground -c secrets)"));
        sh("gdbus wait --session org.freedesktop.secrets").check();
    }

    Outcome sh(const std::string& text) const { return root_.as_ann(session + text); }

private:
    const PrivateRoot& root_;
    Process manager_;
    std::optional<Process> keyring_;
};

// One that lists the folder, chosen as xdg-open expects.
void add_file_manager(const DesktopSession& desktop) {
    desktop
        .sh(R"(printf '#!/bin/sh\nls "$1"/\n' > ~/files; chmod +x ~/files
            mkdir -p ~/.local/share/applications
            printf '[Desktop Entry]\nType=Application\nName=Files\nExec=%s %%f\n' ~/files \
                > ~/.local/share/applications/files.desktop
            mkdir -p ~/.config; xdg-mime default files.desktop inode/directory)")
        .check();
}

// systemd needs control groups, which belong to the whole machine. So ctest runs this in a guest.
TEST(InGuest, TheReadmesDesktopCommandsWork) {
    ASSERT_PRED2(contains, read_file("/proc/cpuinfo"), "User Mode Linux")
        << "run this through scripts/lib/run-in-uml";
    Section readme(readme_commands().at("On a desktop"));
    const Lan lan;
    lan.add_host("nas", "10.78.0.2");
    const Samba nas(nas_at("10.78.0.2", {"ip", "netns", "exec", "nas"}));
    const Process names({"ip", "netns", "exec", "nas", "nmbd", "--foreground", "--no-process-group",
                         "-s", nas.configuration()});
    write_file(nas.disk() / "holiday.jpg", "sand");
    const PrivateRoot root;
    root.as_ann("sudo cmake --install build").check();
    const DesktopSession desktop(root);
    const auto output_of = [&](std::string_view start) {
        return desktop.sh(readme.take(start)).check();
    };

    ASSERT_TRUE(eventually([&] { return contains(output_of("cifsfuse servers"), "NAS"); }, 120s));
    EXPECT_PRED2(contains, output_of("cifsfuse shares"), "photos");
    root.as_ann_typing(session + readme.take("cifsfuse login"), user_password).check();

    output_of("systemctl");
    EXPECT_EQ(desktop.sh("systemctl --user is-enabled cifsfuse-network").check(), "enabled\n");
    EXPECT_EQ(desktop.sh("cat ~/Network/nas/photos/holiday.jpg").check(), "sand");
    EXPECT_PRED2(contains, output_of("cifsfuse status"), "/home/ann/Network");

    add_file_manager(desktop);
    EXPECT_PRED2(contains, desktop.sh("DISPLAY=:77 " + readme.take("cifsfuse open")).check(),
                 "holiday.jpg");
    desktop.sh("systemctl --user stop cifsfuse-network").check();
    EXPECT_FALSE(is_mounted(root / "home/ann/Network"));

    write_file(root / "etc/fstab", readme.take("//nas/music") + '\n');
    EXPECT_EQ(desktop.sh("mkdir ~/nas; mount ~/nas; cat ~/nas/holiday.jpg; umount ~/nas").check(),
              "sand");
}

}  // namespace
}  // namespace cifsfuse::test
