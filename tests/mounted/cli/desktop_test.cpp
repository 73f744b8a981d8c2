// What someone at a desktop meets: errors that show, dialogs, notifications and links.
#include "program.h"

#include <future>
#include "support/personalities/old_servers.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

constexpr const char* lets_guests_look = "map to guest = bad user\nguest account = nobody";

class Desktop : public ProgramTest {
protected:
    // `enter` does what a file manager does first. `askpass` answers from files, and keeps a log.
    Desktop() {
        write_program("enter", R"(exec python3 -c '
import errno, os, sys
try: os.open(sys.argv[1], os.O_DIRECTORY); print("entered")
except OSError as error: print(errno.errorcode[error.errno])' "$1")");
        write_program("askpass", R"(cd "$HOME"; echo "$1" >> questions
            case $1 in
                User*) cat user ;;
                *Password*) head -n 1 passwords; sed -i 1d passwords ;;
                Remember*) test -e remember ;;
                *Allow*) cat allow ;;
            esac)");
        write_file(home_ / "questions", "");
    }

    void answer(const std::string& passwords) const {
        write_file(home_ / "user", "root\n");
        write_file(home_ / "passwords", passwords);
    }

    [[nodiscard]] std::size_t asked(std::string_view words) const {
        return occurrences(read_file(home_ / "questions"), words);
    }

    // In a session whose notifications go to the file `notes`, a line each.
    Outcome with_notifications(const std::string& text) const {
        write_file(home_ / "notifier.py", R"(
import dbus, dbus.service, dbus.mainloop.glib
from gi.repository import GLib
NAME = "org.freedesktop.Notifications"
class Notifier(dbus.service.Object):
    @dbus.service.method(NAME, "susssasa{sv}i", "u")
    def Notify(self, app, replaces, icon, summary, body, actions, hints, time):
        print(summary, body, flush=True)
        return 1
bus = dbus.SessionBus(mainloop=dbus.mainloop.glib.DBusGMainLoop())
notifier, name = Notifier(bus, "/org/freedesktop/Notifications"), dbus.service.BusName(NAME, bus)
open("notifying", "w")
GLib.MainLoop().run()
)");
        return in_session(R"(
            /usr/bin/python3 notifier.py > notes 2> /dev/null &
            until test -e notifying; do sleep 0.05; done
            )" + text);
    }

    const std::string asking_ = "SSH_ASKPASS=$PWD/askpass cifsfuse // mnt -o $PORT,ask\n";
};

TEST_F(Desktop, OpeningAFolderIsWhatFails) {
    Samba& server = start_server(lets_guests_look);
    EXPECT_EQ(sh(R"(SSH_ASKPASS=$PWD/askpass cifsfuse // mnt -o $PORT,timeout=1
        ./enter mnt/127.0.0.1; ./enter mnt/127.0.0.1/data; ./enter mnt/127.0.0.77
        mkdir one; cifsfuse $SHARE one -o $LOGIN,timeout=1,actimeo=0; ./enter one)")
                  .check(),
              "entered\nEACCES\nEHOSTDOWN\nentered\n");
    server.stop();
    EXPECT_EQ(sh("./enter one; umount one").check(), "EHOSTDOWN\n");
    EXPECT_EQ(read_file(home_ / "questions"), "");
}

TEST_F(Desktop, AServerThatTakesNoGuestAsksAndAsksAgainAfterAWrongPassword) {
    write_file(start_server("restrict anonymous = 2").disk() / "f", "inside");
    answer("wrong\nsecret\n");
    EXPECT_EQ(sh(asking_ + "./enter mnt/127.0.0.1; cat mnt/127.0.0.1/data/f").check(),
              "entered\ninside");
    EXPECT_EQ(asked("Password for root on //127.0.0.1:"), 2U);
    EXPECT_EQ(asked("refused"), 1U);
}

TEST_F(Desktop, ThreeWrongPasswordsEndIt) {
    start_server(lets_guests_look);
    answer("one\ntwo\nthree\nsecret\n");
    EXPECT_EQ(sh(asking_ + "./enter mnt/127.0.0.1/data").check(), "EACCES\n");
    EXPECT_EQ(asked("Password"), 3U);
}

TEST_F(Desktop, OnlyEnteringAsksAndACancelIsRemembered) {
    start_server(lets_guests_look);
    sh(asking_ + R"(cd mnt/127.0.0.1
        ls -l; stat data; stat data/f || true
        nice -n 19 ~/enter data)")
        .check();
    EXPECT_EQ(asked("User"), 0U);
    EXPECT_EQ(
        sh("for i in 1 2 3; do ./enter mnt/127.0.0.1/data & done; wait; ./enter mnt/127.0.0.1/data")
            .check()
            .size(),
        4 * std::string_view("EACCES\n").size());
    EXPECT_EQ(asked("User"), 1U);
}

TEST_F(Desktop, AWalkDoesNotAskHoweverLongASubtreeTakes) {
    start_server(lets_guests_look, "[a]\nguest ok = yes\npath = /usr/share/doc/bash");
    sh(asking_ + R"(find mnt/127.0.0.1 -maxdepth 2 -type d -exec sleep 0.5 \; || true)").check();
    EXPECT_EQ(asked("User"), 0U);
}

TEST_F(Desktop, ADialogClosesAfterALoginAndWithItsMount) {
    start_server(lets_guests_look);
    write_program("askpass", R"(echo $$ > "$HOME/dialog"; exec sleep 600)");
    const Outcome outcome = in_session(asking_ + R"(
        await_dialog() { until test -s dialog; do sleep 0.05; done; pid=$(cat dialog); rm dialog; }
        await_close() { while grep -qs sleep /proc/$pid/cmdline; do sleep 0.05; done; }
        ./enter mnt/127.0.0.1/data & await_dialog
        cifsfuse login $SERVER -o $LOGIN > /dev/null; wait $!; await_close
        cifsfuse logout $SERVER > /dev/null
        ./enter mnt/127.0.0.1/data > /dev/null & await_dialog
        umount -f mnt 2> /dev/null || umount -l mnt; await_close)");
    EXPECT_TRUE(ends_with(outcome, 0, "entered\n"));
}

TEST_F(Desktop, RememberKeepsTheLoginForTheNextMount) {
    start_server(lets_guests_look);
    answer("secret\nsecret\n");
    const std::string visit = asking_ + "./enter mnt/127.0.0.1/data; umount mnt\n";
    EXPECT_TRUE(ends_with(in_session(visit + "touch remember\n" + visit + visit), 0,
                          "entered\nentered\nentered\n"));
    EXPECT_EQ(asked("Password"), 2U);
}

TEST_F(Desktop, OnlyAPersonWhoEntersIsAskedToUnlockTheKeyring) {
    start_server(lets_guests_look);
    const Outcome outcome = in_session(R"(
        cifsfuse login $SERVER -o $LOGIN > /dev/null
        dbus-send --print-reply --dest=org.freedesktop.secrets /org/freedesktop/secrets \
            org.freedesktop.Secret.Service.Lock array:objpath:/org/freedesktop/secrets/collection/login > /dev/null
        dbus-monitor > calls & monitor=$!
        until test -s calls; do sleep 0.05; done
        unlocks() {
            dbus-send --type=signal / org.example.$1; until grep -q $1 calls; do sleep 0.05; done
            grep -q member=Unlock calls && echo unlock || echo quiet
        }
        )" + asking_ + R"(
        stat mnt/127.0.0.1/data/f &> /dev/null || unlocks First
        ./enter mnt/127.0.0.1/data > /dev/null; unlocks Second; kill $monitor)");
    EXPECT_TRUE(ends_with(outcome, 0, "quiet\nunlock\n"));
}

TEST_F(Desktop, AnFstabEntryAsksAsItIsMounted) {
    write_file(start_server(lets_guests_look).disk() / "f", "inside");
    EXPECT_TRUE(
        ends_with(sh("SSH_ASKPASS=$PWD/askpass mount.fuse.cifs $SHARE mnt -o $PORT,ask"), 32));
    answer("secret\n");
    EXPECT_EQ(
        sh("SSH_ASKPASS=$PWD/askpass mount.fuse.cifs $SHARE mnt -o $PORT,ask; cat mnt/f").check(),
        "inside");
}

TEST_F(Desktop, AnOlderLoginNeedsConsentWhichIsStoredForThatServer) {
    Testbed bed(windows_nt4());
    const Tally older;
    bed.relay.add([older](Exchange& exchange) {
        if (!exchange.message.is(smb::Op::session_setup)) return;
        const auto size = exchange.message.get(smb::session_setup::unicode_password_size);
        if (size == 24) {
            older.add();
        } else {
            exchange.refuse(smb::status::logon_failure);
        }
    });
    endpoint_ = bed.relay.endpoint();
    const std::string visit = asking_ + "./enter mnt$SHARE; umount mnt\n";
    answer("secret\nsecret\nsecret\nsecret\n");
    EXPECT_EQ(sh(visit).check(), "EACCES\n");
    EXPECT_EQ(older.count(), 0);
    EXPECT_EQ(asked("anyone who watches this network"), 3U);

    // As from a box in which nothing was typed.
    write_file(home_ / "allow", "\n");
    answer("secret\n");
    EXPECT_EQ(sh(visit).check(), "EACCES\n");
    EXPECT_EQ(older.count(), 0);
    answer("secret\n");

    const Outcome outcome = in_session("echo yes > allow; touch remember\n" + visit + R"(
        visit() { cifsfuse // mnt -o $PORT$1; ./enter mnt$SHARE; umount mnt; }
        visit; visit ,sec=ntlmssp
        cifsfuse logout $SERVER > /dev/null; visit
        cifsfuse login $SERVER -o $LOGIN,sec=ntlm > /dev/null; visit
        cifsfuse $SHARE mnt -o $PORT; ./enter mnt)");
    EXPECT_TRUE(ends_with(outcome, 0, "entered\nentered\nEACCES\nEACCES\nentered\nentered\n"));
}

TEST_F(Desktop, ZenityGetsAServersWordsAsPlainText) {
    start_server(lets_guests_look, "[R&D's]\npath = " + home_.path);
    make_folder(home_ / "bin");
    write_program("bin/zenity",
                  R"(printf '%s\n' "$@" > "$HOME/questions"; printf 'root\nsecret\n \n')");
    EXPECT_EQ(sh(R"(PATH=$PWD/bin:$PATH cifsfuse // mnt -o $PORT,ask
        ./enter "mnt/127.0.0.1/R&D's"; DISPLAY=:77 ./enter "mnt/127.0.0.1/R&D's")")
                  .check(),
              "EACCES\nentered\n");
    EXPECT_EQ(asked("--text=Log in to //127.0.0.1/R&amp;D's\n"), 1U);
}

class DesktopOn : public Desktop, public testing::WithParamInterface<const char*> {};

TEST_P(DesktopOn, LoginAndLogoutReachRunningMounts) {
    const Samba& server =
        start_server(std::string(lets_guests_look) + "\nserver max protocol = " + GetParam(),
                     "[open]\nguest ok = yes\npath = /usr/share");
    const Outcome outcome = in_session(R"(
        cifsfuse // mnt -o $PORT; ./enter mnt/127.0.0.1/open; ./enter mnt/127.0.0.1/data
        cifsfuse login $SERVER -o $LOGIN > /dev/null
        mkdir one given; cifsfuse $SHARE one -o $PORT; cifsfuse $SHARE given -o $LOGIN
        exec 3> mnt/127.0.0.1/data/f; echo -n unsaved >&3
        cifsfuse logout $SERVER > /dev/null
        for place in mnt/127.0.0.1/data one given mnt/127.0.0.1/open; do ./enter $place; done
        cifsfuse login $SERVER -o $LOGIN > /dev/null
        ./enter one; umount one given
        echo -n ", and more" >&3; exec 3>&-)");
    EXPECT_TRUE(
        ends_with(outcome, 0, "entered\nEACCES\nEACCES\nEACCES\nentered\nentered\nentered\n"));
    EXPECT_EQ(read_file(server.disk() / "f"), "unsaved, and more");
}

INSTANTIATE_TEST_SUITE_P(Dialects, DesktopOn, testing::Values("NT1", "SMB3"),
                         [](const auto& each) { return each.param; });

TEST_F(Desktop, ALogoutOfAnotherUserLeavesAMountAlone) {
    start_server(lets_guests_look);
    answer("secret\nsecret\n");
    const Outcome outcome = in_session(asking_ + R"(./enter mnt/127.0.0.1/data
        mkdir one; SSH_ASKPASS=$PWD/askpass cifsfuse $SHARE one -o $PORT,ask
        for user in ann root; do
            cifsfuse logout $SERVER -o username=$user > /dev/null
            for place in mnt/127.0.0.1/data one; do
                mkdir $place/$user-${place%%/*} 2> /dev/null && echo made || echo denied
            done
        done; umount one)");
    EXPECT_TRUE(ends_with(outcome, 0, "entered\nmade\nmade\ndenied\ndenied\n"));
}

TEST_F(Desktop, OpenShowsALinksFolderAndStartsTheMount) {
    endpoint_ = {"127.0.0.9", 445};
    const Samba& server = start_server(lets_guests_look);
    make_folder(server.disk() / "a b");
    write_file(server.disk() / "a b/run.desktop", "");
    answer("secret\n");
    make_folder(home_ / "bin");
    write_program("bin/xdg-open", R"(echo "${1#"$HOME"}")");
    const Outcome outcome = sh(R"(export PATH=$PWD/bin:$PATH SSH_ASKPASS=$PWD/askpass
        trap 'umount Network' EXIT
        cifsfuse open smb://127.0.0.9/data/a%20b
        cifsfuse open smb://127.0.0.9/data/a%20b/run.desktop
        cifsfuse open smb://127.0.0.9/data/%2e%2e/%2e%2e || cifsfuse open smb://127.0.0.9/data/missing)");
    EXPECT_TRUE(
        ends_with(outcome, 32, "/Network/127.0.0.9/data/a b\n/Network/127.0.0.9/data/a b\n"));
    EXPECT_TRUE(ends_with(outcome, 32, "cannot contain '..'"));
    EXPECT_TRUE(ends_with(outcome, 32, "cannot open //127.0.0.9/data/missing: No such file"));
}

// These tests link to no product code, so they cannot ask it whether it has notifications.
#if __has_include(<systemd/sd-bus.h>)
TEST_F(Desktop, ARescueIsAnnouncedOnceAndListed) {
    Samba& server = start_server();
    std::future<Outcome> session = std::async(std::launch::async, [&] {
        return with_notifications(R"(
        cifsfuse $SHARE mnt -o $LOGIN,timeout=1
        python3 -c '
import os, time
files = [os.open("mnt/" + name, os.O_RDWR | os.O_CREAT) for name in ("a&b", "c&d")]
for file in files: os.write(file, b"work")
open("written", "w")
while not os.path.exists("stopped"): time.sleep(0.05)
for file in files:
    try: os.fsync(file)
    except OSError: pass'
        until test -s notes; do sleep 0.05; done
        cifsfuse status; umount mnt; cifsfuse status)");
    });
    ASSERT_TRUE(eventually([&] { return exists(home_ / "written"); }));
    server.stop();
    write_file(home_ / "stopped", "");
    const Outcome outcome = session.get();
    EXPECT_TRUE(ends_with(outcome, 0, "Rescued by earlier mounts:"));
    EXPECT_EQ(occurrences(outcome.output, "Rescued to"), 2U) << outcome;
    const std::string notes = read_file(home_ / "notes");
    EXPECT_EQ(occurrences(notes, "\n"), 1U) << notes;
    EXPECT_TRUE(contains(notes, "&amp;") && contains(notes, "/cifsfuse/rescued/")) << notes;
}

TEST_F(Desktop, APasswordThatStopsWorkingIsAnnouncedOnce) {
    start_server();
    const Outcome outcome = with_notifications(R"(
        echo -n stale | secret-tool store --label=nas protocol smb server 127.0.0.1 user root
        cifsfuse // mnt -o $PORT; ./enter mnt/127.0.0.1/data; ./enter mnt/127.0.0.1; umount mnt
        until test -s notes; do sleep 0.05; done)");
    EXPECT_TRUE(ends_with(outcome, 0, "EACCES\nEACCES\n"));
    EXPECT_EQ(occurrences(read_file(home_ / "notes"), "127.0.0.1 no longer takes the password"),
              1U);
}
#endif

}  // namespace
}  // namespace cifsfuse::test
