// With other machines and other users about, a call gives a true result or fails.
#include <gtest/gtest.h>
#include <sys/file.h>

#include "support/background.h"
#include "support/locks.h"
#include "support/mapping.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using smb::Op;
using Rivals = DialectTest;

// So that nothing but the call itself can find out.
const Personality unwatched{.global = "change notify = no"};

INSTANTIATE_TEST_SUITE_P(, Rivals, each_family(), testing::PrintToStringParamName());

TEST_P(Rivals, AFlockExcludesOnlyOtherFlocks) {
    const Testbed bed(server());
    const Mount here = bed.mount();
    const Mount there = bed.mount();
    const File mine(here / "f", O_RDWR | O_CREAT);
    const File theirs(there / "f", O_RDWR | O_CREAT);
    checked(::flock(mine.fd(), LOCK_EX), "flock");
    EXPECT_EQ(error_of(::flock(theirs.fd(), LOCK_SH | LOCK_NB)), EWOULDBLOCK);
    theirs.write("text");
    EXPECT_EQ(bed.samba.get("f"), "text");
    EXPECT_TRUE(try_lock(theirs, F_WRLCK));
}

TEST_P(Rivals, ALockFileThatItsHolderRemovedIsSeenToBeGone) {
    const Testbed bed(server(unwatched));
    write_file(bed.disk() / "lock", "");
    const Mount here = bed.mount("actimeo=60");
    const Mount there = bed.mount();
    const File mine(here / "lock", O_RDWR);
    File theirs(there / "lock", O_RDWR);
    checked(::flock(theirs.fd(), LOCK_EX), "flock");
    ASSERT_TRUE(exists(here / "lock"));
    remove_file(there / "lock");
    theirs.close();
    checked(::flock(mine.fd(), LOCK_EX), "flock");
    EXPECT_FALSE(exists(here / "lock"));
}

TEST_P(Rivals, AnOpenThatMayCreateOutlastsARivalWhoKeepsRemovingTheFile) {
    Testbed bed(server(unwatched));
    write_file(bed.disk() / "lock", "");
    const Mount mount = bed.mount("actimeo=60");
    ASSERT_TRUE(exists(mount / "lock"));
    // For the first opens the file has gone, and right after each there is a new one.
    int opens = 0;
    bed.relay.add(on_each(any_request(), [&](Exchange& exchange) {
        if (!(exchange.is(Op::nt_create) || exchange.is(Op::open)) || ++opens > 6) return;
        remove_file(bed.disk() / "lock");
        exchange.on_reply([&](Passage&) { write_file(bed.disk() / "lock", ""); });
    }));
    const File lock(mount / "lock", O_RDWR | O_CREAT);
    EXPECT_GE(opens, 2);
    lock.write("held");
    lock.sync();
    EXPECT_EQ(read_file(bed.disk() / "lock"), "held");
}

TEST_P(Rivals, HardLinksShareTheirLocksAndTheirPages) {
    const Testbed bed(server());
    shell(bed.disk(), "echo text > a; ln a b").check();
    const Mount here = bed.mount();
    const Mount there = bed.mount();
    const File one(here / "a", O_RDWR);
    const File other(here / "b", O_RDWR);
    const Mapping mapping(one, 4);
    set_lock(one, F_WRLCK);
    mapping.store(0, "T");
    EXPECT_FALSE(try_lock(other, F_RDLCK));
    EXPECT_EQ(other.read_at(0, 4), "Text");
    const File theirs(there / "b", O_RDWR);
    EXPECT_FALSE(try_lock(theirs, F_RDLCK));
    mapping.sync();
    set_lock(one, F_UNLCK);
    set_lock(theirs, F_RDLCK);
    EXPECT_EQ(theirs.read_at(0, 4), "Text");
}

TEST_P(Rivals, AServerWithoutLocksOrFlushSaysSoOnce) {
    Testbed bed(server());
    bed.relay.add(on_each(requests_of(Op::locking), refusal(smb::status::not_supported)));
    bed.relay.add(on_each(requests_of(Op::flush), refusal(smb::status::not_supported)));
    const Mount mount = bed.mount("nolease");
    const auto status = [&] { return run({program_path(), "status", mount.top().path}).check(); };
    EXPECT_FALSE(contains(status(), "Locks") || contains(status(), "Flush"));
    for (const char* name : {"f", "g"}) {
        const File file(mount / name, O_RDWR | O_CREAT);
        set_lock(file, F_WRLCK);
        EXPECT_FALSE(try_lock(File(mount / name, O_RDWR), F_WRLCK));
        file.sync();
    }
    EXPECT_EQ(occurrences(mount.log(), "keeps no locks"), 1);
    EXPECT_EQ(occurrences(mount.log(), "cannot flush"), 1);
    EXPECT_TRUE(contains(status(), "Locks") && contains(status(), "Flush"));
}

TEST_P(Rivals, ANameThatTheListingLacksIsAskedAboutBeforeACallFails) {
    const Testbed bed(server(unwatched));
    const Mount mount = bed.mount("actimeo=60");
    ASSERT_EQ(names_in(mount.top().path), Names{});
    shell(bed.disk(), "mkdir empty full; echo text | tee read removed full/f").check();
    EXPECT_EQ(bed.cost_of([&] { EXPECT_FALSE(exists(mount / "read")); }), 0);
    EXPECT_EQ(read_file(mount / "read"), "text\n");
    EXPECT_TRUE(exists(mount / "full/f"));
    remove_file(mount / "removed");
    remove_folder(mount / "empty");

    write_file(bed.disk() / "removed", "again");
    remove_file(mount / "removed");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"full", "read"}));
}

TEST_P(Rivals, ALinkCountIsTheServersUnlessAProgramHasJustListedTheName) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir a b; touch a/{1..8} b/f; cp -al a b " + scratch_folder().path).check();
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), "stat -c %h a/{1..8} | uniq").check(), "2\n");
    ASSERT_EQ(names_in(mount / "b"), Names{"f"});
    EXPECT_EQ(File(mount / "b/f", O_RDONLY).status().st_nlink, 2);
}

TEST_P(Rivals, ALinkCountIsTheServersOnAMountThatHasOnlyListed) {
    const Testbed bed(server());
    shell(bed.disk(), "touch a; ln a " + scratch_folder().path).check();
    const Mount mount = bed.mount();
    ASSERT_EQ(names_in(mount.top().path), Names{"a"});
    EXPECT_EQ(File(mount / "a", O_RDONLY).status().st_nlink, 2);
}

TEST_P(Rivals, ARemovalWhoseReplyWasLostSparesTheNextHoldersLock) {
    Testbed bed(server(unwatched));
    const Mount mount = bed.mount();
    // The rival's folder is made first, so that it cannot get the id of ours.
    make_folder(mount / "lock");
    make_folder(bed.disk() / "theirs");
    bed.relay.add(on_each(any_request(), [&](Exchange& exchange) {
        exchange.on_reply([&](Passage& reply) {
            if (exists(bed.disk() / "lock")) return;
            rename_path(bed.disk() / "theirs", bed.disk() / "lock");
            reply.link.reset();
        });
    }));
    EXPECT_EQ(error_of(::rmdir((mount / "lock").c_str())), EIO);
    EXPECT_EQ(names_in(bed.disk().path), Names{"lock"});
}

TEST_P(Rivals, ARemovalIsRepeatedOnAFileThatIsProvablyTheSame) {
    Testbed bed(server());
    const Mount mount = bed.mount();
    ASSERT_FALSE(exists(mount / "theirs"));
    bed.samba.put("theirs", "a sign of another client");
    ASSERT_TRUE(eventually([&] { return exists(mount / "theirs"); }));
    write_file(mount / "journal", "text");
    bed.relay.add(on_nth(1, any_request(), cut_at_request()));
    remove_file(mount / "journal");
    EXPECT_EQ(names_in(bed.disk().path), Names{"theirs"});
}

TEST_P(Rivals, RemovingOneLinkLeavesTheOthersReadOnly) {
    const Testbed bed(server());
    shell(bed.disk(), "echo text > a; ln a b").check();
    shell(bed.mount().top(), "chmod a-w a; rm -f a").check();
    EXPECT_EQ(names_in(bed.disk().path), Names{"b"});
    EXPECT_EQ(status_of(bed.mount() / "b").st_mode & S_IWUSR, 0);
}

// git does this to each object, and Samba takes a second over each such refusal.
TEST(RemovingAReadOnlyLink, IsNotRefusedForOurOwnHandleOverSmb1) {
    Testbed bed;
    shell(bed.disk(), "echo text > a; ln a b").check();
    const Mount mount = bed.mount("closetimeo=0");
    shell(mount.top(), "chmod a-w a").check();
    const Tally refused;
    bed.relay.add(on_each(any_request(), editing_reply([refused](Passage& reply) {
                              if (reply.message.status() == smb::status::sharing_violation)
                                  refused.add();
                          })));
    remove_file(mount / "a");
    EXPECT_EQ(names_in(bed.disk().path), Names{"b"});
    EXPECT_EQ(refused.count(), 0);
}

TEST_P(Rivals, AChangeByNameSparesAnOpenFileThatHasLostTheName) {
    const Testbed bed(server(unwatched));
    shell(bed.disk(), "echo old > a; ln a b; echo old > c").check();
    const Mount mount = bed.mount("actimeo=60");
    const File linked(mount / "a", O_RDWR);
    const File single(mount / "c", O_RDWR);
    ASSERT_TRUE(exists(mount / "b"));
    shell(bed.disk(), "rm b; mv c d; echo new | tee b c").check();
    set_modified(mount / "b", 1'000'000'000);
    set_modified(mount / "c", 1'000'000'000);
    const std::array<timespec, 2> times{{{1'100'000'000}, {1'100'000'000}}};
    checked(::futimens(single.fd(), times.data()), "futimens");
    EXPECT_EQ(shell(bed.disk(), "stat -c %Y b c d").check(),
              "1000000000\n1000000000\n1100000000\n");
    EXPECT_GT(status_of(bed.disk() / "a").st_mtime, 1'100'000'000);
}

TEST_P(Rivals, ARenameOntoTheNewNameOfAnOpenFileIsCarriedOut) {
    const Testbed bed(server(unwatched));
    write_file(bed.disk() / "a", "old");
    const Mount mount = bed.mount("actimeo=60");
    const File held(mount / "a", O_RDONLY);
    shell(bed.disk(), "mv a b; printf new > a").check();
    rename_path(mount / "a", mount / "b");
    EXPECT_EQ(read_file(bed.disk() / "b"), "new");
}

TEST_P(Rivals, TemporaryNamesSuitAVetoAndARecycleBin) {
    const Testbed vetoing(server({.share = "veto files = /*.tmp/"}));
    shell(vetoing.mount().top(), "echo 1 > f; exec 3< f; echo 2 > .f; mv .f f; exec 4< f; rm f")
        .check();
    EXPECT_EQ(names_in(vetoing.disk().path), Names{});

    const Testbed bed(server(
        {.share = "vfs objects = recycle\nrecycle:repository = bin\nrecycle:exclude = *.tmp"}));
    write_file(bed.disk() / "viewed.odt", "text");
    shell(bed.mount().top(), "exec 3< viewed.odt; rm viewed.odt; echo new > viewed.odt").check();
    EXPECT_EQ(shell(bed.disk(), "grep -r . | sort").check(),
              "bin/viewed.odt:text\nviewed.odt:new\n");
}

TEST_P(Rivals, ACutInTheRemovalOfAFileThatOthersHaveOpenLeavesNoName) {
    Testbed bed(server());
    const Mount there = bed.direct_mount();
    bool struck = true;
    for (std::size_t n = 1; struck; ++n) {
        write_file(bed.disk() / "f", "text");
        const Mount here = bed.mount();
        File theirs(there / "f", O_RDONLY);
        ASSERT_TRUE(exists(here / "f"));
        const Tally requests;
        const auto quirk = bed.relay.add(on_nth(n, any_request(), cut_at_reply(), requests));
        remove_file(here / "f");
        bed.relay.remove(quirk);
        struck = requests.count() >= n;
        theirs.close();
        ASSERT_TRUE(eventually([&] { return names_in(bed.disk().path).empty(); })) << n;
    }
}

TEST(RivalsOnUnix, CreatingNeverOpensAnothersPrivateFile) {
    const Testbed bed({.global = "unix extensions = yes\nchange notify = no"});
    shell(bed.disk(), "mkdir -m 777 d").check();
    const Mount mount = bed.mount("actimeo=60");
    ASSERT_EQ(names_in(mount / "d"), Names{});
    shell(bed.disk(), "echo private > d/f; chown 2000 d/f; chmod 600 d/f").check();
    const Outcome tried =
        shell(mount.top(), "setpriv --reuid 2001 --regid 2001 --clear-groups sh -c 'echo x > d/f'");
    EXPECT_TRUE(contains(tried.output, "Permission denied")) << tried;
    EXPECT_EQ(read_file(bed.disk() / "d/f"), "private\n");
}

TEST(RivalsOnUnix, AFirstOpenThatWaitsLongForABreakCanStillLockAndWrite) {
    Testbed bed({.global = "unix extensions = yes"});
    write_file(bed.disk() / "f", "0");
    const Mount slow = bed.mount();
    const Mount mount = bed.direct_mount("nolease");
    const File theirs(slow / "f", O_RDONLY);
    bed.relay.set_silent(true);
    Background updating([&] {
        const File file(mount / "f", O_RDWR);
        set_lock(file, F_WRLCK);
        file.write("1");
        file.sync();
    });
    // It gives a request that has never worked 8 s, and then its fallback has to wait too.
    ASSERT_TRUE(eventually([&] { return contains(mount.log(), "reconnected"); }, 60s));
    EXPECT_TRUE(updating.still_waiting(5s));
    bed.relay.set_silent(false);
    bed.relay.cut();
    EXPECT_EQ(updating.finish(), 0);
}

TEST(RivalsOnUnix, RightsToAFileDoNotPassToItsSuccessor) {
    const Testbed bed({.global = "unix extensions = yes\nchange notify = no"});
    shell(bed.disk(), "echo public > f; chmod 666 f").check();
    const Mount mount = bed.mount("actimeo=60");
    ASSERT_TRUE(exists(mount / "f"));
    shell(bed.disk(), "rm f; echo private > f; chown 2000 f; chmod 600 f").check();
    const Outcome tried =
        shell(mount.top(), "setpriv --reuid 2001 --regid 2001 --clear-groups sh -c 'echo x > f'");
    EXPECT_TRUE(contains(tried.output, "Permission denied")) << tried;
    EXPECT_EQ(read_file(bed.disk() / "f"), "private\n");
}

}  // namespace
}  // namespace cifsfuse::test
