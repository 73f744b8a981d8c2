// Each place that a password can come from.
#include "program.h"

namespace cifsfuse::test {
namespace {

class Passwords : public ProgramTest {
protected:
    // Runs `command` on a terminal, and types `answer` once it has asked. The output is the screen,
    // then whether the terminal still echoes.
    Outcome on_terminal(const std::string& command, const std::string& answer) const {
        write_file(
            home_ / "command",
            "trap : INT; " + command + "; status=$?; stty -a | grep -ow -e '-*echo'; exit $status");
        write_file(home_ / "answer", answer);
        return sh(R"(: > screen; set +o pipefail
            { until grep -q 'Password for' screen; do sleep 0.05; done; cat answer
              until grep -q echo screen; do sleep 0.05; done; } |
                env --default-signal script -qefc 'exec bash command' /dev/null | tee screen
            exit ${PIPESTATUS[1]})");
    }
};

TEST_F(Passwords, ComeFromTheEnvironmentOrAFile) {
    start_server().set_password("pä,ss =w0rd");
    write_file(home_ / "password", "pä,ss =w0rd\n");
    for (const std::string mount : {
             "PASSWD=$(cat password) USER=root cifsfuse $SHARE mnt -o $PORT",
             "PASSWD_FILE=password cifsfuse $SHARE mnt -o $PORT,user=root",
             "cat password | PASSWD_FD=0 cifsfuse $SHARE mnt -o $PORT,user=root",
             "cifsfuse $SHARE mnt -o $PORT,user=root,password='pä,,ss =w0rd'",
             "cifsfuse $SHARE mnt -o $PORT,credentials=<(sed 's/^/user=root\\npass=/' password)",
         }) {
        EXPECT_EQ(sh(mount + "; umount mnt").check(), "") << mount;
    }
}

TEST_F(Passwords, ACredentialsFileThatOthersCanReadDrawsAWarning) {
    start_server();
    EXPECT_TRUE(
        ends_with(sh(R"(printf 'Username = root\r\nPassword = secret\r\n' | iconv -t UTF-16 > cred
        chmod 644 cred; cifsfuse $SHARE mnt -o $PORT,credentials=cred)"),
                  0, "chmod 600"));
}

TEST_F(Passwords, NothingInACredentialsFileIsPrinted) {
    start_server("map to guest = bad user");
    const auto expect_secrecy = [&](const std::string& command, int status) {
        const Outcome outcome = sh(command + " -v -o $PORT,credentials=cred");
        EXPECT_TRUE(ends_with(outcome, status, "the user in " + home_ / "cred"));
        EXPECT_FALSE(contains(outcome.output, "hunter2")) << outcome;
    };
    for (const char* text : {"username=root,password=hunter2", "username=root hunter2",
                             "username=root/hunter2\\npassword=x",
                             "username=hunter2\\npassword=root\\ndomain=hunter2"}) {
        expect_secrecy(std::string("printf '") + text + "' > cred; cifsfuse $SHARE mnt", 32);
    }
    expect_secrecy("cifsfuse probe $SHARE", 0);
}

TEST_F(Passwords, ALineThatRunsOnIsExplainedWithoutBeingPrinted) {
    start_server();
    for (const auto& [text, advice] :
         {std::pair{"password=hunter2,username=hunter2", "on lines of their own"},
          {"username=root\\npassword=x\\ndomain=HOME,pasword=hunter2", "wrong user name"}}) {
        const Outcome outcome = sh(std::string("printf '") + text +
                                   "' > cred; cifsfuse $SHARE mnt -v -o $PORT,credentials=cred");
        EXPECT_TRUE(ends_with(outcome, 32, advice));
        EXPECT_FALSE(contains(outcome.output, "hunter2")) << outcome;
        EXPECT_FALSE(contains(sh("cifsfuse probe $SHARE -o $PORT,cred=cred").output, "hunter2"));
    }
}

TEST_F(Passwords, ARefusalNamesWhatKeptThePasswordFromBeingSent) {
    start_server();
    sh("umask 077; echo username=root > cred; echo username=guest > visitor").check();
    for (const auto& [options, advice] :
         {std::pair{"guest", "replace guest with username=NAME"},
          {"guest,username=root", "with the option guest no password"},
          {"username=guest", "replace the name guest"},
          {"sec=none", "replace sec=none with username=NAME"},
          {"sec=none,username=root,password=secret", "sec=none sends neither"},
          {"credentials=cred", "the credentials file has no password= line"},
          {"credentials=visitor", "give the credentials file your own"},
          {"password=", "add -o username=NAME"}}) {
        EXPECT_TRUE(
            ends_with(sh(std::string("cifsfuse $SHARE mnt -o $PORT,") + options), 32, advice));
    }
}

// This server lets in only an anonymous guest.
TEST_F(Passwords, AUserNamedGuestNeedsNone) {
    start_server("guest account = root", "guest ok = yes");
    EXPECT_EQ(sh("mount -t fuse.cifs $SHARE mnt -o $PORT,user=guest; ls mnt").check(), "");
}

TEST_F(Passwords, WithNobodyToAskTheMountFailsAtOnce) {
    EXPECT_TRUE(
        ends_with(sh("cifsfuse $SHARE mnt -o $PORT,user=root"), 32, "no password for root"));
    EXPECT_TRUE(ends_with(sh("SSH_ASKPASS=false cifsfuse $SHARE mnt -o $PORT"), 32, "no password"));
}

TEST_F(Passwords, ATerminalAsksWithoutEchoing) {
    start_server();
    const Outcome outcome = on_terminal("cifsfuse $SHARE mnt -o $PORT,user=root", "secret\n");
    EXPECT_EQ(outcome.check(), "Password for root on //127.0.0.1/data: \r\necho\r\n");
    EXPECT_TRUE(mounted());
}

TEST_F(Passwords, CtrlCAtThePromptRestoresTheTerminal) {
    EXPECT_TRUE(ends_with(on_terminal("cifsfuse $SHARE mnt -o $PORT", "\x03"), 130, "\necho\r"));
}

TEST_F(Passwords, WithoutATerminalAskpassIsAsked) {
    start_server();
    write_program("ask me", R"(echo "$1" > question; echo secret)");
    sh(R"(SSH_ASKPASS="$PWD/ask me" cifsfuse $SHARE mnt -o $PORT,user=root)").check();
    EXPECT_EQ(read_file(home_ / "question"), "Password for root on //127.0.0.1/data:\n");
}

TEST_F(Passwords, OnlyUnderSystemdItsAgentIsAsked) {
    start_server();
    write_program("systemd-ask-password", "echo secret");
    const std::string mount = "PATH=$PWD:$PATH mount.cifsfuse $SHARE mnt -o $PORT,user=root";
    EXPECT_TRUE(ends_with(sh("mkdir -p /run/systemd/ask-password; " + mount), 32, "no password"));
    EXPECT_TRUE(ends_with(sh("INVOCATION_ID=1 " + mount), 0));
}

TEST_F(Passwords, LoginChecksAndStoresAndLogoutRemoves) {
    start_server();
    const Outcome outcome = in_session(R"(
        stored() { secret-tool lookup protocol smb server 127.0.0.1 user root || echo -n nothing; echo; }
        PASSWD=wrong cifsfuse login $SERVER -o $PORT,user=root 2> /dev/null || echo "refused with $?"
        stored
        PASSWD=secret cifsfuse login 127.0.0.1 -o $PORT,user=root
        stored
        cifsfuse $SHARE mnt -o $PORT; umount mnt
        cifsfuse logout $SERVER -o user=someone
        cifsfuse logout $SERVER
        stored)");
    EXPECT_TRUE(ends_with(outcome, 0, R"(refused with 32
nothing
Stored the password of root for //127.0.0.1.
secret
No password was stored for //127.0.0.1.
Removed the password for //127.0.0.1.
nothing
)"));
}

TEST_F(Passwords, WhatGnomeSavedGoesOnlyToItsServerAndUser) {
    write_file(start_server().disk() / "f", "unlocked");
    const Outcome outcome = in_session(R"(
        echo -n secret | secret-tool store --label=nas xdg:schema org.gnome.keyring.NetworkPassword \
            protocol smb server nas user root domain WORKGROUP
        cifsfuse //other/data mnt -o $PORT,ip=127.0.0.1,user=root || true
        cifsfuse //nas/data mnt -o $PORT,ip=127.0.0.1,user=ann || true
        cifsfuse //NAS/data mnt -o $PORT,ip=127.0.0.1; cat mnt/f)");
    EXPECT_TRUE(ends_with(outcome, 0, "unlocked"));
    EXPECT_EQ(occurrences(outcome.output, "no password for"), 2U) << outcome;
}

TEST_F(Passwords, TheNetworkFolderUsesTheKeyringAndOutlivesItsBus) {
    write_file(start_server().disk() / "f", "unlocked");
    EXPECT_TRUE(ends_with(in_session(R"(
        cifsfuse login $SERVER -o $LOGIN
        cifsfuse // mnt -o $PORT; cat mnt/127.0.0.1/data/f)"),
                          0, "unlocked"));
    EXPECT_EQ(read_file(home_ / "mnt/127.0.0.1/data/f"), "unlocked");
}

TEST_F(Passwords, LoginWithoutASessionSaysWhatToUseInstead) {
    EXPECT_TRUE(ends_with(sh("cifsfuse login $SERVER -o $LOGIN"), 32, "credentials=FILE"));
}

}  // namespace
}  // namespace cifsfuse::test
