// A deleted file that some machine still has open leaves no name, as on a local disk.
#include <gtest/gtest.h>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

class DeletedWhileOpen : public DialectTest {
protected:
    static const Testbed& with_film(const Testbed& empty) {
        shell(empty.disk(), "mkdir -p shows/one; printf film > shows/one/episode").check();
        return empty;
    }

    void expect_folders_can_go(File& player) const {
        EXPECT_EQ(names_in(here / "shows/one"), Names{});
        remove_folder(here / "shows/one");
        remove_folder(here / "shows");
        EXPECT_EQ(names_in(here.top().path), Names{});
        EXPECT_EQ(player.contents(), "film");
        player.close();
        EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path).empty(); }));
    }

    Testbed bed{server()};
    Mount here = with_film(bed).mount();
    Mount there = bed.direct_mount();
};
INSTANTIATE_TEST_SUITE_P(, DeletedWhileOpen, each_dialect(), testing::PrintToStringParamName());

TEST_P(DeletedWhileOpen, ByUs) {
    File player(there / "shows/one/episode", O_RDONLY);
    remove_file(here / "shows/one/episode");
    expect_folders_can_go(player);
}

TEST_P(DeletedWhileOpen, ByTheMachineThatReadsIt) {
    File player(there / "shows/one/episode", O_RDONLY);
    remove_file(there / "shows/one/episode");
    EXPECT_EQ(player.contents(), "film");
    expect_folders_can_go(player);
}

TEST_P(DeletedWhileOpen, ByASaveOnTheMachineThatReadsIt) {
    File player(there / "shows/one/episode", O_RDONLY);
    shell(there.top(), "echo new > new; mv new shows/one/episode; rm shows/one/episode").check();
    EXPECT_EQ(player.contents(), "film");
    expect_folders_can_go(player);
}

// Samba does so if another client closes the file just as it is renamed.
TEST_P(DeletedWhileOpen, GoesEvenIfTheServerForgetsToDeleteIt) {
    const Selector marks = [](const Exchange& exchange) {
        constexpr smb::Field info_class = smb2::body(3, 1);
        constexpr std::uint16_t disposition = 13, smb1_disposition = 0x102;
        if (!exchange.is_smb2())
            return exchange.is(smb::Trans2::set_file) &&
                   exchange.message.level() == smb1_disposition;
        const smb2::Part first = exchange.parts().front();
        return first.is(smb2::Command::set_info) && first.get(info_class) == disposition;
    };
    const Quirk unmark = [](Exchange& exchange) {
        std::string& bytes = exchange.message.bytes;
        bytes.at(bytes.find_last_not_of('\0')) = 0;
    };
    write_file(here / "top", "film");
    for (const char* name : {"top", "shows/one/episode"}) {
        const Tally marked;
        const auto quirk = bed.relay.add(on_nth(1, marks, unmark, marked));
        File player(there / name, O_RDONLY);
        remove_file(here / name);
        player.close();
        EXPECT_TRUE(eventually([&] { return names_in(bed.disk().path) == Names{"shows"}; }))
            << name;
        EXPECT_GE(marked.count(), 1);
        bed.relay.remove(quirk);
    }
}

TEST_P(DeletedWhileOpen, DoesNotKeepItsFolderFromBeingReplaced) {
    const File player(there / "shows/one/episode", O_RDONLY);
    remove_file(there / "shows/one/episode");
    shell(here.top(), "mkdir two; touch two/f; mv -T two shows/one").check();
    EXPECT_EQ(names_in(here / "shows/one"), Names{"f"});
    EXPECT_EQ(player.contents(), "film");
}

TEST_P(DeletedWhileOpen, AnyOtherTemporaryNameIsShownAndKeptEvenWhileItIsOpen) {
    make_folder(here / "d");
    write_file(here / "d/~CFD1234.odt", "only copy");
    const File viewer(there / "d/~CFD1234.odt", O_RDONLY);
    EXPECT_EQ(error_from([&] { remove_folder(here / "d"); }), ENOTEMPTY);
    EXPECT_EQ(names_in(here / "d"), Names{"~CFD1234.odt"});
}

using DeletedByAnotherUser = DialectTest;
INSTANTIATE_TEST_SUITE_P(, DeletedByAnotherUser, each_family(), testing::PrintToStringParamName());

TEST_P(DeletedByAnotherUser, StaysOutOfAStickyFolder) {
    const Testbed bed(server({.share = "force user = nobody"}));
    shell(bed.disk(), "chmod 1777 .; mkdir -m 777 d; echo text > d/f; chmod 644 d/f").check();
    const Mount here = bed.mount();
    const Mount there = bed.direct_mount();
    File reader(there / "d/f", O_RDONLY);
    remove_file(here / "d/f");
    EXPECT_EQ(names_in(bed.disk().path), Names{"d"});
    EXPECT_EQ(names_in(here / "d"), Names{});
    reader.close();
    EXPECT_TRUE(eventually([&] { return names_in(bed.disk() / "d").empty(); }));
}

}  // namespace
}  // namespace cifsfuse::test
