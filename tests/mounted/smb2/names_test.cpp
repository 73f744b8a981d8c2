// Renaming, removing, listing, watching and links.
#include <unistd.h>

#include "common.h"

namespace cifsfuse::test::smb2 {
namespace {

class Smb2Names : public testing::Test {
protected:
    Testbed bed{samba_sealed()};
};

TEST_F(Smb2Names, T29_AnOpenOrReadOnlyTargetIsReplacedAndAShortNameIsPadded) {
    const Tally too_short =
        tally(bed, parts_where(Command::set_info, [](const Part& part) {
                  return part.get(info::kind) == info::rename && part.get(body(4, 4)) < 24;
              }));
    const Mount mount = bed.mount();
    EXPECT_EQ(shell(mount.top(), R"(echo old > a; exec 3< a; echo new > b; mv b a; cat - a <&3
        echo old > r; chmod a-w r; echo new > b; mv -f b r; cat r)")
                  .check(),
              "old\nnew\nnew\n");
    EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path) == Names{"a", "r"}; }));
    EXPECT_EQ(too_short.count(), 0);
}

TEST_F(Smb2Names, T30_AFolderMovesAlthoughItsFilesAreOpenOrKept) {
    const Mount mount = bed.mount("closetimeo=600");
    shell(mount.top(), "mkdir d; echo 1 > d/kept; exec 3> d/open; mv d e; echo 2 >&3").check();
    EXPECT_EQ(shell(bed.disk(), "cat e/kept e/open").check(), "1\n2\n");
}

TEST_F(Smb2Names, T31_ANameIsFreeWhenItsRemovalReturns) {
    const Mount mount = bed.mount("closetimeo=600");
    const Mount other = bed.direct_mount();
    shell(mount.top(), "echo 1 > kept; echo 2 > locked; chmod a-w locked; echo 3 > shared").check();
    ASSERT_TRUE(eventually([&] { return exists(other / "shared"); }));
    const File theirs(other / "shared", O_RDONLY);
    bed.relay.add(
        on_each(requests_of(smb::Op::close), [](Exchange& exchange) { exchange.delay = 50ms; }));
    for (const char* name : {"kept", "locked", "shared"}) {
        remove_file(mount / name);
        EXPECT_FALSE(exists(bed.disk() / name)) << name;
        File(mount / name, O_WRONLY | O_CREAT | O_EXCL).write("again");
    }
    EXPECT_EQ(theirs.contents(), "3\n");
}

TEST_F(Smb2Names, T32_AFolderThatIsNotEmptyIsNotReportedAsRemoved) {
    make_folder(bed.disk() / "d");
    const Mount mount = bed.mount();
    bed.relay.add(on_each(parts_where(Command::create,
                                      [](const Part& part) {
                                          constexpr std::uint32_t may_delete = 0x10000;
                                          return part.has(body(24, 4), may_delete);
                                      }),
                          [path = bed.disk() / "d/late"](Exchange&) { write_file(path, ""); }));
    EXPECT_EQ(error_from([&] { remove_folder(mount / "d"); }), ENOTEMPTY);
}

std::string reparse_point(std::uint32_t tag, const std::string& data) {
    return number(tag, 4) + number(data.size(), 4) + data;
}

// Samba has no reparse points, so a plain file stands in for each.
Quirk pose_as_reparse_point(const std::string& point, bool is_link) {
    return [=](Exchange& exchange) {
        const Part first = exchange.parts().front();
        if (!first.is(Command::create)) return;
        if (!first.has(create::options, create::open_reparse_point)) {
            if (is_link) exchange.refuse(smb::status::stopped_on_symlink);
            return;
        }
        exchange.on_part(Command::create, [](Part& reply) {
            if (reply.status() == 0) reply.add(created::attributes, smb::attribute::reparse_point);
        });
        exchange.on_part(Command::ioctl, [=](Part& reply) { reply = control_reply(reply, point); });
    };
}

TEST_F(Smb2Names, T33_WindowsNfsAndWslLinksAreFollowedAndOtherTagsAreFiles) {
    const std::string target = smb::to_utf16("f");
    const std::map<std::string, std::string> points{
        {"windows", reparse_point(0xA000000C, number(0, 2) + number(2, 2) + number(2, 2) +
                                                  number(2, 2) + number(1, 4) + target + target)},
        {"nfs", reparse_point(0x80000014, number(0x014B4E4C, 8) + target)},
        {"wsl", reparse_point(0xA000001D, number(2, 4) + "f")},
        {"deduplicated", reparse_point(0x80000013, "data")}};
    write_file(bed.disk() / "f", "text");
    for (const auto& [name, point] : points) {
        write_file(bed.disk() / name, "its own");
        bed.relay.add(on_each(requests_of(Command::create, name),
                              pose_as_reparse_point(point, name != "deduplicated")));
    }
    const Mount mount = bed.mount("actimeo=0");  // a listing would show plain files
    for (const char* name : {"windows", "nfs", "wsl"}) EXPECT_EQ(read_file(mount / name), "text");
    EXPECT_EQ(read_file(mount / "deduplicated"), "its own");
    rename_path(mount / "wsl", mount / "moved");
    remove_file(mount / "windows");
    EXPECT_EQ(names_in(bed.disk().path), (Names{"deduplicated", "f", "moved", "nfs"}));
}

TEST_F(Smb2Names, T36_AShortPageOrTrailingZerosDoNotEndAListing) {
    shell(bed.disk(), "mkdir d; touch d/{100..199}").check();
    bed.relay.add([](Exchange& exchange) {
        exchange.edit_parts([](Part& part) {
            if (part.is(Command::query_directory)) part.set(body(28, 4), 1000);
        });
        exchange.on_part(Command::query_directory, [](Part& reply) {
            if (reply.status() != 0) return;
            reply.bytes.append(128, '\0');
            reply.set(body(4, 4), reply.get(body(4, 4)) + 128);
        });
    });
    EXPECT_EQ(names_in(bed.mount() / "d"), names_in(bed.disk() / "d"));
}

TEST_F(Smb2Names, T39_EitherFormOfOverflowPutsEveryNameInDoubt) {
    // Under the 5 s after which even an unreported change shows.
    constexpr Time by_report = 3s;
    make_folder(bed.disk() / "d");
    for (const std::uint32_t code : {smb::status::notify_overflow, 0U}) {
        const auto quirk = bed.relay.add(editing_part(Command::change_notify, [code](Part& reply) {
            if (reply.status() == 0) reply = reply.refusal(code);
        }));
        const Mount mount = bed.mount("actimeo=600");
        for (const std::string name : {"first", "second"}) {  // the second needs a new watch
            ASSERT_EQ(names_in(mount / "d"), names_in(bed.disk() / "d"));
            bed.samba.put("d/" + name + std::to_string(code), "");
            EXPECT_TRUE(eventually(
                [&] { return names_in(mount / "d") == names_in(bed.disk() / "d"); }, by_report));
        }
        bed.relay.remove(quirk);
    }
}

TEST_F(Smb2Names, T39_WithoutNotificationChangesShowAfterActimeo) {
    const Tally refused;
    bed.relay.add(on_each(requests_of(Command::change_notify),
                          refusal(smb::status::not_implemented), refused));
    const Mount mount = bed.mount();
    ASSERT_EQ(names_in(mount.top().path), Names{});
    bed.samba.put("f", "");
    EXPECT_TRUE(eventually([&] { return names_in(mount.top().path) == Names{"f"}; }));
    EXPECT_EQ(refused.count(), 1);
}

TEST_F(Smb2Names, HardLinksShareAnInodeAndMfSymlinksAreFollowed) {
    shell(bed.mount("mfsymlinks").top(), "echo x > f; ln f g; ln -s f s").check();
    const Mount mount = bed.mount("mfsymlinks");
    EXPECT_EQ(status_of(mount / "f").st_ino, status_of(mount / "g").st_ino);
    EXPECT_EQ(status_of(mount / "g").st_nlink, 2);
    EXPECT_EQ(shell(mount.top(), "readlink s; cat s").check(), "f\nx\n");
}

TEST(DfsBetweenDialects, T40_LinksLeadFromEitherFamilyToTheOther) {
    const auto host = [](const Personality& personality, const char* address) {
        return SambaSettings{personality.global, "msdfs root = yes", {address, 445}};
    };
    const Samba old(host({}, "127.0.0.2"));
    const Samba modern(host(samba_sealed(), "127.0.0.3"));
    shell(old.disk(), R"(echo old > f; ln -s 'msdfs:127.0.0.3\data\d' link)").check();
    shell(modern.disk(), R"(mkdir d; echo new > d/f; ln -s 'msdfs:127.0.0.2\data' büro)").check();
    Relay relay(modern.endpoint());
    relay.add(editing_part(Command::create, [](Part& reply) {
        // Windows answers so for a link whose name is not all ASCII.
        constexpr std::uint32_t not_covered = 0xC0000257, name_invalid = 0xC0000033;
        if (reply.status() == not_covered) reply.set(header::status, name_invalid);
    }));
    EXPECT_EQ(shell(Mount(old.endpoint()).top(), "mv link/f link/g; cat link/g").check(), "new\n");
    for (const Endpoint& root : {modern.endpoint(), relay.endpoint()}) {
        EXPECT_EQ(shell(Mount(root).top(), "cat büro/f d/g").check(), "old\nnew\n");
    }
}

}  // namespace
}  // namespace cifsfuse::test::smb2
