// `cifsfuse //server DIR`.
#include <gtest/gtest.h>

#include <algorithm>

#include "support/relay/faults.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

std::string share_section(const std::string& name, const Folder& folder,
                          const std::string& settings = "") {
    return '[' + name + "]\npath = " + folder.path + "\nread only = no\n" + settings + '\n';
}

Mount mount_all_shares(const Server& server) {
    return {"//" + server.endpoint().address,
            login_options() + ",port=" + std::to_string(server.endpoint().port)};
}

TEST(ServerMount, ShowsHundredsOfSharesAndConnectsOnlyToThoseThatAreUsed) {
    const Folder files = scratch_folder();
    const Folder records = scratch_folder();
    write_file(files / "f", "inside");
    Names shown{share_name};
    std::string sections = share_section("hidden$", files) +
                           share_section("unlisted", files, "browseable = no") +
                           share_section("closed", files, "valid users = nobody") +
                           share_section("laser", files, "printable = yes");
    shown.emplace_back("closed");
    for (int i = 100; i < 400; ++i) {
        shown.push_back("Department " + std::to_string(i) + " – Büro");
        sections += share_section(shown.back(), files);
    }
    std::ranges::sort(shown);
    const Samba samba(
        {.global = "root preexec = echo '%S' >> " + records / "connected", .share = sections});
    const Mount mount = mount_all_shares(samba);

    EXPECT_EQ(names_in(mount.top().path), shown);
    shell(mount.top(), "ls -l; stat -- *; df .").check();
    for (const char* probe : {".Trash", ".Trash-0", ".hidden", "autorun.inf"}) {
        EXPECT_FALSE(exists(mount / probe));
    }
    EXPECT_EQ(shell(records, "touch connected; sed '/^IPC/d' connected").check(), "");

    EXPECT_EQ(read_file(mount / "department 107 – BÜRO/f"), "inside");
    EXPECT_EQ(read_file(mount / "hidden$/f"), "inside");
    EXPECT_EQ(read_file(mount / "unlisted/f"), "inside");
    EXPECT_EQ(error_from([&] { static_cast<void>(names_in(mount / "closed")); }), EACCES);
    for (const char* name : {"absent", "absent$", "IPC$", "laser"}) {
        EXPECT_EQ(error_from([&] { static_cast<void>(status_of(mount / name)); }), ENOENT) << name;
    }
    EXPECT_EQ(names_in(mount.top().path), shown);

    write_file(mount / "data/new", "text");
    EXPECT_EQ(error_from([&] { rename_path(mount / "data/new", mount / "hidden$/new"); }), EXDEV);
    shell(mount.top(), "mv data/new 'hidden$/new'").check();
    EXPECT_EQ(read_file(files / "new"), "text");
    EXPECT_EQ(error_from([&] { make_folder(mount / "another"); }), EACCES);
    EXPECT_EQ(error_from([&] { remove_folder(mount / "data"); }), EACCES);
}

TEST(ServerMount, WithoutPipesListsShortNamesAndEntersLongOnes) {
    const Folder files = scratch_folder();
    write_file(files / "f", "inside");
    const Samba samba({.global = "nt pipe support = no",
                       .share = share_section("Büro", files) +
                                share_section("too long for the old list", files)});
    const Mount mount = mount_all_shares(samba);
    EXPECT_EQ(names_in(mount.top().path), (Names{"Büro", "data"}));
    EXPECT_EQ(read_file(mount / "too long for the old list/f"), "inside");
}

TEST(ServerMount, WorksWithImpacket) {
    const Impacket server;
    write_file(server.disk() / "f", "inside");
    const Mount mount = mount_all_shares(server);
    EXPECT_EQ(names_in(mount.top().path), Names{"DATA"});
    EXPECT_EQ(read_file(mount / "data/f"), "inside");
}

Mount mount_all_shares(const Testbed& bed, const std::string& options = "") {
    return {"//" + bed.relay.endpoint().address, login_options() + ',' + options};
}

// Only srvsvc can list it.
constexpr const char* long_share = "a name of many characters";

Personality with_long_share(Personality personality) {
    personality.share += '\n' + share_section(long_share, scratch_folder());
    return personality;
}

TEST(ServerMount, W76_UsesThePipeAsWindowsWantsIt) {
    Testbed bed(with_long_share(windows_xp()));
    EXPECT_EQ(names_in(mount_all_shares(bed).top().path), (Names{long_share, "data"}));
}

TEST(ServerMount, ListsTheSharesOfWindows98) {
    Testbed bed(windows_98());
    write_file(bed.disk() / "f", "inside");
    const Mount mount = mount_all_shares(bed, windows_98().options);
    EXPECT_EQ(names_in(mount.top().path), Names{"data"});
    EXPECT_EQ(read_file(mount / "data/f"), "inside");
}

TEST(ServerMount, W77_W78_ReadsOnAfterAnOverflowAndStartsAgainAfterACut) {
    Testbed bed(with_long_share(windows_xp()));
    const Tally reads;
    bed.relay.add(on_each(requests_of(smb::Op::transaction), [](Exchange& exchange) {
        exchange.message.set(smb::request_layout(smb::Op::transaction).max_data, 80);
        exchange.on_reply([](Passage& reply) {
            if (reply.message.status() != smb::status::buffer_overflow) return;
            reply.message.set(smb::reply_layout(smb::Op::transaction).total_data, 4000);
        });
    }));
    bed.relay.add(on_nth(1, requests_of(smb::Op::read), cut_at_request(), reads));
    EXPECT_EQ(names_in(mount_all_shares(bed).top().path), (Names{long_share, "data"}));
    EXPECT_GE(reads.count(), 2U);
}

TEST(ServerMount, W38_ADeniedListIsAskedForAnonymouslyAndSharesCanBeEnteredWithoutIt) {
    Testbed bed;
    write_file(bed.disk() / "f", "inside");
    bed.relay.add([](Exchange& exchange) {
        if (exchange.message.is(smb::Op::transaction) && exchange.link.number != 2) {
            exchange.refuse(smb::status::access_denied);
        }
    });
    EXPECT_EQ(names_in(mount_all_shares(bed).top().path), Names{"data"});

    const Mount refused = mount_all_shares(bed);
    EXPECT_EQ(error_from([&] { File(refused.top().path, O_RDONLY | O_DIRECTORY); }), EACCES);
    EXPECT_EQ(read_file(refused / "data/f"), "inside");
    EXPECT_EQ(occurrences(refused.log(), "cannot list the shares"), 1U);
}

}  // namespace
}  // namespace cifsfuse::test
