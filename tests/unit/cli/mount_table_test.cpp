#include "cli/system/mount_table.h"

#include <unistd.h>

#include "usage.h"

namespace cifsfuse::cli {
namespace {

std::string line_for(const std::string& mountpoint) {
    return "40 1 0:52 / " + fstab_field(mountpoint) +
           " rw shared:7 - fuse.cifs //nas/My\\040Files rw,user_id=1000,group_id=100\n";
}

TEST(MountTable, FindsTheUppermostMountOfAPath) {
    const MountTable table(
        "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n"
        "39 1 0:51 / /mnt/a\\040b rw - tmpfs  rw\n" +
        line_for("/mnt/a b"));
    const MountEntry mount = table.holding("/mnt/a b/deep").value_or(MountEntry());
    EXPECT_EQ(mount.device, "0:52");
    EXPECT_EQ(mount.source, "//nas/My Files");
    EXPECT_EQ(mount.owner, 1000U);
    EXPECT_EQ(table.holding("/mnt/a bc").value_or(mount).mountpoint, "/");
}

TEST(MountTable, FollowsLinksUpToOurMountsButNotInThem) {
    const test::Folder top = test::scratch_folder();
    test::make_folder(top / "mnt");
    test::checked(symlink("mnt/../mnt/", (top / "link").c_str()), "symlink");
    test::checked(symlink("/etc", (top / "mnt/inside").c_str()), "symlink");
    test::checked(symlink("loop", (top / "loop").c_str()), "symlink");

    EXPECT_EQ(MountTable("").resolve(top / "link/./inside"), "/etc");
    EXPECT_EQ(MountTable(line_for(top / "mnt")).resolve(top / "link/./inside"), top / "mnt/inside");
    EXPECT_EQ(MountTable("").resolve("/../.."), "/");
    EXPECT_PRED2(contains, usage_error([&] { (void)MountTable("").resolve(top / "loop"); }),
                 "too many");
}

}  // namespace
}  // namespace cifsfuse::cli
