// Behaviours of Windows servers that everyday work does not run into by itself.
#include <gtest/gtest.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "support/background.h"
#include "support/personalities/rules.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

class Windows : public testing::Test {
protected:
    Testbed bed{windows_xp()};
};

TEST_F(Windows, W1_AnEndOfFileStatusEndsAFileThatHasShrunk) {
    write_file(bed.disk() / "f", random_bytes(200'000));
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(Op::read), [](Exchange& exchange) {
        exchange.on_success([](Message& reply) {
            if (reply.get(read::reply_size) == 0) reply = reply.reply(status::end_of_file);
        });
    }));
    const File file(mount / "f", O_RDONLY);
    File(bed.disk() / "f", O_WRONLY).resize(70'000);
    EXPECT_EQ(difference(file.contents(), random_bytes(70'000)), "");
}

TEST_F(Windows, W2_ADosErrorInAnNtStatusIsNoSuccess) {
    write_file(bed.disk() / "kept", "");
    const Mount mount = bed.mount();
    bed.relay.add(on_each(requests_of(Op::write), refusal(status::invalid_smb)));
    bed.relay.add(on_each(requests_of(Op::remove), refusal(status::dos(1, 5))));
    EXPECT_NE(error_from([&] { write_file(mount / "f", "data"); }), 0);
    EXPECT_EQ(error_from([&] { remove_file(mount / "kept"); }), EACCES);
}

// Replacing a file in another folder takes several renames. Each of them fails in turn.
void expect_replacing_to_be_all_or_nothing(Testbed& bed) {
    const Selector renames = [](const Exchange& exchange) {
        return exchange.message.is(Op::rename) || exchange.message.level() == level::rename;
    };
    const auto contents = [&] { return shell(bed.disk(), "grep -r . | sort").check(); };
    shell(bed.disk(), "mkdir d; echo new > d/source; echo precious > target").check();
    const Mount mount = bed.mount();
    for (std::size_t step = 1;; ++step) {
        const auto quirk = bed.relay.add(on_nth(step, renames, refusal(status::disk_full)));
        const int error = error_from([&] { rename_path(mount / "d/source", mount / "target"); });
        bed.relay.remove(quirk);
        if (error == 0) {
            EXPECT_GT(step, 2);
            break;
        }
        ASSERT_EQ(error, ENOSPC);
        ASSERT_EQ(contents(), "d/source:new\ntarget:precious\n") << "failing at step " << step;
    }
    EXPECT_EQ(contents(), "target:new\n");
}

TEST_F(Windows, W5_BothFilesSurviveARenameThatFailsHalfWay) {
    expect_replacing_to_be_all_or_nothing(bed);
}

TEST(WindowsNt4, W5_BothFilesSurviveARenameThatFailsHalfWay) {
    Testbed bed(windows_nt4());
    expect_replacing_to_be_all_or_nothing(bed);
}

TEST_F(Windows, W6_W57_AHardLinkIsMadeWithNtRename) {
    write_file(bed.disk() / "f", "both");
    const Mount mount = bed.mount();
    checked(::link((mount / "f").c_str(), (mount / "g").c_str()), "link");
    EXPECT_EQ(status_of(bed.disk() / "g").st_ino, status_of(bed.disk() / "f").st_ino);
    EXPECT_EQ(status_of(mount / "g").st_ino, status_of(mount / "f").st_ino);
}

TEST_F(Windows, W7_AnEmptyPageIsNotTakenForTheEnd) {
    shell(bed.disk(), "mkdir d; touch d/{1000..2999}").check();
    const Mount mount = bed.mount();
    bed.relay.add(on_nth(1, requests_of(Trans2::find_next), [](Exchange& exchange) {
        exchange.answer(Transaction{.parameters = std::string(8, '\0')});
    }));
    EXPECT_EQ(names_in(mount / "d"), names_in(bed.disk() / "d"));
}

TEST_F(Windows, W8_AListingIsRestartedWhenARemovalEndsItsSearch) {
    shell(bed.disk(), "mkdir a ab; touch ab/{1000..2999}").check();
    const Mount mount = bed.mount();
    // Opening a folder for the first time makes a short search of its own.
    const File folder(mount / "ab", O_RDONLY | O_DIRECTORY);
    const Tally searches;
    bed.relay.add(on_nth(1, requests_of(Trans2::find_first, "ab/*"), hold_reply(), searches));
    Names listed;
    Background listing([&] { listed = names_in(mount / "ab"); });
    ASSERT_TRUE(eventually([&] { return searches.count() == 1; }));
    remove_folder(mount / "a");
    EXPECT_EQ(listing.finish_releasing(bed.relay), 0);
    EXPECT_EQ(listed, names_in(bed.disk() / "ab"));
    EXPECT_EQ(searches.count(), 2);
}

TEST_F(Windows, W9_HiddenAndSystemFilesAreListedOverwrittenRenamedAndRemoved) {
    shell(bed.disk(), "touch hidden system").check();
    bed.samba.smbclient("setmode hidden +h; setmode system +s").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(names_in(mount.top().path), (Names{"hidden", "system"}));
    write_file(mount / "hidden", "new");
    rename_path(mount / "hidden", mount / "renamed");
    remove_file(mount / "system");
    EXPECT_EQ(shell(bed.disk(), "ls; cat renamed").check(), "renamed\nnew");
}

// Read in the layout of [MS-FSCC], the reply has the length of the name where the file's id is.
TEST_F(Windows, W14_AllInformationHoldsNoFileId) {
    shell(bed.disk(), "printf 12345 | tee a > b; ln a longer; ln b other; touch -r a b").check();
    const Tally queries;
    bed.relay.add(
        on_each([](const Exchange& exchange) { return exchange.message.level() == level::all; },
                [](Exchange& exchange) {
                    exchange.on_transaction([](Transaction& reply) { reply.data += "junk"; });
                },
                queries));
    const Mount mount = bed.mount();
    const auto file = status_of(mount / "a");
    EXPECT_EQ(file.st_size, 5);
    EXPECT_EQ(file.st_nlink, 2);
    EXPECT_EQ(status_of(mount / "longer").st_ino, file.st_ino);
    EXPECT_NE(status_of(mount / "b").st_ino, file.st_ino);
    EXPECT_GT(queries.count(), 0);
}

TEST_F(Windows, W27_ManyCallersStayWithinTheRequestLimit) {
    const Mount mount = bed.mount();
    bed.relay.set_speed({.latency = 2ms});
    shell(mount.top(), "for i in {1..25}; do seq 30000 > f$i & done; wait").check();
    EXPECT_EQ(shell(bed.disk(), "cat f* | wc -l").check(), "750000\n");
}

TEST_F(Windows, W29_RepliesMayOvertakeEachOther) {
    const std::string data = random_bytes(2 << 20);
    write_file(bed.disk() / "in", data);
    const Mount mount = bed.mount();
    bed.relay.add([](Exchange& exchange) {
        delay_reply(Time(exchange.message.get(header::mid) * 7 % 11))(exchange);
    });
    write_file(mount / "out", read_file(mount / "in"));
    EXPECT_EQ(difference(read_file(bed.disk() / "out"), data), "");
}

TEST_F(Windows, W29_AnOpenThatSucceedsAfterItsCallerGaveUpIsClosed) {
    write_file(bed.disk() / "f", "");
    const Mount mount = bed.mount("nolease");
    const Tally opens;
    bed.relay.add(on_nth(1, requests_of(Op::nt_create, "f"), hold_reply(), opens));
    Process caller({"cat", mount / "f"});
    ASSERT_TRUE(eventually([&] { return opens.count() == 1 && bed.relay.open_files() == 1; }));
    bed.relay.set_silent(true);
    caller.signal(SIGKILL);
    EXPECT_NE(caller.wait(10s), std::nullopt);
    bed.relay.release();
    bed.relay.set_silent(false);
    EXPECT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));
}

TEST_F(Windows, W47_ASearchShrinksWhenTheServerIsShortOfMemory) {
    shell(bed.disk(), "mkdir d; touch d/{100..399}").check();
    const Mount mount = bed.mount();
    bed.relay.add([](Exchange& exchange) {
        const Message& request = exchange.message;
        if (request.is(Op::transaction2) &&
            request.get(request_layout(request.op()).max_data) > 10'000) {
            exchange.refuse(status::no_resources);
        }
    });
    EXPECT_EQ(names_in(mount / "d"), names_in(bed.disk() / "d"));
}

TEST_F(Windows, W49_WhatIsNotSupportedIsTriedOnce) {
    for (const auto spelling :
         {status::bad_command, status::invalid_smb, status::not_supported, status::bad_level,
          status::not_implemented, status::invalid_level}) {
        const Mount mount = bed.mount();
        const Tally tries;
        const auto quirk = bed.relay.add(on_each(
            [](const Exchange& exchange) { return exchange.message.level() == level::rename; },
            refusal(spelling), tries));
        for (const char* text : {"one", "two", "three"}) {
            write_file(mount / "temp", text);
            rename_path(mount / "temp", mount / "f");
            EXPECT_EQ(read_file(bed.disk() / "f"), text);
        }
        // ERRSRV/ERRerror may also be a transient error, and so is asked three times more.
        EXPECT_LE(tries.count(), spelling == status::invalid_smb ? 4 : 1) << std::hex << spelling;
        bed.relay.remove(quirk);
    }
}

TEST_F(Windows, W50_ASlowSharingViolationHoldsUpNothingElse) {
    shell(bed.disk(), "touch busy free").check();
    const Mount mount = bed.mount();
    const Tally tries;
    bed.relay.add(on_each(
        requests_of(Op::nt_create, "busy"),
        [](Exchange& exchange) {
            hold_reply()(exchange);
            exchange.refuse(status::sharing_violation);
        },
        tries));
    Background opening([&] { (void)read_file(mount / "busy"); });
    ASSERT_TRUE(eventually([&] { return tries.count() > 0; }));
    write_file(mount / "free", "meanwhile");
    EXPECT_EQ(opening.finish_releasing(bed.relay), EBUSY);
    EXPECT_LE(tries.count(), 4);
}

TEST_F(Windows, AFileThatAnotherMachineHasOpenIsBusyOrGoes) {
    write_file(bed.disk() / "f", "theirs");
    const Mount mount = bed.mount();
    const Mount other = bed.direct_mount();
    File theirs(other / "f", O_RDONLY);
    const int error = error_from([&] { remove_file(mount / "f"); });
    EXPECT_EQ(theirs.contents(), "theirs");
    theirs.close();
    if (error == 0) {
        EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path).empty(); }));
    } else {
        EXPECT_EQ(error, EBUSY);
        EXPECT_EQ(read_file(mount / "f"), "theirs");
    }
}

// The other machine's handle defeats a delete by path, so only a mark on a handle can work.
TEST_F(Windows, W51_W52_AFileOpenElsewhereIsDeletedThroughAHandleWithTheRight) {
    write_file(bed.disk() / "f", "theirs");
    const Mount mount = bed.mount();
    const Mount other = bed.direct_mount();
    File theirs(other / "f", O_RDONLY);
    bed.relay.add(on_each(requests_of(Op::remove), refusal(status::sharing_violation)));
    remove_file(mount / "f");
    EXPECT_EQ(theirs.contents(), "theirs");
    theirs.close();
    EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path).empty(); }));
}

TEST_F(Windows, W54_AFileThatWasOpenedForReadingStaysWritable) {
    write_file(bed.disk() / "f", "old");
    const Tally with_rights;
    bed.relay.add(on_each(requests_of(Op::nt_create, "f"), [with_rights](Exchange& exchange) {
        exchange.on_success([with_rights](Message& reply) {
            if (reply.word_count() == nt_created::extended_words) with_rights.add();
        });
    }));
    const Mount mount = bed.mount();
    const File reader(mount / "f", O_RDONLY);
    ASSERT_EQ(reader.contents(), "old");
    ASSERT_GT(with_rights.count(), 0);
    EXPECT_NE(reader.status().st_mode & S_IWUSR, 0);
    write_file(mount / "f", "new");
    EXPECT_EQ(read_file(bed.disk() / "f"), "new");
}

TEST(WindowsNt4, W65_AnEmptyRootHasNotEvenDots) {
    Testbed bed(windows_nt4());
    bed.relay.add(on_each(requests_of(Trans2::find_first, "*"), refusal(status::no_such_file)));
    EXPECT_EQ(names_in(bed.mount().top().path), Names{});
}

TEST(WindowsNt4, W67_An8BitNameMayCountItsTerminator) {
    Testbed bed({.global = "unicode = no"});
    bed.relay.add([](Exchange& exchange) {
        exchange.on_page([](Page& page) {
            for (auto& listed : page.entries) listed.name += '\0';
        });
    });
    shell(bed.disk(), "touch a bb ccc").check();
    EXPECT_EQ(names_in(bed.mount().top().path), (Names{"a", "bb", "ccc"}));
}

// The personality gives every entry the same index, and no file id.
TEST(WindowsNt4, W68_EntriesWithOneIndexAreDifferentFiles) {
    const Testbed bed(windows_nt4());
    shell(bed.disk(), "mkdir d; touch -d @1000000000 d/{100..399}").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(names_in(mount / "d"), names_in(bed.disk() / "d"));
    EXPECT_EQ(shell(mount.top(), "stat -c %i d/* | sort -u | wc -l").check(), "300\n");
}

// The personality fails the old volume query, as NT does when the label is this long.
TEST(WindowsNt4, W69_ALongLabelHindersNeitherMountingNorCountingSpace) {
    Personality labelled = windows_nt4();
    labelled.share += "volume = More than thirteen characters\n";
    const Testbed bed(labelled);
    const Mount mount = bed.mount();
    struct statvfs space {};
    checked(::statvfs(mount.top().path.c_str(), &space), "statvfs");
    EXPECT_GT(space.f_blocks, 0);
}

class WindowsAttributes : public testing::Test {
protected:
    WindowsAttributes() { write_file(bed.disk() / "f", "text"); }

    static int set_tag(const std::string& path) {
        return error_of(::setxattr(path.c_str(), "user.tag", "blue", 4, 0));
    }

    Testbed bed{with_attribute_store({})};
};

TEST_F(WindowsAttributes, W70_LinksAndAttributesWorkThoughNoVolumeFlagPromisesThem) {
    bed.relay.add([](Exchange& exchange) {
        const Message& request = exchange.message;
        if (!request.is(Trans2::query_fs) || request.level() != level::fs_attributes) return;
        exchange.on_transaction([](Transaction& reply) { set(reply.data, {0, 4}, 0); });
    });
    const Mount mount = bed.mount("user_xattr");
    EXPECT_EQ(set_tag(mount / "f"), 0);
    EXPECT_TRUE(contains(bed.samba.smbclient("geteas f").check(), "blue"));
    checked(::link((mount / "f").c_str(), (mount / "g").c_str()), "link");
    EXPECT_EQ(status_of(bed.disk() / "g").st_ino, status_of(bed.disk() / "f").st_ino);
}

TEST_F(WindowsAttributes, W71_AnErrorOffsetUnderSuccessFailsTheCall) {
    const Mount mount = bed.mount("user_xattr");
    ASSERT_EQ(set_tag(mount / "f"), 0);
    bed.relay.add([](Exchange& exchange) {
        if (exchange.message.is(Trans2::set_path) || exchange.message.is(Trans2::set_file)) {
            exchange.answer(Transaction{.parameters = number(4, 2)});
        }
    });
    EXPECT_NE(set_tag(mount / "f"), 0);
}

// Windows blocks only some controls, and the offences flag those. No other may be essential.
TEST(WindowsControls, W74_EverydayWorkNeedsNone) {
    Testbed bed;
    for (const Quirk& offence : nt_line_offences()) bed.relay.add(offence);
    const Tally controls;
    bed.relay.add(on_each(requests_of(NtTrans::ioctl), refusal(status::not_supported), controls));
    const std::string data = random_bytes(300'001);
    const Mount mount = bed.mount();
    write_file(mount / "a", data);
    shell(mount.top(), "cp a b; truncate -s 1M a").check();
    EXPECT_EQ(difference(read_file(bed.disk() / "b"), data), "");
    EXPECT_EQ(status_of(bed.disk() / "a").st_size, 1 << 20);
    bed.samba.put("c", "");
    EXPECT_TRUE(eventually([&] { return names_in(mount.top().path) == Names{"a", "b", "c"}; }));
    EXPECT_GT(controls.count(), 0);
}

}  // namespace
}  // namespace cifsfuse::test
