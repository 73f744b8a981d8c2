// Callers outside the daemon's process namespace all have the thread id 0.
#include <gtest/gtest.h>

#include <atomic>
#include <list>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

TEST(UnseenCallers, OpenTheOldFileOrTheNewDuringSaves) {
    Testbed bed;
    for (const std::string name : {"a", "b"}) write_file(bed.disk() / name, name);
    {
        Mount mount = bed.contained_mount();
        mount.allow(240s);
        bed.relay.set_speed({.latency = 1ms});
        std::atomic<int> savers = 2;
        std::list<Background> work;
        for (const std::string name : {"a", "b"}) {
            work.emplace_back([&, name] {
                const int error = error_from([&] {
                    for (int save = 0; save < 40; ++save) {
                        write_file(mount / name + ".new", name);
                        rename_path(mount / name + ".new", mount / name);
                    }
                });
                --savers;
                EXPECT_EQ(error, 0);
            });
            for (int reader = 0; reader < 2; ++reader) {
                work.emplace_back([&, name] {
                    while (savers > 0) ASSERT_EQ(read_file(mount / name), name);
                });
            }
        }
        for (Background& one : work) EXPECT_EQ(one.finish(), 0);
    }
    EXPECT_EQ(names_in(bed.disk().path), (Names{"a", "b"}));
}

TEST(UnseenCallers, WriteToTheFileThatAHardLinkLeadsToNow) {
    const Testbed bed({.global = "change notify = no"});
    const Mount mount = bed.contained_mount();
    shell(mount.top(), "printf old > work; ln work backup; cat work backup").check();
    shell(bed.disk(), "printf new > next; mv next work").check();
    append_file(mount / "backup", "+b");
    append_file(mount / "work", "+w");
    EXPECT_EQ(read_file(bed.disk() / "work") + read_file(bed.disk() / "backup"), "new+wold+b");
}

}  // namespace
}  // namespace cifsfuse::test
