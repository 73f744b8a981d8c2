#include "program.h"

#include <sys/mount.h>

#include <csignal>

namespace cifsfuse::test {

// The way to the build folder may be closed to other users, hence the second way. /dev/fuse is
// opened to them as it is on a desktop.
ProgramTest::ProgramTest() {
    make_folder(home_ / "mnt");
    checked(::chmod(findings_.path.c_str(), 0777), "chmod");
    run({"sh", "-ec", R"(
        mount --bind "${1%/*}" $2
        ln -s $2/mount.cifsfuse $2/mount.fuse.cifs $3
        mount -t overlay tests -o lowerdir=$3:/sbin/ /sbin
        mknod -m 666 $4 c 10 229
        mount --bind $4 /dev/fuse)",
         "sh", program_path(), programs_.path, scratch_folder().path, scratch_folder() / "fuse"})
        .check();
}

ProgramTest::~ProgramTest() {
    ::umount2((home_ / "mnt").c_str(), MNT_DETACH);
    EXPECT_TRUE(eventually([] { return daemons().empty(); }));
    for (const std::string& name : names_in(findings_.path))
        ADD_FAILURE() << read_file(findings_ / name);
    for (const char* path : {"/etc", "/dev/fuse", "/sbin", programs_.path.c_str()})
        ::umount2(path, MNT_DETACH);
}

Command ProgramTest::script(const std::string& text) const {
    const std::string sanitizer_log = "_OPTIONS=log_path=" + findings_ / "log";
    Command command{"env",
                    "-i",
                    "PATH=" + programs_.path + ":/usr/bin:/usr/sbin",
                    "LC_ALL=C.UTF-8",
                    "HOME=" + home_.path,
                    "ASAN" + sanitizer_log,
                    "UBSAN" + sanitizer_log,
                    "TSAN" + sanitizer_log,
                    "SERVER=//" + endpoint_.address,
                    "SHARE=//" + endpoint_.address + '/' + share_name,
                    "PORT=port=" + std::to_string(endpoint_.port),
                    "LOGIN=port=" + std::to_string(endpoint_.port) + ',' + login_options()};
    const Command shell = script_in(home_, text);
    command.insert(command.end(), shell.begin(), shell.end());
    return command;
}

Outcome ProgramTest::sh_as_user(const std::string& text) const {
    if (!mounted()) sh("chown nobody mnt").check();
    Command command = script(text);
    command.insert(command.begin(),
                   {"setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"});
    return run(command);
}

void ProgramTest::write_program(const std::string& name, const std::string& text) const {
    write_file(home_ / name, "#!/bin/sh\n" + text + '\n');
    checked(::chmod((home_ / name).c_str(), 0755), "chmod");
}

Outcome ProgramTest::in_session(const std::string& text) const {
    // GLib loses 8 bytes for each entry that libsecret finds, and ThreadSanitizer cannot see
    // its locks.
    write_file(home_ / "known-leaks", "leak:secret_item_new_for_dbus_path\n");
    write_file(home_ / "session", R"(
            export LSAN_OPTIONS=suppressions=$PWD/known-leaks:print_suppressions=0:fast_unwind_on_malloc=0
            TSAN_OPTIONS+=:ignore_noninstrumented_modules=1
            echo -n keyring-password | gnome-keyring-daemon --unlock --foreground -c secrets &> /dev/null &
            trap "kill $!" EXIT
            until dbus-send --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.GetNameOwner \
                string:org.freedesktop.secrets &> /dev/null; do sleep 0.05; done
            )" + text);
    // What the bus itself prints depends on the machine.
    return sh(R"(mkdir -p run; export XDG_RUNTIME_DIR=$PWD/run
        dbus-run-session -- bash -c 'exec bash -e session 2>&3 3>&-' 3>&2 2> /dev/null)");
}

Samba& ProgramTest::start_server(const std::string& global, const std::string& share) {
    return server_.emplace(SambaSettings{global, share, endpoint_});
}

void ProgramTest::replace_in_etc(const std::string& name, const std::string& text) const {
    sh("mkdir -p etc; cat > etc/" + name + " << END\n" + text + "\nEND\n" +
       "mount -t overlay tests -o lowerdir=$PWD/etc:/etc /etc")
        .check();
}

void ProgramTest::kill_daemon() {
    ::kill(std::stoi(daemons()), SIGKILL);
    ASSERT_TRUE(eventually([] { return daemons().empty(); }));
}

std::string ProgramTest::daemons() {
    return run({"ps", "-o", "pid=", "-C", "cifsfuse,mount.cifsfuse,mount.fuse.cifs"}).output;
}

testing::AssertionResult ends_with(const Outcome& outcome, int status, std::string_view words) {
    if (outcome.status == status && contains(outcome.output, words))
        return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << "expected " << status << " and \"" << words << "\", got " << outcome;
}

}  // namespace cifsfuse::test
