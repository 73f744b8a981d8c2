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
