// When close() or fsync() returns 0, the server has every byte. Otherwise the call says why not.
#include <gtest/gtest.h>
#include <pthread.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/statvfs.h>

#include <atomic>
#include <csignal>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;

class Durability : public DialectTest {
protected:
    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, Durability, each_dialect(), testing::PrintToStringParamName());

TEST_P(Durability, CloseWaitsForTheServersAcknowledgement) {
    const Mount mount = bed.mount();
    const Tally writes;
    bed.relay.add(on_nth(1, requests_of(Op::write), hold_reply(), writes));
    Background saving([&] { write_file(mount / "f", "data"); });
    ASSERT_TRUE(eventually([&] { return writes.count() > 0; }));
    EXPECT_TRUE(saving.still_waiting());
    EXPECT_EQ(saving.finish_releasing(bed.relay), 0);
}

TEST_P(Durability, FsyncHasTheServerFlushAndReportsItsFailure) {
    const Mount mount = bed.mount();
    const File file(mount / "f", O_WRONLY | O_CREAT);
    file.write("data");
    file.sync();
    EXPECT_EQ(bed.relay.requests(Op::flush), 1);

    bed.relay.add(on_each(requests_of(Op::flush), refusal(smb::status::disk_full)));
    file.write("more");
    EXPECT_EQ(error_from([&] { file.sync(); }), ENOSPC);
}

TEST_P(Durability, EachSynchronousWriteIsFlushed) {
    const auto expect_flushed = [&](const Mount& mount, int flags) {
        const File file(mount / "f", flags | O_CREAT | O_TRUNC);
        const std::size_t before = bed.relay.requests(Op::flush);
        file.write("data");
        EXPECT_EQ(bed.relay.requests(Op::flush), before + 1) << flags;
        EXPECT_EQ(read_file(bed.disk() / "f"), "data");
    };
    for (const int access : {O_WRONLY, O_RDWR}) {
        expect_flushed(bed.mount(), access | O_SYNC);
        expect_flushed(bed.mount("sync"), access);
    }
}

TEST_P(Durability, AWriteThatFailsLateFailsTheFsyncOrClose) {
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(Op::write), refusal(smb::status::disk_full)));
    File closed(mount / "closed", O_WRONLY | O_CREAT);
    closed.write("buffered");
    EXPECT_EQ(error_from([&] { closed.close(); }), ENOSPC);

    const File synced(mount / "synced", O_WRONLY | O_CREAT);
    synced.write("buffered");
    EXPECT_EQ(error_from([&] { synced.sync(); }), ENOSPC);
}

TEST_P(Durability, OneFailedWriteAmongManyIsReported) {
    const Mount mount = bed.mount("wsize=131072");
    bed.relay.add(on_nth(7, requests_of(Op::write), refusal(smb::status::access_denied)));
    EXPECT_EQ(error_from([&] { write_file(mount / "f", random_bytes(3 << 20)); }), EACCES);
}

TEST_P(Durability, AFullDiskIsReportedAndWhatFailedIsNotShownAsStored) {
    checked(::mount("small", bed.disk().path.c_str(), "tmpfs", 0, "size=1m"), "mounting a tmpfs");
    const Mount mount = bed.mount();
    EXPECT_EQ(error_from([&] { write_file(mount / "f", random_bytes(3 << 20)); }), ENOSPC);
    EXPECT_TRUE(eventually([&] { return read_file(mount / "f") == read_file(bed.disk() / "f"); }));
}

TEST_P(Durability, WithoutAnOplockEachWriteGoesStraightThrough) {
    for (const char* option : {"nolease", "cache=none"}) {
        const Mount mount = bed.mount(option);
        const File file(mount / option, O_WRONLY | O_CREAT);
        file.write("at once");
        EXPECT_EQ(read_file(bed.disk() / option), "at once");
    }
}

TEST_P(Durability, BufferedDataReachesTheServerUnasked) {
    const Mount mount = bed.mount();
    const File log(mount / "log", O_WRONLY | O_CREAT);
    log.write("a line in a log that stays open");
    EXPECT_TRUE(eventually([&] { return !read_file(bed.disk() / "log").empty(); }));
}

TEST_P(Durability, AMappedPageThatFailsIsReportedThroughEveryDescriptor) {
    write_file(bed.disk() / "f", "stored");
    bed.relay.add(on_each(requests_of(Op::write), refusal(smb::status::disk_full)));
    for (const char* options : {"", "nolease"}) {
        const Mount mount = bed.mount(options);
        File reader(mount / "f", O_RDONLY);
        File first(mount / "f", O_RDWR);
        File second(mount / "f", O_RDWR);
        const auto map = [](const File& file) {
            return static_cast<char*>(::mmap(nullptr, 6, PROT_WRITE, MAP_SHARED, file.fd(), 0));
        };
        char* const used = map(first);
        char* const unused = map(second);  // the kernel writes through the latest mapping
        used[0] = 'S';
        EXPECT_EQ(error_of(::msync(used, 6, MS_SYNC)), ENOSPC) << options;
        ::munmap(used, 6);
        ::munmap(unused, 6);
        for (File* file : {&reader, &first, &second}) {
            EXPECT_EQ(error_from([&] { file->sync(); }), ENOSPC) << options;
            EXPECT_EQ(error_from([&] { file->close(); }), ENOSPC) << options;
        }
        EXPECT_TRUE(eventually([&] { return contains(mount.log(), "are saved in"); })) << options;
    }
}

TEST_P(Durability, FallocateFillsHolesOrFailsAndGivesTheSpaceBack) {
    checked(::mount("small", bed.disk().path.c_str(), "tmpfs", 0, "size=1m"), "mounting a tmpfs");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDWR | O_CREAT);
    file.write_at(200'000, "middle");
    file.resize(400'000);
    const std::string before = file.contents();
    checked(::fallocate(file.fd(), 0, 0, 400'000), "fallocate");
    EXPECT_GE(status_of(bed.disk() / "f").st_blocks * 512, 400'000);

    EXPECT_EQ(error_of(::fallocate(file.fd(), 0, 0, 8 << 20)), ENOSPC);
    EXPECT_EQ(difference(read_file(bed.disk() / "f"), before), "");
    EXPECT_EQ(file.status().st_size, 400'000);
}

// The daemon opens a waiting thread's status to see its signals, and acts on what it has seen
// before it looks again. So by the second look it has judged any signal that is pending now.
bool signal_is_judged(pid_t thread, const std::atomic<bool>& call_has_ended) {
    const std::string path = "/proc/" + std::to_string(thread) + "/status";
    const File pinned(path, O_PATH);  // or /proc could give the name a new inode
    const UniqueFd watcher(checked(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC), "inotify_init1"));
    checked(::inotify_add_watch(watcher.get(), path.c_str(), IN_OPEN), "inotify_add_watch");
    int looks = 0;
    return eventually([&] {
        inotify_event event{};
        if (::read(watcher.get(), &event, sizeof event) > 0) ++looks;
        return looks >= 2 || call_has_ended;
    });
}

TEST_P(Durability, AHandledSignalNeverInterruptsAnAppendThatWasSent) {
    const Mount mount = bed.mount("nolease");
    const File log(mount / "log", O_WRONLY | O_CREAT | O_APPEND);
    for (const int number : {SIGHUP, SIGTERM}) {
        struct sigaction handled {};
        handled.sa_handler = [](int) {};
        checked(::sigaction(number, &handled, nullptr), "sigaction");
        const Tally writes;
        const auto hold = bed.relay.add(on_each(requests_of(Op::write), hold_reply(), writes));
        std::atomic<bool> has_ended = false;
        Background signalling([&, writer = ::pthread_self(), thread = ::gettid()] {
            EXPECT_TRUE(eventually([&] { return writes.count() > 0; }));
            ::pthread_kill(writer, number);
            EXPECT_TRUE(signal_is_judged(thread, has_ended));
            bed.relay.remove(hold);
            bed.relay.release();
        });
        EXPECT_NE(error_of(::write(log.fd(), "line\n", 5)), EINTR);
        has_ended = true;
        EXPECT_EQ(signalling.finish(), 0);
        ::signal(number, SIG_DFL);
    }
    EXPECT_EQ(read_file(bed.disk() / "log"), "line\nline\n");
}

TEST_P(Durability, ASlowDiskIsNotShownAsFull) {
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(smb::Trans2::query_fs), hold_reply()));
    struct statvfs space {};
    checked(::statvfs(mount.top().path.c_str(), &space), "statvfs");
    EXPECT_GT(space.f_bavail, 0);
    bed.relay.release();
}

TEST(DropFolder, TakesFilesAlthoughItCannotBeListed) {
    const Testbed bed({.share = "force user = nobody"});
    shell(bed.disk(), "mkdir -m 733 inbox; mkdir -m 700 private").check();
    const Mount mount = bed.mount();
    shell(mount.top(), "echo a > inbox/new; cp inbox/new inbox/copy; mkdir inbox/d").check();
    write_file(Mount(bed.source() + "/inbox", login_options()) / "direct", "b\n");
    EXPECT_EQ(shell(bed.disk(), "cd inbox; cat new copy direct; ls -d d").check(), "a\na\nb\nd\n");
    EXPECT_EQ(error_from([&] { (void)names_in(mount / "inbox"); }), EACCES);
    EXPECT_EQ(error_from([&] { (void)status_of(mount / "private/f"); }), EACCES);
}

}  // namespace
}  // namespace cifsfuse::test
