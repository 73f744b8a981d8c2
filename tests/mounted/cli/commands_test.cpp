// The commands that explain servers and mounts, and shell completion.
#include "program.h"

namespace cifsfuse::test {
namespace {

using Commands = ProgramTest;

// A filter that prints a Python expression of the JSON value `j`.
std::string json(const std::string& expression) {
    return " | python3 -c 'import json, sys; j = json.load(sys.stdin); print(" + expression + ")'";
}

TEST_F(Commands, SharesPrintsATableOrJson) {
    start_server("nt pipe support = no", "comment = \x1b[2Jwiped\n[music]\npath = /run");
    const Outcome table = sh("cifsfuse shares $SERVER -o $LOGIN");
    EXPECT_TRUE(ends_with(table, 0, "SHARE  TYPE  COMMENT\ndata   disk  \\x1b[2Jwiped\n"));
    EXPECT_EQ(sh("cifsfuse shares $SERVER -o $LOGIN --json" +
                 json(R"(*(s["name"] for s in j if s["type"] == "disk"))"))
                  .check(),
              "data music\n");
    EXPECT_TRUE(ends_with(sh("cifsfuse shares $SERVER -o $PORT"), 0, "music"));
    EXPECT_TRUE(ends_with(sh("cifsfuse shares $SERVER -o $LOGIN > /dev/full"), 32, "No space"));
}

TEST_F(Commands, ServersOnAnEmptyNetworkIsAnEmptyList) {
    EXPECT_EQ(sh("cifsfuse servers --json").check(), "[]\n");
}

TEST_F(Commands, WhatAProbePrintsMountsTheShare) {
    write_file(start_server("server signing = mandatory").disk() / "f", "found");
    const Outcome report = sh("cifsfuse probe $SHARE -o $LOGIN | tee report");
    for (const char* words :
         {"NT LM 0.12", "required", "user-level", "requests at once", "Clock"}) {
        EXPECT_TRUE(ends_with(report, 0, words));
    }
    EXPECT_FALSE(contains(report.output, user_password));
    EXPECT_EQ(
        sh("grep -E '^  (mkdir|cifsfuse)' report | PASSWD=secret bash -e; cat data/f; umount data")
            .check(),
        "found");
    EXPECT_TRUE(
        ends_with(sh("tail -1 report | sed \"s|/mnt/data|$PWD/mnt|\" > fstab; mount -fav -T fstab"),
                  0, "mnt"));
}

TEST_F(Commands, AProbeAdvisesAGuestOnlyWhereOneCanRead) {
    const std::string guests = "map to guest = bad user\nguest account = root";
    start_server(guests);
    const std::string probe = "cifsfuse probe 127.0.0.1 -o $PORT";
    EXPECT_TRUE(ends_with(sh(probe), 0, "-o username=NAME,port="));
    start_server(guests, "[public]\npath = /run\nguest ok = yes");
    EXPECT_TRUE(ends_with(sh(probe), 0, "-o guest,port="));
}

TEST_F(Commands, AProbePrintsNoLineForAShareThatItCouldNotReach) {
    start_server("", "[closed]\npath = /run\nvalid users = daemon");
    for (const std::string share : {"absent", "closed"}) {
        const Outcome report = sh("cifsfuse probe $SERVER/" + share + " -o $LOGIN");
        EXPECT_TRUE(ends_with(report, 0, "cifsfuse shares //127.0.0.1"));
        EXPECT_FALSE(contains(report.output, "fstab")) << report;
    }
    EXPECT_TRUE(ends_with(sh("cifsfuse shares 127.0.0.1 -o $LOGIN"), 0, "closed"));
}

TEST_F(Commands, AProbeTriesAWrongPasswordOnce) {
    const Samba& server = start_server("log level = 0 auth_audit:2");
    EXPECT_TRUE(
        ends_with(sh("cifsfuse probe $SHARE -o $LOGIN,password=one,password2=two"), 0, "Problem"));
    EXPECT_EQ(occurrences(server.log(), "WRONG_PASSWORD"), 1U);
    EXPECT_TRUE(ends_with(sh("cifsfuse probe $SHARE -o $PORT,user=root"), 0, "username=root"));
    EXPECT_EQ(occurrences(server.log(), "WRONG_PASSWORD"), 1U);
}

TEST_F(Commands, SnapshotsListsWhatCanBeMounted) {
    const Folder& disk =
        start_server("", "vfs objects = shadow_copy2\nshadow:snapdir = .snaps").disk();
    // Samba looks for snapshots at the top of a file system.
    sh("mount -t tmpfs tests " + disk.path + "; cd " + disk.path + R"(
        mkdir -p .snaps/@GMT-2024.03.01-12.00.00; echo then > .snaps/@GMT-2024.03.01-12.00.00/f)")
        .check();
    EXPECT_TRUE(ends_with(sh("TZ=UTC-2 cifsfuse snapshots $SHARE -o $LOGIN"), 0,
                          "@GMT-2024.03.01-12.00.00  2024-03-01 14:00:00"));
    EXPECT_TRUE(ends_with(
        sh("time=$(cifsfuse snapshots $SHARE -o $LOGIN --json" + json(R"(j[0]["snapshot"])") + R"()
        cifsfuse $SHARE mnt -o $LOGIN,snapshot=$time; cat mnt/f; touch mnt/g)"),
        1, "then\ntouch: cannot touch 'mnt/g': Read-only"));
}

TEST_F(Commands, StatusFollowsAnOutageWithoutTouchingTheMount) {
    Samba& server = start_server();
    sh("cifsfuse $SHARE mnt -o $LOGIN,hard,actimeo=0; ln -s mnt link").check();
    const std::string state =
        "cifsfuse status link/any/ --json" + json(R"(j["state"], j["reconnects"])");
    EXPECT_EQ(sh(state).check(), "connected 0\n");
    EXPECT_TRUE(ends_with(sh("cifsfuse status"), 0, "NT LM 0.12"));

    server.stop();
    Process waiting(script("touch mnt/f"));
    EXPECT_TRUE(eventually([&] { return sh(state).check() == "reconnecting 0\n"; }));
    server.start();
    EXPECT_EQ(waiting.wait(60s), 0);
    EXPECT_EQ(sh(state).check(), "connected 1\n");
}

TEST_F(Commands, StatusShowsTheDaemonsVersion) {
    start_server();
    const std::string version = sh("cifsfuse --version | cut -d' ' -f2").check();
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    EXPECT_EQ(sh("cifsfuse status | awk '$1 == \"Version\" { print $2 }'").check(), version);
    EXPECT_EQ(sh("cifsfuse status mnt --json" + json(R"(j["version"])")).check(), version);
}

TEST_F(Commands, AValueOutOfRangeThatOnceMountedStillDoes) {
    start_server();
    EXPECT_TRUE(ends_with(sh("cifsfuse $SHARE mnt -o $LOGIN,max_credits=64000"), 0, "using 60000"));
    EXPECT_TRUE(mounted());
}

TEST_F(Commands, StatusAnswersOnlyTheOwnerAndRoot) {
    start_server();
    sh("cifsfuse $SHARE mnt -o $LOGIN").check();
    EXPECT_TRUE(ends_with(sh_as_user("cifsfuse status mnt"), 1, "only its owner"));
    EXPECT_EQ(sh_as_user("cifsfuse status --json").check(), "[]\n");
    // The daemon does not rely on the command's own check.
    const std::string ask_directly = R"(python3 -c 'import socket, sys
s = socket.socket(socket.AF_UNIX); s.connect("\0" + sys.argv[1][1:]); print(s.recv(1))' \
        $(grep -o '@cifsfuse/.*' /proc/net/unix))";
    EXPECT_EQ(sh(ask_directly).check(), "b'{'\n");
    EXPECT_EQ(sh_as_user(ask_directly).check(), "b''\n");

    sh("umount mnt").check();
    EXPECT_TRUE(ends_with(sh("cifsfuse status mnt"), 1, "not a cifsfuse mount"));
    EXPECT_TRUE(ends_with(sh_as_user("cifsfuse $SHARE mnt -o $LOGIN; cifsfuse status mnt"), 0,
                          "connected"));
    EXPECT_TRUE(ends_with(sh("cifsfuse status mnt"), 0, "connected"));
}

TEST_F(Commands, BashCompletesCommandsOptionsAndFolders) {
    const auto completed = [&](const std::string& words) {
        return sh("set +e; . /usr/share/bash-completion/bash_completion; . '" CIFSFUSE_SOURCE_DIR
                  "/packaging/completions/cifsfuse.bash'; COMP_WORDS=(cifsfuse " +
                  words + R"()
            COMP_LINE=${COMP_WORDS[*]}; COMP_LINE=${COMP_LINE// = /=}; COMP_POINT=${#COMP_LINE}
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _cifsfuse cifsfuse; echo -n "${COMPREPLY[@]}")")
            .check();
    };
    EXPECT_EQ(completed("sn"), "snapshots");
    EXPECT_EQ(completed("--fo"), "--foreground");
    EXPECT_EQ(completed("//nas/data m"), "mnt");
    EXPECT_EQ(completed("-o ro,cred"), "ro,credentials=");
    EXPECT_EQ(completed("-o ro,sec = la"), "lanman");
    EXPECT_EQ(completed("-o uid = 0,nobr"), "0,nobrl");
}

}  // namespace
}  // namespace cifsfuse::test
