// The fixtures themselves, where a fault in them would let other tests pass unnoticed.
#include <gtest/gtest.h>

#include "support/server.h"

namespace cifsfuse::test {
namespace {

TEST(Fixtures, SambaServesItsFolderAcrossARestart) {
    Samba samba;
    samba.put("f", "sent");
    EXPECT_EQ(read_file(samba.disk() / "f"), "sent");
    samba.stop();
    EXPECT_NE(samba.smbclient("ls").status, 0);
    samba.start();
    EXPECT_EQ(samba.get("f"), "sent");
}

TEST(Fixtures, CommandsInheritNoDescriptor) {
    const Folder folder = scratch_folder();
    const File file(folder / "held", O_WRONLY | O_CREAT);
    checked(::fcntl(file.fd(), F_SETFD, 0), "clearing close-on-exec");
    EXPECT_FALSE(contains(shell(folder, "ls -l /proc/self/fd/").check(), "held"));
}

TEST(Fixtures, CommandsHaveATimeLimit) {
    EXPECT_EQ(run({"sleep", "100"}, 50ms).status, Outcome::timed_out);
}

}  // namespace
}  // namespace cifsfuse::test
