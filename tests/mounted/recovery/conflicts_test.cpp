// Buffered data is never laid over someone else's newer work, and never dropped silently.
#include <gtest/gtest.h>

#include <csignal>

#include "support/locks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

class Undeliverable : public DialectTest {
protected:
    // An outage that starts with `work` written to the file and not yet on the server.
    void lose_the_link_after_writing(const File& file) {
        bed.relay.set_listening(false);
        const auto no_writes = bed.relay.add(on_each(requests_of(smb::Op::write), drop_request()));
        file.write(work);
        bed.relay.cut();
        bed.relay.remove(no_writes);
    }

    void expect_work_rescued(const Mount& mount) const {
        const Folder home{mount.state_home() / "cifsfuse"};
        std::string copy;
        ASSERT_TRUE(eventually([&] {
            copy = run({"grep", "-rlF", work, home.path}).output;
            return copy.starts_with(home.path) &&
                   contains(mount.log(), copy.substr(0, copy.size() - 1));
        })) << "the log names no copy";
        EXPECT_TRUE(contains(mount.log(), "report.txt"));
        EXPECT_TRUE(contains(mount.log(), "0-" + std::to_string(work.size() - 1)));
        EXPECT_EQ(shell(home, "find . -perm /077").check(), "") << "others can read these";
    }

    const std::string work = "my afternoon's work";
    Testbed bed{server()};
};
INSTANTIATE_TEST_SUITE_P(, Undeliverable, each_dialect(), testing::PrintToStringParamName());

TEST_P(Undeliverable, ANewerFileIsNotOverwritten) {
    const Mount mount = bed.mount();
    File file(mount / "report.txt", O_RDWR | O_CREAT);
    lose_the_link_after_writing(file);
    bed.samba.put("report.txt", "a colleague's newer and longer work");
    bed.relay.set_listening(true);

    EXPECT_EQ(error_from([&] { file.sync(); }), EIO);
    EXPECT_EQ(error_from([&] { file.write("more"); }), EIO);
    EXPECT_EQ(read_file(bed.disk() / "report.txt"), "a colleague's newer and longer work");
    EXPECT_EQ(read_file(mount / "report.txt"), "a colleague's newer and longer work");
    expect_work_rescued(mount);
}

// Our unacknowledged write could explain the new time, but not the new bytes.
TEST_P(Undeliverable, AChangeOfTheSameSizeIsNotTakenForOurOwnLostWrite) {
    const std::string theirs(work.size(), 'T');
    write_file(bed.disk() / "report.txt", std::string(work.size(), '-'));
    set_modified(bed.disk() / "report.txt", 1'000'000'000);
    const Mount mount = bed.mount();
    File file(mount / "report.txt", O_RDWR);
    bed.relay.add(on_nth(1, requests_of(smb::Op::write), cut_at_request()));
    // By then the server has noticed the cut, so the change falls within the outage.
    bed.relay.add(on_nth(
        1, requests_of(smb::Op::tree_connect),
        [path = bed.disk() / "report.txt", theirs](Exchange&) { write_file(path, theirs); }));
    file.write(work);
    EXPECT_EQ(error_from([&] { file.close(); }), EIO);
    EXPECT_EQ(read_file(bed.disk() / "report.txt"), theirs);
    expect_work_rescued(mount);
}

// The server has not noticed the cut by then, so it gives a durable handle back as if all were
// well.
TEST_P(Undeliverable, NorIsOneThatIsMadeAsTheLinkFails) {
    const std::string theirs(work.size(), 'T');
    write_file(bed.disk() / "report.txt", std::string(work.size(), '-'));
    set_modified(bed.disk() / "report.txt", 1'000'000'000);
    const Mount mount = bed.mount();
    File file(mount / "report.txt", O_RDWR);
    bed.relay.add(on_nth(1, requests_of(smb::Op::write),
                         [path = bed.disk() / "report.txt", theirs](Exchange& exchange) {
                             write_file(path, theirs);
                             exchange.link.reset();
                         }));
    file.write(work);
    EXPECT_EQ(error_from([&] { file.close(); }), EIO);
    EXPECT_EQ(read_file(bed.disk() / "report.txt"), theirs);
    expect_work_rescued(mount);
}

TEST_P(Undeliverable, ADeletedFileIsNotCreatedAgain) {
    const Mount mount = bed.mount();
    File file(mount / "report.txt", O_RDWR | O_CREAT);
    lose_the_link_after_writing(file);
    remove_file(bed.disk() / "report.txt");
    bed.relay.set_listening(true);

    EXPECT_EQ(error_from([&] { file.close(); }), EIO);
    EXPECT_EQ(names_in(bed.disk().path), Names{});
    expect_work_rescued(mount);
}

TEST_P(Undeliverable, ALockThatSomeoneElseTookFailsTheDescriptor) {
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount("nolease,timeout=3");
    const Mount other = bed.direct_mount("nolease");
    const File mine(mount / "f", O_RDWR);
    const File theirs(other / "f", O_RDWR);
    set_lock(mine, F_WRLCK, {0, 2});
    bed.relay.set_listening(false);
    bed.relay.cut();
    wait_for_lock(theirs, F_WRLCK, {0, 2});
    bed.relay.set_listening(true);

    EXPECT_EQ(error_from([&] { mine.write_at(3, "!"); }), EIO);
    EXPECT_EQ(read_file(bed.disk() / "f"), "text");
}

TEST_P(Undeliverable, DataIsRescuedWhenTheOutageOutlastsTheTimeout) {
    const Mount mount = bed.mount("timeout=1");
    File file(mount / "report.txt", O_RDWR | O_CREAT);
    lose_the_link_after_writing(file);
    EXPECT_EQ(error_from([&] { file.close(); }), EHOSTDOWN);
    expect_work_rescued(mount);
}

TEST_P(Undeliverable, DataIsRescuedWhenTheDaemonIsToldToEnd) {
    Mount mount = bed.mount("hard");
    const File file(mount / "report.txt", O_RDWR | O_CREAT);
    lose_the_link_after_writing(file);
    mount.daemon().signal(SIGTERM);
    EXPECT_NE(mount.daemon().wait(15s), std::nullopt);
    EXPECT_FALSE(is_mounted(mount.top().path));
    expect_work_rescued(mount);
    mount.unmount();
}

TEST_P(Undeliverable, NothingIsWhenTheDaemonEndsOnAHealthyLink) {
    Mount mount = bed.mount();
    const File file(mount / "report.txt", O_RDWR | O_CREAT);
    file.write(work);
    mount.daemon().signal(SIGINT);
    EXPECT_EQ(mount.daemon().wait(15s), 0);
    EXPECT_FALSE(is_mounted(mount.top().path));
    EXPECT_EQ(read_file(bed.disk() / "report.txt"), work);
}

}  // namespace
}  // namespace cifsfuse::test
