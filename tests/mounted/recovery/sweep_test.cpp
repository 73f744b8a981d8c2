// A mixed workload, with the connection cut at each of its messages in turn. Every call has to
// succeed, and to take effect exactly once.
#include <gtest/gtest.h>

#include "support/background.h"
#include "support/locks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

constexpr std::int64_t stamp = 1'000'000'000;

// Several requests long, at the sizes that the server takes.
const std::string& bulk() {
    static const std::string data = random_bytes(20'000);
    return data;
}

void do_mixed_work(const Folder& top) {
    make_folder(top.path);
    make_folder(top / "sub");
    File fresh(top / "sub/new", O_RDWR | O_CREAT | O_EXCL);
    fresh.write(bulk());
    fresh.sync();
    set_lock(fresh, F_WRLCK, {0, 10});
    fresh.resize(15'000);
    fresh.write_at(15'000, "tail");
    fresh.close();

    write_file(top / "log", "one;");
    append_file(top / "log", "two;");
    write_file(top / "target", "replaced");
    rename_path(top / "sub/new", top / "target");
    write_file(top / "doomed", "x");
    rename_path(top / "doomed", top / "sub/doomed");
    remove_file(top / "sub/doomed");
    remove_folder(top / "sub");
    set_modified(top / "log", stamp);
    EXPECT_EQ(names_in(top.path), (Names{"log", "target"}));
    EXPECT_EQ(read_file(top / "log"), "one;two;");
}

void expect_its_result(const Folder& top) {
    EXPECT_TRUE(eventually([&] {
        return names_in(top.path) == Names{"log", "target"};
    })) << testing::PrintToString(names_in(top.path));
    EXPECT_EQ(read_file(top / "log"), "one;two;");
    EXPECT_EQ(difference(read_file(top / "target"), bulk().substr(0, 15'000) + "tail"), "");
    EXPECT_EQ(status_of(top / "log").st_mtime, stamp);
}

struct Sweep {
    const char* name;
    Personality (*personality)();
    const char* options;
};

void PrintTo(const Sweep& sweep, std::ostream* stream) {
    *stream << sweep.name;
}

class CutAtEveryMessage : public testing::TestWithParam<Sweep> {
protected:
    void sweep(const Quirk& cut) {
        // A client redials ever more slowly a server that keeps hanging up, so none takes many
        // cuts.
        constexpr std::size_t cuts_per_mount = 6;
        std::size_t n = 0;
        for (bool more = true; more;) {
            const Mount mount = bed_.mount("wsize=8192," + std::string(GetParam().options));
            do more = work_with_cut(mount, ++n, cut);
            while (more && n % cuts_per_mount != 0);
            EXPECT_EQ(names_in(mount.state_home().path), Names{}) << "nothing needed rescuing";
        }
        EXPECT_GT(n, 20) << "too few cuts to mean anything";
    }

private:
    // Returns false after a failure, or if the work has fewer than `n` messages.
    bool work_with_cut(const Mount& mount, std::size_t n, const Quirk& cut) {
        SCOPED_TRACE("cut at message " + std::to_string(n));
        const std::string folder = 'w' + std::to_string(n);
        const Tally requests;
        const auto quirk = bed_.relay.add(on_nth(n, any_request(), cut, requests));
        EXPECT_NO_THROW(do_mixed_work({mount / folder}));
        bed_.relay.remove(quirk);
        if (!HasFailure()) expect_its_result({bed_.disk() / folder});
        return !HasFailure() && requests.count() >= n;
    }

    Testbed bed_{GetParam().personality()};
};

INSTANTIATE_TEST_SUITE_P(
    , CutAtEveryMessage,
    testing::Values(
        Sweep{"Samba", [] { return Personality{}; }, "soft"},
        Sweep{"SambaUnixSigned",
              [] { return Personality{.global = "unix extensions = yes\nserver signing = auto"}; },
              "sign"},
        Sweep{"WindowsXpWithoutOplocks", windows_xp, "nolease"},
        Sweep{"Windows98", windows_98, "servern=LATHE"}, Sweep{"Smb202", samba_2_0_2, "soft"},
        Sweep{"Smb21", samba_2_1, "sign"}, Sweep{"Sealed", samba_sealed, "soft"}),
    testing::PrintToStringParamName());

TEST_P(CutAtEveryMessage, W24_W31_Request) {
    sweep(cut_at_request());
}

TEST_P(CutAtEveryMessage, W24_W31_Reply) {
    sweep(cut_at_reply());
}

using CutWithASecondWriter = DialectTest;

INSTANTIATE_TEST_SUITE_P(, CutWithASecondWriter, each_family(), testing::PrintToStringParamName());

void add_under_lock(const std::string& path, int amount) {
    File file(path, O_RDWR);
    wait_for_lock(file, F_WRLCK);
    for (int step = 0; step < 2; ++step) {
        file.write_at(0, std::to_string(std::stoi(file.contents()) + amount));
        file.sync();
    }
    file.close();
}

// The other machine comes only during the outage, and has gone by its end. Our calls may fail.
TEST_P(CutWithASecondWriter, AtEveryMessageItsWorkStands) {
    Testbed bed(server());
    const Mount there = bed.direct_mount("closetimeo=0");
    std::size_t n = 0;
    for (bool struck = true; struck;) {
        const std::string name = std::to_string(++n);
        SCOPED_TRACE("cut at message " + name);
        write_file(bed.disk() / name, "100");
        const Mount here = bed.mount();
        const Tally requests;
        const auto cut = bed.relay.add(on_nth(n, any_request(), cut_at_reply(), requests));
        bed.relay.set_listening(false);
        Background ours([&] { add_under_lock(here / name, 1); });
        while (requests.count() < n && ours.still_waiting(5ms)) continue;
        struck = requests.count() >= n;
        add_under_lock(there / name, 10);
        bed.relay.remove(cut);
        bed.relay.set_listening(true);

        const int error = ours.finish();
        const int count = std::stoi(read_file(bed.disk() / name));
        EXPECT_TRUE(count == 122 || (error == EIO && count >= 120)) << count << ", " << error;
    }
    EXPECT_GT(n, 5);
}

using CutDuringRecovery = DialectTest;
INSTANTIATE_TEST_SUITE_P(, CutDuringRecovery, each_dialect(), testing::PrintToStringParamName());

TEST_P(CutDuringRecovery, AtEveryMessageOfIt) {
    Testbed bed(server());
    std::size_t n = 0;
    for (bool struck = true; struck;) {
        SCOPED_TRACE("cut at message " + std::to_string(++n));
        const Mount mount = bed.mount("nolease");
        const File file(mount / std::to_string(n), O_RDWR | O_CREAT | O_APPEND);
        set_lock(file, F_WRLCK);
        const Tally requests;
        const auto quirk = bed.relay.add(on_nth(n, any_request(), cut_at_reply(), requests));
        bed.relay.cut();
        file.write("once");
        bed.relay.remove(quirk);
        struck = requests.count() >= n;
        EXPECT_EQ(read_file(bed.disk() / std::to_string(n)), "once");
        EXPECT_TRUE(eventually([&] {
            return contains(bed.samba.smbclient("get " + std::to_string(n)).output,
                            "LOCK_CONFLICT");
        }));
    }
    EXPECT_GT(n, 5);
}

}  // namespace
}  // namespace cifsfuse::test
