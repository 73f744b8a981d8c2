// Small, old and odd servers, one oddity at a time. The everyday suite has many of them at once.
#include <gtest/gtest.h>

#include <cstdlib>

#include "support/personalities/odd_servers.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

TEST(OddServer, W13_FilesWithZeroOrEqualIdsStayApart) {
    for (const std::uint64_t id : {0, 7}) {
        Testbed bed;
        bed.relay.add(same_id_for_all(id));
        shell(bed.disk(), "mkdir -p d/e; printf 1 > a; printf 22 > b; printf 3 > d/c").check();
        const Mount mount = bed.mount();
        EXPECT_EQ(
            shell(mount.top(), "find . -printf '%i\\n' | sort -u | wc -l; cat a b d/c").check(),
            "6\n1223");
        write_file(mount / "a", "changed");
        EXPECT_EQ(read_file(mount / "b") + read_file(bed.disk() / "b"), "2222");
    }
}

TEST(OddServer, ZeroTimesAndLinkCountsMakeOrdinaryFiles) {
    Testbed bed;
    bed.relay.add(zero_times());
    bed.relay.add(zero_link_counts());
    write_file(bed.disk() / "f", "old");
    const Mount mount = bed.mount();
    EXPECT_EQ(status_of(mount / "f").st_nlink, 1);
    EXPECT_GE(status_of(mount / "f").st_mtime, 0);
    EXPECT_EQ(read_file(mount / "f"), "old");
    bed.samba.put("f", "new");
    EXPECT_EQ(read_file(mount / "f"), "new");
}

TEST(OddServer, W1_W16_ShortReadsAndWritesAreContinued) {
    Testbed bed;
    bed.relay.add(short_transfers(9999));
    const std::string data = random_bytes(1 << 20);
    write_file(bed.disk() / "in", data);
    const Mount mount = bed.mount();
    EXPECT_EQ(difference(read_file(mount / "in"), data), "");
    write_file(mount / "out", data);
    EXPECT_EQ(difference(read_file(bed.disk() / "out"), data), "");
}

TEST(OddServer, ASizeChangeThatNoCommandMakesIsAnError) {
    Testbed bed;
    bed.relay.add(ignoring_size_changes());
    bed.relay.add(on_each(requests_of(Op::core_write), [](Exchange& exchange) {
        exchange.answer(exchange.message.reply(0, number(0, 2)));
    }));
    write_file(bed.disk() / "f", "12345");
    const Mount mount = bed.mount();
    EXPECT_EQ(::truncate((mount / "f").c_str(), 3), -1);
    EXPECT_EQ(read_file(mount / "f"), "12345");
}

TEST(OddServer, W32_DosErrorCodesWithNtCommands) {
    const Testbed bed({.global = "nt status support = no\nraw NTLMv2 auth = yes"});
    shell(bed.disk(), "mkdir -p d/e").check();
    const Mount mount = bed.mount();
    EXPECT_EQ(error_from([&] { (void)read_file(mount / "d/absent"); }), ENOENT);
    EXPECT_EQ(error_from([&] { remove_folder(mount / "d"); }), ENOTEMPTY);
    write_file(mount / "d/f", "x");
    EXPECT_EQ(read_file(bed.disk() / "d/f"), "x");
}

TEST(OddServer, W20_DosTimesAreInTheServersTimeZone) {
    ::setenv("TZ", "JST-9", 1);
    const Testbed bed(samba_with_dialect("LANMAN2.1"));
    ::setenv("TZ", "UTC", 1);
    write_file(bed.disk() / "f", "");
    set_modified(bed.disk() / "f", 1'000'000'000);
    const Mount mount = bed.mount();
    EXPECT_EQ(status_of(mount / "f").st_mtime, 1'000'000'000);
    set_modified(mount / "f", 1'500'000'000);
    EXPECT_EQ(status_of(bed.disk() / "f").st_mtime, 1'500'000'000);
    set_modified(mount / "f", 86'400);  // before DOS dates begin
    EXPECT_LE(status_of(bed.disk() / "f").st_mtime, 315'532'800 + 86'400);
}

TEST(CodePages, NamesAreTranslatedOrRefusedButNeverMangled) {
    struct Sample {
        std::string page, theirs, ours, foreign;
    };
    // In code page 932, the second byte of 表 and of ソ is that of a backslash.
    for (const Sample& sample : {Sample{"437", "π", "Ω", "Ж"},
                                 {"866", "Отчёт", "Письмо", "日本語"},
                                 {"932", "表", "ソ", "Größe"}}) {
        const Testbed bed({.global = "unicode = no\ndos charset = CP" + sample.page});
        make_folder(bed.disk() / sample.theirs);
        const Mount mount = bed.mount("codepage=" + sample.page);
        EXPECT_EQ(names_in(mount.top().path), Names{sample.theirs});
        const Folder folder{mount / sample.theirs};
        write_file(folder / sample.ours, "x");
        EXPECT_EQ(error_from([&] { write_file(folder / sample.foreign, ""); }), EILSEQ);
        EXPECT_EQ(names_in(bed.disk() / sample.theirs), Names{sample.ours});
    }
}

}  // namespace
}  // namespace cifsfuse::test
