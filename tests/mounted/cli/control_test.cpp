// The socket through which commands reach a running mount.
#include "program.h"

namespace cifsfuse::test {
namespace {

class Control : public ProgramTest {
protected:
    Control() { start_server(); }

    // Runs Python in which call() connects to the mount on `mnt`, and ask() gives the answer to a
    // request, without the status before it.
    static std::string python(const std::string& code) {
        return R"(cat << 'END' | timeout -s KILL 60 python3 -
import os, re, socket, subprocess
device = next(line.split()[2] for line in open("/proc/self/mountinfo")
              if line.split()[4] == os.getcwd() + "/mnt")
names = set(re.findall(f"(?<=@)cifsfuse.*/{device}/.*", open("/proc/net/unix").read()))
def call():
    connection = socket.socket(socket.AF_UNIX)
    connection.connect("\0" + min(names))
    return connection
def reply(connection):
    text = b""
    try:
        while more := connection.recv(4096): text += more
    except ConnectionResetError: pass
    return text
def ask(request):
    connection = call()
    try:
        connection.sendall(request)
        connection.shutdown(socket.SHUT_WR)
    except OSError: pass
    text = reply(connection)
    return text.partition(b"\n\n")[2].decode(errors="replace") if text else "nothing"
)" + code + "\nEND\n";
    }

    // Earlier daemons send their status and hang up. Commands prefer the socket with the last name.
    static std::string with_earlier_daemon(const std::string& command) {
        return python(R"(
import threading
status = subprocess.check_output(["cifsfuse", "status", "mnt", "--json"])
listener = socket.socket(socket.AF_UNIX)
listener.bind(f"\0cifsfuse/{device}/9")
listener.listen()
def answer():
    while True:
        with listener.accept()[0] as caller:
            caller.sendall(status.replace(b"connected", b"reconnecting"))
threading.Thread(target=answer, daemon=True).start()
exit(subprocess.call(")" +
                      command + R"(", shell=True)))");
    }

    const std::string every_request_ = python(R"(
for request in b"login\0nas", b"logout\0nas\0ann", b"check\0ro", b"deliver\0ro":
    print(ask(request).split()[0], end=" "))");
};

TEST_F(Control, AMountHasOneSocket) {
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    EXPECT_EQ(sh(python("print(len(names))")).check(), "1\n");
}

TEST_F(Control, OnlyTheOwnerChangesLoginsAndOnlyRootRemounts) {
    sh_as_user("cifsfuse $SHARE mnt -o $LOGIN").check();
    EXPECT_EQ(sh_as_user(every_request_).check(), "0 0 1 1 ");
    EXPECT_EQ(sh(every_request_).check(), "1 1 0 0 ");
}

TEST_F(Control, AnotherUserGetsNothing) {
    sh("cifsfuse $SHARE mnt -o $LOGIN,allow_other").check();
    EXPECT_EQ(sh_as_user(every_request_).check(), "nothing nothing nothing nothing ");
    EXPECT_EQ(sh(every_request_).check(), "0 0 0 0 ");
}

TEST_F(Control, BadRequestsAreRefused) {
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    const Outcome outcome = sh(python(R"(
for request in b"status", b"\0", b"\xff\xfe", b"check\0nonsense", b"check\0uid", b"check\0=\0\0=":
    print(ask(request).split()[0], end=" ")
print(ask(b"check" + b"\0ro" * 1000000)))"));
    EXPECT_EQ(outcome.check(), "1 1 1 1 1 1 32 the request is longer than 16384 bytes\n");
    EXPECT_TRUE(ends_with(sh("touch mnt/f; cifsfuse status mnt"), 0, "connected"));
}

TEST_F(Control, SilentCallersHoldUpNobodyAndAreDropped) {
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    const Outcome outcome = sh(python(R"(
silent = [call() for _ in range(20)]
silent[0].send(b"check")
subprocess.check_output("cifsfuse status mnt && touch mnt/f", shell=True)
print(ask(b"check"), all(reply(each).endswith(b"}\n\n") for each in silent)))"));
    EXPECT_EQ(outcome.check(), "0 True\n");
}

TEST_F(Control, AMountOfAnEarlierReleaseIsShownButNotRemounted) {
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    EXPECT_TRUE(ends_with(sh(with_earlier_daemon("cifsfuse status mnt")), 0, "reconnecting"));
    const Outcome remount = sh(with_earlier_daemon("mount -o remount,ro mnt"));
    EXPECT_TRUE(ends_with(remount, 32, "an earlier release mounted it"));
    EXPECT_TRUE(ends_with(remount, 32, "mount again"));
    sh("touch mnt/f").check();
}

TEST_F(Control, LogoutWarnsOfAMountThatDoesNotFollow) {
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    const std::string logout = "cifsfuse logout $SERVER";
    EXPECT_EQ(in_session(logout).check(), "No password was stored for //127.0.0.1.\n");
    EXPECT_TRUE(ends_with(in_session(with_earlier_daemon(logout)), 0,
                          "mnt has not confirmed the logout: an earlier release mounted it"));
    kill_daemon();
    EXPECT_TRUE(ends_with(in_session(logout), 0, "not confirmed the logout: no daemon answers"));
}

}  // namespace
}  // namespace cifsfuse::test
