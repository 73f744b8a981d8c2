// What particular old servers do, one behaviour at a time.
#include <fcntl.h>
#include <gtest/gtest.h>

#include "support/background.h"
#include "support/personalities/old_servers.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

const Personality unix_samba{.global = "unix extensions = yes"};

TEST(Samba3, TheDialectThatMakesItMindCaseIsOffered) {
    Testbed bed;
    const Tally offers;
    bed.relay.add(counting(
        [](const Exchange& exchange) {
            return exchange.message.is(Op::negotiate) &&
                   contains(exchange.message.bytes, std::string("\2Samba\0", 7));
        },
        offers));
    const Mount mount = bed.mount();
    EXPECT_EQ(offers.count(), 1);
}

TEST(Samba3, PosixPathsAreNotTakenForProofThatCaseMatters) {
    for (const bool empty_at_first : {false, true}) {
        Testbed bed(unix_samba);
        bed.relay.add(ignoring_case());
        if (!empty_at_first) write_file(bed.disk() / "readme", "kept");
        const Mount mount = bed.mount();
        if (empty_at_first) write_file(mount / "readme", "kept");
        shell(mount.top(), "ls; [ -e README ] || echo lost > README").check();
        EXPECT_EQ(read_file(bed.disk() / "readme"), "kept");
    }
}

TEST(Samba3, TwinsWorkWhetherOrNotCaseCouldBeTried) {
    const Testbed bed(unix_samba);
    for (const char* folder : {"first", "second"}) {
        const Mount mount = bed.mount();
        make_folder(mount / folder);
        EXPECT_EQ(shell({mount / folder},
                        "echo 1 > a; echo 2 > A; cat a A; mv a A; echo 3 > a; rm A; ls; cat a")
                      .check(),
                  "1\n2\na\n3\n");
    }
}

TEST(Samba3, APosixLockAsksOnlyForWhatIsNew) {
    const Testbed bed(samba_3_0());
    const Mount mount = bed.mount("cache=none");
    EXPECT_EQ(shell(mount.top(),
                    "sqlite3 db 'create table t(a); insert into t values(7)';"
                    "sqlite3 db 'select a from t'")
                  .check(),
              "7\n");
}

TEST(Samba3, ChangesByPathWorkOnAShareThatCallsItselfADfsRoot) {
    const Testbed bed(samba_3_0());
    shell(bed.disk(), "mkdir d; echo 1 > f").check();
    shell(bed.mount().top(), "chmod 400 f; touch -d @1000000000 d").check();
    EXPECT_EQ(shell(bed.disk(), "stat -c %a f; stat -c %Y d").check(), "400\n1000000000\n");
}

TEST(Samba3, AFullFolderIsNotReportedAsRemoved) {
    const Testbed bed(samba_3_0());
    shell(bed.disk(), "mkdir d e; touch d/f").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(error_from([&] { remove_folder(mount / "d"); }), ENOTEMPTY);
    remove_folder(mount / "e");
    EXPECT_EQ(names_in(bed.disk().path), Names{"d"});
}

TEST(Samba3, ARenameIsNotGivenANameThatItWouldExpand) {
    Testbed bed(samba_3_0());
    shell(bed.disk(), "mkdir d; echo 1 > one; echo 2 > two; echo 3 > three").check();
    const Tally renames;
    bed.relay.add(counting(requests_of(Op::rename), renames));
    bed.relay.add(counting(
        [](const Exchange& exchange) {
            return exchange.message.is(Trans2::set_path) &&
                   exchange.message.level() == level::rename;
        },
        renames));
    shell(bed.mount().top(), "mv one ab.; mv two 'a?'; mv three 'd/*'; sed -i s/1/4/ ab.").check();
    EXPECT_EQ(shell(bed.disk(), "cat ab. 'a?' 'd/*'").check(), "4\n2\n3\n");
    EXPECT_EQ(renames.count(), 0);
}

TEST(Samba3, NoChangeIsSentThatWouldReachALinksTarget) {
    Testbed bed(samba_3_0());
    shell(bed.disk(), "touch target; ln -s target link").check();
    const Tally changes;
    bed.relay.add(counting(requests_of(Trans2::set_path), changes));
    const Mount mount = bed.mount();
    shell(mount.top(), "touch -h -d @1000000000 link").check();
    EXPECT_EQ(changes.count(), 0);
    shell(mount.top(), "chmod 600 target").check();
    EXPECT_GT(changes.count(), 0);
}

TEST(Watching, AServerThatHangsUpOnOpeningTheFolderIsNotAskedForEver) {
    Testbed bed;
    const Tally opens;
    bed.relay.add(on_each(
        [](const Exchange& exchange) {
            return exchange.message.is(Op::nt_create) && exchange.subject().empty();
        },
        cut_at_request(), opens));
    const Mount mount = bed.mount();
    write_file(mount / "f", "kept");
    // A client that had not given up would ask again on each new connection, before the write ends.
    for (int round = 0; round < 5; ++round) {
        const std::size_t connections = bed.relay.connections();
        bed.relay.cut();
        write_file(mount / std::to_string(round), "x");
        ASSERT_GT(bed.relay.connections(), connections);
    }
    EXPECT_EQ(read_file(bed.disk() / "f"), "kept");
    EXPECT_GE(opens.count(), 1);
    EXPECT_LE(opens.count(), 4);
}

TEST(JFileServer, AFileThatItCannotRemoveIsNotReportedAsGone) {
    Testbed bed(jfileserver());
    write_file(bed.disk() / "f", "stays");
    bed.relay.add(on_each(requests_of(Op::remove), refusal(status::name_not_found)));
    const Mount mount = bed.mount();
    EXPECT_EQ(error_from([&] { remove_file(mount / "f"); }), EACCES);
}

TEST(JFileServer, AnAppendKeepsWhatAnotherMachineAddedAndAReaderSeesIt) {
    const Testbed bed(jfileserver());
    const Mount mount = bed.mount();
    const File log(mount / "log", O_WRONLY | O_CREAT | O_APPEND);
    const File reader(mount / "log", O_RDONLY);
    log.write("mine 1\n");
    File(bed.disk() / "log", O_WRONLY | O_APPEND).write("theirs\n");
    EXPECT_TRUE(eventually([&] { return reader.contents() == "mine 1\ntheirs\n"; }));
    File(bed.disk() / "log", O_WRONLY | O_APPEND).write("more\n");
    log.write("mine 2\n");
    EXPECT_EQ(read_file(bed.disk() / "log"), "mine 1\ntheirs\nmore\nmine 2\n");

    write_file(bed.disk() / "log", "cut\n");
    log.write("mine 3\n");
    EXPECT_EQ(read_file(bed.disk() / "log"), "cut\nmine 3\n");
}

TEST(JFileServer, AFileIsReallyMadeLonger) {
    const Testbed bed(jfileserver());
    shell(bed.mount().top(), "echo hi > f; truncate -s 70000 f").check();
    EXPECT_EQ(status_of(bed.disk() / "f").st_size, 70000);
}

TEST(JFileServer, AQueryThatIsNeverAnsweredCostsNoConnection) {
    const Testbed bed(jfileserver());
    const std::string name(60, 'n');
    shell(bed.mount().top(), "echo 0 > a; echo 0 >> a; echo 1 > " + name + "; echo 2 >> " + name)
        .check();
    EXPECT_EQ(read_file(bed.disk() / name), "1\n2\n");
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(JFileServer, ARefusedUnlockLeavesTheFileUsable) {
    const Testbed bed(jfileserver());
    shell(bed.mount().top(), "exec 3> f; flock 3; echo 1 >&3; flock -u 3; echo 2 >&3").check();
    EXPECT_EQ(read_file(bed.disk() / "f"), "1\n2\n");
}

TEST(JFileServer, NoNameIsLostBetweenTwoPages) {
    const Testbed bed(jfileserver());
    shell(bed.disk(), "seq -f file-number-%g.txt 1200 | xargs touch").check();
    EXPECT_EQ(names_in(bed.mount().top().path), names_in(bed.disk().path));
}

TEST(Rtsmb, AnOpenReplyMayMiscountItsWords) {
    Testbed bed;
    bed.relay.add(miscounting_open_replies());
    write_file(bed.disk() / "f", "hello");
    EXPECT_EQ(read_file(bed.mount() / "f"), "hello");
    EXPECT_EQ(bed.relay.requests(Op::open), 0);
}

TEST(Plan9, FilesWithoutAnOwnerBelongToTheMountsOwner) {
    Testbed bed(unix_samba);
    bed.relay.add(unknown_owners());
    write_file(bed.disk() / "old", "");
    EXPECT_EQ(shell(bed.mount().top(), "stat -c %u:%g old; echo 1 > new; rm old").check(), "0:0\n");
    EXPECT_EQ(names_in(bed.disk().path), Names{"new"});
}

TEST(Windows95, TimesAreReadRightByPathAndByHandle) {
    const Testbed bed(windows_95());
    write_file(bed.disk() / "f", "");
    set_modified(bed.disk() / "f", 1'000'000'000);
    const Mount mount = bed.mount("actimeo=0");
    EXPECT_EQ(status_of(mount / "f").st_mtime, 1'000'000'000);
    EXPECT_EQ(File(mount / "f", O_RDONLY).status().st_mtime, 1'000'000'000);
}

TEST(Windows95, AnOpenFileKeepsTheSizeThatWeGaveIt) {
    const Testbed bed(windows_95());
    const Mount mount = bed.mount("nolease,actimeo=0");
    const File file(mount / "f", O_RDWR | O_CREAT);
    file.write("12345");
    EXPECT_EQ(shell(mount.top(), "find . -type f -printf '%s '; stat -c %s f").check(), "5 5\n");
    EXPECT_EQ(file.contents(), "12345");
}

TEST(Windows95, AListingThatWasAskedForBeforeTheCloseDoesNotEmptyTheFile) {
    Testbed bed(windows_95());
    const Mount mount = bed.mount("closetimeo=0");
    File file(mount / "f", O_WRONLY | O_CREAT);
    file.write("12345");
    checked(::futimens(file.fd(), nullptr), "futimens");  // or the close outdates every answer
    const Tally answered;
    bed.relay.add(
        on_each(requests_of(smb::Trans2::find_first), editing_reply([answered](Passage& reply) {
                    reply.delay = 30ms;
                    answered.add();
                })));
    Background looking(
        [&] { EXPECT_EQ(shell(mount.top(), "find . -type f -printf %s").check(), "5"); });
    ASSERT_TRUE(eventually([&] { return answered.count() > 0; }));
    file.close();
    EXPECT_EQ(looking.finish(), 0);
}

TEST(Gaps, ReadAsZerosWhereTheServerLeavesItsDisksContents) {
    for (const bool old : {true, false}) {
        Testbed bed(old ? windows_95() : Personality{});
        if (!old) bed.relay.add(leaving_junk_in_gaps(bed.disk()));
        for (const char* first : {"truncate -s 9000 grown", "echo x | dd of=seek bs=1 seek=8998"}) {
            shell(bed.mount().top(), first).check();
        }
        EXPECT_EQ(difference(read_file(bed.disk() / "grown"), std::string(9000, '\0')), "");
        EXPECT_EQ(difference(read_file(bed.disk() / "seek"), std::string(8998, '\0') + "x\n"), "");
    }
}

TEST(Fat, ATimeBefore1980BecomesTheEarliestThatItHolds) {
    Testbed bed;
    bed.relay.add(refusing_times_before_1980());
    shell(bed.mount().top(), "mkdir d; touch -d @1 d f").check();
    for (const char* name : {"d", "f"}) {
        EXPECT_EQ(status_of(bed.disk() / name).st_mtime, 315'532'800 + 86'400);
    }
}

}  // namespace
}  // namespace cifsfuse::test
