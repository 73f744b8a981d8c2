// Many processes on two mounts, while the link is cut and the server restarted. Run by
// scripts/soak.
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>

#include "support/marks.h"
#include "support/model.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

constexpr unsigned workers = 16;
constexpr Time longest_step = 25s;  // below `timeout`, and below a forced oplock break
constexpr int rounds = 20;

Time soak_time() {
    const char* minutes = std::getenv("CIFSFUSE_SOAK_MINUTES");
    return std::chrono::minutes(minutes != nullptr ? std::stoi(minutes) : 20);
}

// With CIFSFUSE_SOAK_SEALED the server speaks encrypted SMB 3.1.1, and otherwise SMB1.
Personality soaked_server() {
    const char* sealed = std::getenv("CIFSFUSE_SOAK_SEALED");
    return sealed != nullptr && *sealed != '\0' ? samba_sealed() : Personality{};
}

void work(Model& model, const Folder& disk) {
    std::size_t steps = 0;
    Time slowest{};
    for (const Stopwatch total; total.elapsed() < soak_time(); ++steps) {
        const Stopwatch step;
        EXPECT_NO_THROW(model.step());
        slowest = std::max(slowest, step.elapsed());
        EXPECT_LT(slowest.count(), longest_step.count());
        ASSERT_FALSE(testing::Test::HasFailure()) << disk.path << model.recent_history();
    }
    model.expect_stored_in(disk);
    std::cout << steps << " steps, the slowest " << slowest.count() << " ms\n";
}

// Leaves it to be waited for.
bool has_failed(pid_t child) {
    siginfo_t end{};
    checked(::waitid(P_PID, child, &end, WEXITED | WNOHANG | WNOWAIT), "waitid");
    return end.si_pid != 0 && end.si_status != 0;
}

pid_t start_worker(const Testbed& bed, const Mount& one, const Mount& two, unsigned number) {
    const std::string folder = std::to_string(number);
    const pid_t child = checked(::fork(), "fork");
    if (child != 0) return child;
    ::closefrom(STDERR_FILENO + 1);  // or the relay's sockets would outlive its cuts
    const unsigned seed = number + workers * GTEST_FLAG_GET(random_seed);
    Model model({one / folder}, {two / folder}, seed, Model::Holding::no);
    work(model, {bed.disk() / folder});
    std::fflush(nullptr);
    ::_exit(testing::Test::HasFailure() ? EXIT_FAILURE : EXIT_SUCCESS);
}

class Saboteur {
public:
    explicit Saboteur(Testbed& bed) : bed_(bed) {}

    void strike() {
        random_() % 6 == 0 ? restart() : cut();
        pause_for(Time(500 + random_() % 4000));
    }

    int cuts = 0;
    int restarts = 0;

private:
    void cut() {
        ++cuts;
        bed_.relay.cut();
    }

    void restart() {
        ++restarts;
        bed_.samba.stop();
        pause_for(Time(random_() % 2000));
        bed_.samba.start();
    }

    Testbed& bed_;
    std::mt19937 random_{static_cast<unsigned>(GTEST_FLAG_GET(random_seed))};
};

struct Usage {
    std::size_t memory;
    std::size_t descriptors;
};

Usage usage_of(Mount& mount) {
    const std::string descriptors = "/proc/" + std::to_string(mount.daemon().id()) + "/fd";
    return {mount.peak_memory(), names_in(descriptors).size()};
}

TEST(Soak, NoWriteLandsInAnotherFile) {
    const auto seed = static_cast<unsigned>(GTEST_FLAG_GET(random_seed));
    const Time each = soak_time() / 2;
    check_marks(soaked_server(), {.seed = seed + 1, .limit = each});
    Personality with_unix = soaked_server();
    with_unix.global += "\nunix extensions = yes";
    check_marks(with_unix, {.seed = seed + 2, .limit = each});
}

TEST(Soak, NoWrongByteNoStuckCallAndNoGrowth) {
    Testbed bed(soaked_server());
    for (unsigned i = 0; i < workers; ++i) {
        shell(bed.disk(), "mkdir -p " + std::to_string(i) + "/d").check();
    }
    Mount one = bed.mount();
    Mount two = bed.mount("cache_size=1M");
    const std::array mounts{&one, &two};
    for (Mount* mount : mounts) mount->allow(soak_time() + 2min);
    // A daemon is still opening descriptors when its mount appears.
    for (const Mount* mount : mounts) (void)names_in(mount->top().path);
    const std::array idle{usage_of(one), usage_of(two)};

    std::vector<pid_t> children;
    for (unsigned i = 0; i < workers; ++i) children.push_back(start_worker(bed, one, two, i));
    Saboteur saboteur(bed);
    std::array<Usage, 2> warm{};
    const Stopwatch watch;
    for (int round = 1; round <= rounds; ++round) {
        while (watch.elapsed() < soak_time() * round / rounds) {
            saboteur.strike();
            if (std::ranges::none_of(children, has_failed)) continue;
            for (const pid_t child : children) ::kill(child, SIGKILL);
            FAIL() << "stopped early, so that the logs end where a worker failed";
        }
        const std::array now{usage_of(one), usage_of(two)};
        if (round == rounds / 4) warm = now;
        std::cout << "after " << saboteur.cuts << " cuts and " << saboteur.restarts
                  << " restarts: " << bed.relay.open_files() << " server handles";
        for (const Usage& usage : now) {
            std::cout << "; " << (usage.memory >> 10) << " KiB at most, " << usage.descriptors
                      << " descriptors";
        }
        std::cout << std::endl;
    }

    for (const pid_t child : children) {
        int status = 0;
        checked(::waitpid(child, &status, 0), "waitpid");
        EXPECT_EQ(status, 0);
    }
    EXPECT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));
    for (std::size_t i = 0; i < mounts.size(); ++i) {
        EXPECT_LE(usage_of(*mounts[i]).memory, warm[i].memory * 5 / 4);
        EXPECT_TRUE(
            eventually([&] { return usage_of(*mounts[i]).descriptors <= idle[i].descriptors; }));
    }
}

}  // namespace
}  // namespace cifsfuse::test
