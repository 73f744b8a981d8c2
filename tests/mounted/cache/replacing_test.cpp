// A rename over a file replaces it, or leaves both files as they were.
#include <gtest/gtest.h>

#include <algorithm>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

bool renames_by_handle(const Exchange& exchange) {
    return exchange.message.level() == level::rename;
}

std::string contents(const Folder& disk) {
    return shell(disk, "grep -r . | LC_ALL=C sort").check();
}

TEST(Replacing, WorksWhateverTheRenameByHandleAnswers) {
    Testbed bed;
    const Mount mount = bed.mount();
    write_file(mount / "doc", "first");
    for (const auto answer : {status::no_such_file, status::disk_full, status::invalid_smb}) {
        const Tally refused;
        const auto quirk = bed.relay.add(on_each(renames_by_handle, refusal(answer), refused));
        write_file(mount / "new", std::to_string(answer));
        rename_path(mount / "new", mount / "doc");
        bed.relay.remove(quirk);
        EXPECT_EQ(refused.count(), answer == status::invalid_smb ? 4 : 1);  // it may be transient
        EXPECT_EQ(contents(bed.disk()), "doc:" + std::to_string(answer) + '\n');
    }
}

TEST(Replacing, ADotFileLeavesTheTargetsNameInPlaceThroughout) {
    Testbed bed;
    shell(bed.disk(), "echo old > doc; echo new > .doc").check();
    const Tally moved_aside;
    bed.relay.add(counting(requests_of(Op::rename, "doc"), moved_aside));
    const Mount mount = bed.mount();
    rename_path(mount / ".doc", mount / "doc");
    EXPECT_EQ(contents(bed.disk()), "doc:new\n");
    EXPECT_EQ(moved_aside.count(), 0);
}

TEST(Replacing, SparesAFileThatAnotherMachineHoldsAgainstDeletion) {
    for (const std::string unix_extensions : {"no", "yes"}) {
        const Testbed bed(
            {.global = "defer sharing violations = no\nunix extensions = " + unix_extensions});
        shell(bed.disk(), "echo old > sheet; echo ours > new").check();
        Relay office_network(bed.samba.endpoint());
        office_network.add(on_each(requests_of(Op::nt_create, "sheet"), [](Exchange& exchange) {
            constexpr std::uint32_t others_may_read = 1;
            exchange.message.set(nt_create::sharing, others_may_read);
        }));
        const Mount office(office_network.endpoint(), "nounix");
        File sheet(office / "sheet", O_RDWR);

        const Mount mount = bed.mount();
        EXPECT_EQ(error_from([&] { rename_path(mount / "new", mount / "sheet"); }), EBUSY);
        sheet.write("saved\n");
        sheet.close();
        EXPECT_EQ(contents(bed.disk()), "new:ours\nsheet:saved\n") << unix_extensions;
    }
}

// NT 4 can only replace in steps. The link goes at each in turn, for longer than `timeout`.
void expect_repair_after_each_step(bool target_is_open, bool step_arrives) {
    Testbed bed(windows_nt4());
    const Mount mount = bed.mount("timeout=1");
    const std::size_t first_step = target_is_open ? 1 : 2;  // after the plain rename's refusal
    for (const std::size_t step : {first_step, first_step + 1}) {
        write_file(mount / "doc", "old\n");
        write_file(mount / "new", "new\n");
        std::optional<File> reader;
        if (target_is_open) reader.emplace(mount / "doc", O_RDONLY);
        const auto cut = bed.relay.add(on_nth(step, requests_of(Op::rename),
                                              step_arrives ? cut_at_reply() : cut_at_request()));
        bed.relay.set_listening(false);
        EXPECT_EQ(error_from([&] { rename_path(mount / "new", mount / "doc"); }), EHOSTDOWN);
        bed.relay.remove(cut);
        bed.relay.set_listening(true);

        const bool finished = step_arrives && step > first_step;
        const Names expected = finished ? Names{"doc"} : Names{"doc", "new"};
        EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path) == expected; })) << step;
        EXPECT_TRUE(
            eventually([&] { return error_from([&] { (void)read_file(mount / "doc"); }) == 0; }));
        EXPECT_EQ(read_file(mount / "doc"), finished ? "new\n" : "old\n");
    }
}

TEST(Replacing, IsUndoneWhenTheServerReturnsAfterTheTimeout) {
    expect_repair_after_each_step(true, false);
}

TEST(Replacing, IsUndoneOrFinishedIfTheLostStepHadArrived) {
    expect_repair_after_each_step(false, true);
}

TEST(Replacing, ANameThatWasJustVacatedDoesNotLeadToItsTwin) {
    for (const char* save : {"mv README old; echo new > README", "rm README; echo new > README",
                             "echo new > README; mv README x; mv x README"}) {
        const Testbed bed;
        shell(bed.disk(), "echo upper > README; echo precious > readme").check();
        shell(bed.mount("actimeo=0").top(), save).check();
        EXPECT_EQ(shell(bed.disk(), "cat README readme").check(), "new\nprecious\n") << save;
    }
}

// Another mount has taken the first of its three steps.
class OthersReplacing : public DialectTest {
protected:
    void SetUp() override {
        shell(bed.disk(), "mkdir d; echo old > d/DOC.TXT; echo new > d/NEW").check();
        EXPECT_EQ(names_in(mount / "d"), (Names{"DOC.TXT", "NEW"}));
        rename_path(bed.disk() / "d/DOC.TXT", bed.disk() / "d/~CF01234.TXT");
    }

    // It takes the second just after the server has answered the first such request.
    void go_on_after(const Selector& selector) {
        const auto second_step = [this](Passage&) {
            ::rename((bed.disk() / "d/NEW").c_str(), (bed.disk() / "d/DOC.TXT").c_str());
        };
        bed.relay.add(on_nth(1, selector, editing_reply(second_step)));
    }
    static bool is_search(const Exchange& exchange) {
        return exchange.is(Trans2::find_first) || exchange.is(Op::search);
    }

    Testbed bed{server({.global = "change notify = no"})};
    const Mount mount = bed.mount("actimeo=0");
};
INSTANTIATE_TEST_SUITE_P(
    , OthersReplacing,
    testing::Values(on_smb1, on_smb202, on_sealed,
                    NamedServer{"Unix",
                                [] { return Personality{.global = "unix extensions = yes"}; }},
                    NamedServer{"Windows98", windows_98},
                    NamedServer{"Lanman10", [] { return samba_with_dialect("LANMAN1.0"); }}),
    testing::PrintToStringParamName());

TEST_P(OthersReplacing, AnOpenWaitsForTheNewFile) {
    go_on_after(is_search);
    EXPECT_EQ(read_file(mount / "d/DOC.TXT"), "new\n");
}

// tmpfs lists the newest names first, or the oldest, so there are some on either side.
TEST_P(OthersReplacing, AnOpenWaitsEvenAmongManyDeletedFiles) {
    shell(bed.disk(),
          "cd d; mv ./~CF01234.TXT ..; touch ./~CFX1{100..199}.TXT; mv ../~CF01234.TXT .;"
          "touch ./~CFX2{100..199}.TXT")
        .check();
    go_on_after(is_search);
    EXPECT_EQ(read_file(mount / "d/DOC.TXT"), "new\n");
}

TEST_P(OthersReplacing, AListingKeepsTheName) {
    go_on_after([](const Exchange& exchange) { return exchange.subject().ends_with("DOC.TXT"); });
    EXPECT_EQ(std::ranges::count(names_in(mount / "d"), "DOC.TXT"), 1);
}

TEST_P(OthersReplacing, AListingLeavesOutTheTemporaryNameOnceThatHasGone) {
    rename_path(bed.disk() / "d/NEW", bed.disk() / "d/DOC.TXT");
    const auto last_step = [this](Exchange&) { ::unlink((bed.disk() / "d/~CF01234.TXT").c_str()); };
    const auto asks_for_it = [](const Exchange& exchange) {
        return exchange.subject().ends_with("~CF01234.TXT");
    };
    bed.relay.add(on_nth(1, asks_for_it, last_step));
    EXPECT_EQ(names_in(mount / "d"), Names{"DOC.TXT"});
}

TEST_P(OthersReplacing, AMountThatNeverGoesOnIsWaitedForOnce) {
    EXPECT_FALSE(exists(mount / "d/DOC.TXT"));
    remove_file(bed.disk() / "d/NEW");
    const Tally searches;
    bed.relay.add(counting(is_search, searches));
    EXPECT_FALSE(exists(mount / "d/NEW"));
    EXPECT_GE(searches.count(), 1);
    EXPECT_LE(searches.count(), 3);
}

// The old file is open here, so our save takes three steps. Another machine acts just before one.
class SavingTogether : public testing::Test {
protected:
    void SetUp() override {
        shell(bed.disk(), "echo old > doc; echo ours > new; echo theirs > other").check();
        reader.emplace(mount / "doc", O_RDONLY);
    }

    void before_rename_of(const std::string& name, const std::string& script) {
        const auto act = [this, script](Exchange&) { shell(bed.disk(), script).check(); };
        bed.relay.add(on_nth(1, requests_of(Op::rename, name), act, met));
    }

    void expect_save_to_leave(const std::string& left) {
        rename_path(mount / "new", mount / "doc");
        EXPECT_GE(met.count(), 1);
        (void)error_from([&] { (void)reader->contents(); });
        (void)error_from([&] { reader->close(); });
        EXPECT_TRUE(eventually([&] { return contents(bed.disk()) == left; }))
            << contents(bed.disk());
    }

    Testbed bed;
    const Mount mount = bed.mount();
    std::optional<File> reader;
    Tally met;
};

TEST_F(SavingTogether, OursGoesOnIfTheTargetIsRemoved) {
    before_rename_of("doc", "rm doc");
    expect_save_to_leave("doc:ours\nother:theirs\n");
}

TEST_F(SavingTogether, OursReplacesOneThatComesJustBefore) {
    before_rename_of("doc", "mv other doc");
    expect_save_to_leave("doc:ours\n");
}

// It may have come by `mv -n`.
TEST_F(SavingTogether, OursFailsAndLosesNothingIfAFileTakesTheVacantName) {
    const auto is_second_step = [this](const Exchange& exchange) {
        return requests_of(Op::rename, "new")(exchange) && !exists(bed.disk() / "doc");
    };
    const auto save = [this](Exchange&) { rename_path(bed.disk() / "other", bed.disk() / "doc"); };
    bed.relay.add(on_nth(1, is_second_step, save, met));
    EXPECT_EQ(error_from([&] { rename_path(mount / "new", mount / "doc"); }), EEXIST);
    EXPECT_EQ(shell(bed.disk(), "cat doc new ./~CF*").check(), "theirs\nours\nold\n");
    EXPECT_TRUE(contains(mount.log(), "may be left as")) << mount.log();
}

using ReplacingOnAnyDialect = DialectTest;
INSTANTIATE_TEST_SUITE_P(, ReplacingOnAnyDialect, each_dialect(),
                         testing::PrintToStringParamName());

TEST_P(ReplacingOnAnyDialect, AnOpenFileThatHasATwinInAnotherCase) {
    const Testbed bed(server());
    shell(bed.disk(), "echo lower > tw; echo upper > Tw").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), "exec 3< tw; echo saved > new; mv new tw; cat <&3").check(),
              "lower\n");
    EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path) == Names{"Tw", "tw"}; }));
    EXPECT_EQ(read_file(bed.disk() / "tw") + read_file(bed.disk() / "Tw"), "saved\nupper\n");
}

TEST_P(ReplacingOnAnyDialect, AFolderThatHasATwinKeepsItsNameEvenIfItCannotBeReplaced) {
    const Testbed bed(server());
    shell(bed.disk(), "mkdir tw Tw new; touch new/f").check();
    const bool moved = shell(bed.mount().top(), "mv -T new tw").status == 0;
    EXPECT_EQ(names_in(bed.disk().path), (moved ? Names{"Tw", "tw"} : Names{"Tw", "new", "tw"}));
    EXPECT_EQ(exists(bed.disk() / "tw/f"), moved);
}

// SMB2 cannot ask for a name in its exact case, so there such a save may fail.
TEST_P(ReplacingOnAnyDialect, ASaveBesideATwinNeverHarmsTheTwinNorFailsSilently) {
    const Testbed bed(server());
    for (const char* save : {"mv README old; echo new > README", "rm README; echo new > README",
                             "exec 3< README; echo new > x; mv x README"}) {
        shell(bed.disk(), "rm -f ./*; echo upper > README; echo precious > readme").check();
        const bool saved = shell(bed.mount("actimeo=0").top(), save).status == 0;
        EXPECT_EQ(read_file(bed.disk() / "readme"), "precious\n") << save;
        EXPECT_EQ(contains(contents(bed.disk()), "README:new\n"), saved) << save;
    }
}

// The server decides which of the two the third spelling leads to.
TEST_P(ReplacingOnAnyDialect, ARenameToAThirdSpellingSparesAnOpenTwin) {
    const Testbed bed(server());
    for (const std::string source : {"ab", "AB"}) {
        shell(bed.disk(), "rm -f ./*; echo one > ab; echo two > AB").check();
        const Mount mount = bed.mount();
        File open(mount / "Ab", O_RDONLY);
        const int error = error_from([&] { rename_path(mount / source, mount / "Ab"); });
        open.close();
        EXPECT_EQ(exists(bed.disk() / "Ab"), error == 0) << source;
        EXPECT_EQ(shell(bed.disk(), "cat [aA][bB] | sort").check(), "one\ntwo\n") << source;
    }
}

TEST_P(ReplacingOnAnyDialect, ARenameBetweenLinkedTwinsStrandsNeither) {
    const Testbed bed(server());
    shell(bed.disk(), "echo one > ab; ln ab AB").check();
    const Mount mount = bed.mount();
    const int error = error_from([&] { rename_path(mount / "ab", mount / "AB"); });
    EXPECT_TRUE(error == 0 || error == EEXIST) << error;
    EXPECT_EQ(names_in(bed.disk().path), (Names{"AB", "ab"}));
}

TEST_P(ReplacingOnAnyDialect, AnOpenTargetStaysReadableAndLeavesNothingBehind) {
    const Testbed bed(server());
    shell(bed.disk(), "echo old > doc; echo new > new").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), "exec 3< doc; mv new doc; cat - doc <&3").check(), "old\nnew\n");
    EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path) == Names{"doc"}; }));
}

// Samba can refuse to date or resize a file that has no name.
TEST_P(ReplacingOnAnyDialect, ADescriptorOfAReplacedFileIsNeverToldThatThereIsNoSuchFile) {
    const Testbed bed(server());
    shell(bed.disk(), "echo old > doc; echo new > new").check();
    const Mount mount = bed.mount();
    const File file(mount / "doc", O_RDWR);
    rename_path(bed.disk() / "new", bed.disk() / "doc");
    for (const int error :
         {error_of(::ftruncate(file.fd(), 1)), error_of(::futimens(file.fd(), nullptr))}) {
        EXPECT_TRUE(error == 0 || error == ESTALE) << error;
    }
    EXPECT_EQ(read_file(bed.disk() / "doc"), "new\n");
}

TEST_P(ReplacingOnAnyDialect, NorIsOneThatSyncsAFileWhichAnotherMachineHasDeleted) {
    Testbed bed(server());
    const Mount mount = bed.mount("closetimeo=0");
    write_file(mount / "doc", "text");
    ASSERT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));
    const File reader(mount / "doc", O_RDONLY);
    remove_file(bed.direct_mount() / "doc");
    const int error = error_of(::fsync(reader.fd()));
    EXPECT_TRUE(error == 0 || error == ESTALE) << error;
}

TEST_P(ReplacingOnAnyDialect, AnEarlierLookupOfAHardLinkDoesNotDivertAWrite) {
    const Testbed bed(server({.global = "change notify = no"}));
    write_file(bed.disk() / "a", "old\n");
    const Mount mount = bed.mount("actimeo=60");
    const File held(mount / "a", O_RDONLY);
    shell(bed.disk(), "ln a b; echo new > x; mv x a").check();
    ::rename((mount / "b").c_str(), (mount / "b").c_str());  // only looks it up
    append_file(mount / "a", "more\n");
    EXPECT_EQ(shell(bed.disk(), "cat b a").check(), "old\nnew\nmore\n");
}

TEST_P(ReplacingOnAnyDialect, AHardLinkOpensThroughSymlinks) {
    const Testbed bed(server());
    shell(bed.mount("mfsymlinks").top(),
          "mkdir d; echo x > d/a; ln d/a d/b; ln -s d folder; ln -s folder/a s; ln -s s t")
        .check();
    const Mount mount = bed.mount("mfsymlinks");
    EXPECT_EQ(shell(mount.top(), "stat d/a d/b > /dev/null; cat t folder/b").check(), "x\nx\n");
}

TEST_P(ReplacingOnAnyDialect, AVacatedNameLeadsToWhatWeMakeInAnotherCase) {
    const Testbed bed(server());
    const Mount mount = bed.mount("actimeo=0");
    EXPECT_EQ(shell(mount.top(), "echo 1 > a; rm a; echo 2 > A; cat a").check(), "2\n");
}

TEST(Replacing, LeftoversOfEveryFormAreShownAndExplained) {
    const Testbed bed;
    shell(bed.disk(),
          "touch '~CF0A1B2.TMP' '~01a2b3c.tmp' '~CF0A1B3.docx' '~CF0A1B4' '~WRL0001.tmp'")
        .check();
    const Mount mount = bed.mount();
    EXPECT_EQ(names_in(mount.top().path), names_in(bed.disk().path));
    EXPECT_EQ(occurrences(mount.log(), "is a temporary name"), 4);
    EXPECT_FALSE(contains(mount.log(), "WRL"));
}

}  // namespace
}  // namespace cifsfuse::test
