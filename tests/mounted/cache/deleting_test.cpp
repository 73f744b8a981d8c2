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

TEST_P(DeletedWhileOpen, WhatAMountLeftBehindIsShownAndKept) {
    for (const std::string name : {"~CFD1234.odt", "~CF01234.odt"}) {
        make_folder(here / "d");
        write_file(here / "d/" + name, "only copy");
        // Only the first kind of name says that its file was deleted.
        std::optional<File> viewer;
        if (name.starts_with("~CF0")) viewer.emplace(there / "d/" + name, O_RDONLY);
        EXPECT_EQ(error_from([&] { remove_folder(here / "d"); }), ENOTEMPTY);
        EXPECT_EQ(names_in(here / "d"), Names{name});
        remove_file(here / "d/" + name);
        remove_folder(here / "d");
    }
}

}  // namespace
}  // namespace cifsfuse::test
