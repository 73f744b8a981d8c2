// Changes made by others show, whether the server reports them or not.
#include <gtest/gtest.h>

#include <algorithm>

#include "support/background.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

// Under the 5 s after which even an unreported change shows, so only a report can explain it.
constexpr Time by_report = 3s;

bool comes_to_list(const std::string& folder, const Names& names, Time limit = 20s) {
    return eventually([&] { return names_in(folder) == names; }, limit);
}

using Freshness = DialectTest;
INSTANTIATE_TEST_SUITE_P(, Freshness, each_dialect(), testing::PrintToStringParamName());

TEST_P(Freshness, AnotherClientsChangesAreReportedAtAnyDepth) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir -p a/b; touch a/b/{gone,old,grown}").check();
    const Mount mount = bed.mount();
    const Mount other = bed.direct_mount();
    ASSERT_EQ(names_in(mount / "a/b").size(), 3);
    ASSERT_FALSE(exists(mount / "a/b/new"));

    write_file(other / "a/b/new", "");
    remove_file(other / "a/b/gone");
    rename_path(other / "a/b/old", other / "a/b/renamed");
    write_file(other / "a/b/grown", "12345");
    EXPECT_TRUE(comes_to_list(mount / "a/b", {"grown", "new", "renamed"}, by_report));
    EXPECT_TRUE(eventually([&] { return status_of(mount / "a/b/grown").st_size == 5; }, by_report));
    EXPECT_TRUE(eventually([&] { return exists(mount / "a/b/new") && !exists(mount / "a/b/gone"); },
                           by_report));
}

TEST_P(Freshness, AFileThatIsReplacedIsNotUsedThroughAKeptHandle) {
    for (const char* unix_extensions : {"no", "yes"}) {
        // Without reports, only an oplock break can tell.
        const Testbed bed(server(
            {.global = std::string("change notify = no\nunix extensions = ") + unix_extensions}));
        const Mount mount = bed.mount("actimeo=60,closetimeo=60");
        const Mount other = bed.direct_mount();
        write_file(other / "new", "second");
        write_file(mount / "f", "first");
        rename_path(other / "new", other / "f");
        append_file(mount / "f", " and more");
        EXPECT_EQ(read_file(bed.disk() / "f"), "second and more");
    }
}

TEST(FreshnessOnSmb1, W21_EitherFormOfOverflowDropsWhatIsCached) {
    for (const std::uint32_t status : {smb::status::notify_overflow, 0U}) {
        Testbed bed;
        bed.relay.add(on_each(requests_of(smb::NtTrans::notify), [status](Exchange& exchange) {
            exchange.on_success([status](smb::Message& reply) {
                reply = smb::Transaction().split(reply.reply(status), 500).front();
            });
        }));
        make_folder(bed.disk() / "d");
        const Mount mount = bed.mount();
        Names names;
        for (const char* name : {"first", "second"}) {  // the second needs a new watch
            ASSERT_EQ(names_in(mount / "d"), names);
            bed.samba.put(std::string("d/") + name, "");
            names.emplace_back(name);
            EXPECT_TRUE(comes_to_list(mount / "d", names, by_report));
        }
    }
}

TEST_P(Freshness, WithoutReportsOrOplocksChangesShowAfterActimeo) {
    const Testbed bed(server({.global = "change notify = no", .share = "oplocks = no"}));
    write_file(bed.disk() / "f", "first");
    const Mount mount = bed.mount();
    const File file(mount / "f", O_RDONLY);
    ASSERT_EQ(file.contents(), "first");
    ASSERT_EQ(names_in(mount.top().path), Names{"f"});

    bed.samba.put("f", "the second");
    bed.samba.put("g", "");
    EXPECT_TRUE(eventually([&] { return file.contents() == "the second"; }));
    EXPECT_TRUE(comes_to_list(mount.top().path, {"f", "g"}));
}

TEST_P(Freshness, WithoutOplocksAnOpenRevalidates) {
    const Testbed bed(server({.global = "change notify = no", .share = "oplocks = no"}));
    write_file(bed.disk() / "f", "first");
    const Mount mount = bed.mount("actimeo=600");
    for (const char* text : {"other", "much longer", "x"}) {
        (void)read_file(mount / "f");
        bed.samba.put("f", text);
        EXPECT_EQ(read_file(mount / "f"), text);
    }
}

TEST_P(Freshness, ChangesOnTheServersOwnDiskShowEvenUnderAnOplock) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir -p a/b; printf old | tee a/b/closed a/b/open").check();
    const Mount mount = bed.mount();
    const File file(mount / "a/b/open", O_RDONLY);
    ASSERT_EQ(names_in(mount / "a/b").size(), 2);
    ASSERT_EQ(file.contents() + read_file(mount / "a/b/closed"), "oldold");

    shell(bed.disk(), "touch a/b/new; printf rewritten | tee a/b/closed a/b/open").check();
    EXPECT_TRUE(comes_to_list(mount / "a/b", {"closed", "new", "open"}));
    EXPECT_TRUE(eventually([&] { return read_file(mount / "a/b/closed") == "rewritten"; }));
    EXPECT_TRUE(eventually([&] { return file.contents() == "rewritten"; }));
}

TEST_P(Freshness, ActimeoZeroAsksEveryTime) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir d; touch d/f").check();
    const Mount mount = bed.mount("actimeo=0");
    ASSERT_EQ(names_in(mount / "d"), Names{"f"});
    ASSERT_EQ(status_of(mount / "d/f").st_size, 0);
    write_file(bed.disk() / "d/f", "grown");
    write_file(bed.disk() / "d/g", "");
    EXPECT_EQ(status_of(mount / "d/f").st_size, 5);
    EXPECT_EQ(names_in(mount / "d"), (Names{"f", "g"}));
}

TEST_P(Freshness, WatchingStopsNobodyFromRenamingOrRemovingAFolder) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir -p a/inner b").check();
    const Mount mount = bed.mount();
    shell(mount.top(), "ls -R").check();
    bed.samba.smbclient("rename a c; rmdir b").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{"c"});
    EXPECT_TRUE(comes_to_list(mount.top().path, {"c"}));
}

TEST_P(Freshness, AChangeDuringAListingIsNotLostAndRepeatsNothing) {
    Testbed bed(server());
    shell(bed.disk(), "mkdir d; touch d/{1000..2499}").check();
    const Mount mount = bed.mount();
    const Tally pages;
    bed.relay.add(on_nth(1, requests_of(smb::Trans2::find_next), hold_reply(), pages));
    Names listed;
    Background listing([&] { listed = names_in(mount / "d"); });
    ASSERT_TRUE(eventually([&] { return pages.count() > 0; }));
    bed.samba.smbclient("del d/1000; del d/2499; mkdir d/new").check();
    EXPECT_EQ(listing.finish_releasing(bed.relay), 0);

    for (int i = 1001; i < 2499; ++i) {
        const auto [first, last] =
            std::equal_range(listed.begin(), listed.end(), std::to_string(i));
        ASSERT_EQ(last - first, 1) << i;
    }
    EXPECT_TRUE(comes_to_list(mount / "d", names_in(bed.disk() / "d"), by_report));
}

TEST_P(Freshness, TwoMachinesTakeTurnsAtOneFile) {
    const Testbed bed(server());
    write_file(bed.disk() / "log", "");
    const Mount one = bed.mount();
    const Mount two = bed.direct_mount();
    std::string expected;
    for (int turn = 0; turn < 40; ++turn) {
        const std::string line = std::to_string(turn) + '\n';
        append_file((turn % 2 == 0 ? one : two) / "log", line);
        expected += line;
        ASSERT_EQ(read_file((turn % 2 == 0 ? two : one) / "log"), expected);
    }
}

// While any handle is open, Samba goes on giving the time that the file had before.
TEST_P(Freshness, AnEditOfTheSameSizeOnTheServersOwnDiskShowsInAnOpenFile) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir d; printf old > d/f; touch -d @1000000000 d/f").check();
    const Mount mount = bed.mount("actimeo=1");
    const File file(mount / "d/f", O_RDONLY);
    ASSERT_EQ(file.contents(), "old");
    File(bed.disk() / "d/f", O_WRONLY).write("new");
    EXPECT_TRUE(eventually([&] { return file.contents() == "new"; }));
    EXPECT_GT(file.status().st_mtime, 1'000'000'000);
}

TEST_P(Freshness, ClosingLeavesTheTimeOfSomeoneElsesLaterEdit) {
    const Testbed bed(server());
    make_folder(bed.disk() / "d");
    Mount mount = bed.mount();
    {
        const File file(mount / "d/f", O_RDWR | O_CREAT);
        file.write("ours");
        const std::array<timespec, 2> times{{{1'000'000'000, 0}, {1'000'000'000, 0}}};
        checked(::futimens(file.fd(), times.data()), "futimens");
        File(bed.disk() / "d/f", O_WRONLY).write("hers");
        pause_for(600ms);  // a handle that closes at once is not checked
    }
    EXPECT_EQ(mount.unmount(), 0);
    EXPECT_GT(status_of(bed.disk() / "d/f").st_mtime, 1'000'000'000);
}

// Over SMB1, Samba's answers about an open file can miss an edit of the next few seconds.
TEST_P(Freshness, ClosingDoesNotDateSomeoneElsesAppendBeforeItWasMade) {
    const Testbed bed(server());
    Mount mount = bed.mount();
    File file(mount / "f", O_RDWR | O_CREAT);
    set_modified(mount / "f", 1'000'000'000);
    file.write("ours");
    file.sync();
    pause_for(700ms);
    append_file(bed.direct_mount() / "f", "hers");
    const timespec edited = status_of(bed.disk() / "f").st_mtim;
    pause_for(1s);  // the mount knows the server's clock only roughly
    file.close();
    EXPECT_EQ(mount.unmount(), 0);
    const timespec kept = status_of(bed.disk() / "f").st_mtim;
    const auto seconds = [](timespec time) {
        return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
    };
    EXPECT_GE(seconds(kept), seconds(edited) - 1us);  // SMB counts in steps of 100 ns
}

TEST_P(Freshness, ClosingLeavesATimeThatSomeoneElseHasSetAsItIs) {
    const Testbed bed(server());
    Mount mount = bed.mount();
    File file(mount / "f", O_RDWR | O_CREAT);
    file.write("ours");
    set_modified(mount / "f", 1'000'000'000);
    shell(bed.direct_mount().top(), "touch -d @1600000000 f").check();
    pause_for(600ms);  // a handle that closes at once is not checked
    file.close();
    EXPECT_EQ(mount.unmount(), 0);
    EXPECT_EQ(status_of(bed.disk() / "f").st_mtime, 1'600'000'000);
}

TEST_P(Freshness, ClosingDoesNotRoundUpAnOddSecondThatSomeoneElseHasSet) {
    const Testbed bed(server());
    Mount mount = bed.mount();
    File file(mount / "f", O_RDWR | O_CREAT);
    file.write("ours");
    const std::time_t odd = (std::time(nullptr) - 1) | 1;
    checked(::futimens(file.fd(), nullptr), "futimens");
    shell(bed.direct_mount().top(), "echo hers >> f; touch -d @" + std::to_string(odd) + " f")
        .check();
    pause_for(600ms);  // a handle that closes at once is not checked
    file.close();
    EXPECT_EQ(mount.unmount(), 0);
    EXPECT_EQ(status_of(bed.disk() / "f").st_mtime, odd);
}

TEST_P(Freshness, ClosingADeletedFileDoesNotDateANewOneOfItsNameAndSize) {
    const Testbed bed(server());
    write_file(bed.disk() / "f", "old");
    Mount mount = bed.mount();
    File file(mount / "f", O_RDWR);
    file.write("OLD");
    const Mount other = bed.direct_mount();
    remove_file(other / "f");
    write_file(other / "f", "new");
    const std::array<timespec, 2> times{{{500'000'000, 0}, {500'000'000, 0}}};
    const int error = error_of(::futimens(file.fd(), times.data()));
    EXPECT_TRUE(error == 0 || error == ESTALE) << error;
    file.close();
    EXPECT_EQ(mount.unmount(), 0);
    EXPECT_GT(status_of(bed.disk() / "f").st_mtime, 1'000'000'000);
}

}  // namespace
}  // namespace cifsfuse::test
