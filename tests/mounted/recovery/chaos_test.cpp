// Four programs on three mounts compete for the same locks and names while their links are cut.
// Calls may fail, but no two may be told that they have won the same thing.
//
// CIFSFUSE_CHAOS_SECONDS makes it last longer, and --gtest_random_seed gives other cuts.
#include <gtest/gtest.h>
#include <sys/file.h>

#include <list>
#include <mutex>
#include <random>
#include <set>
#include <thread>

#include "support/locks.h"
#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

enum class Contest : std::uint8_t { lock, upgrade, flock, making, moving, database };
constexpr int contests = 6;

// Who has been told what.
class Winnings {
public:
    void add(Contest contest, std::size_t prize) {
        const std::lock_guard lock(mutex_);
        EXPECT_TRUE(won_[contest].insert(prize).second)
            << "contest " << static_cast<int>(contest) << ": " << prize << " was won twice";
    }
    std::set<std::size_t> of(Contest contest) {
        const std::lock_guard lock(mutex_);
        return won_[contest];
    }
    // The one after the last that anyone has tried for. Programs that ask together get the same.
    std::size_t next(Contest contest, const std::function<void(std::size_t)>& prepare = {}) {
        const std::lock_guard lock(mutex_);
        const std::size_t prize = asked_[contest]++ / 3;
        if (prepare && asked_[contest] % 3 == 1) prepare(prize);
        return prize;
    }

private:
    std::mutex mutex_;
    std::map<Contest, std::set<std::size_t>> won_;
    std::map<Contest, std::size_t> asked_;
};

class Contestant {
public:
    Contestant(Folder top, Folder disk, Winnings& winnings)
        : top_(std::move(top)), disk_(std::move(disk)), winnings_(winnings) {}

    void take_turn(Contest contest) {
        std::optional<std::size_t> prize;
        std::ignore = error_from([&] { prize = play(contest); });
        if (prize) winnings_.add(contest, *prize);
    }

private:
    std::optional<std::size_t> play(Contest contest) {
        if (contest == Contest::making) return make();
        if (contest == Contest::moving) return move();
        if (contest == Contest::database) return insert();
        return increment(contest);
    }

    std::optional<std::size_t> increment(Contest contest) {
        File file(top_ / std::to_string(static_cast<int>(contest)), O_RDWR);
        if (contest == Contest::flock) {
            checked(::flock(file.fd(), LOCK_EX), "flock");
        } else {
            wait_for_lock(file, contest == Contest::upgrade ? F_RDLCK : F_WRLCK);
        }
        const std::size_t count = std::stoul(file.read_at(0, 99)) + 1;
        if (contest == Contest::upgrade && !try_lock(file, F_WRLCK)) return std::nullopt;
        file.write_at(0, std::to_string(count));
        file.sync();
        file.close();
        return count;
    }

    std::size_t make() {
        const std::size_t number = winnings_.next(Contest::making);
        const std::string path = top_ / "made/" + std::to_string(number);
        if (number % 2 == 0) {
            make_folder(path);
        } else {
            File(path, O_WRONLY | O_CREAT | O_EXCL).close();
        }
        return number;
    }

    std::size_t move() {
        const auto put = [&](std::size_t n) {
            write_file(disk_ / "jobs/" + std::to_string(n), "x");
        };
        const std::size_t number = winnings_.next(Contest::moving, put);
        rename_path(top_ / "jobs/" + std::to_string(number),
                    top_ / "done/" + std::to_string(number));
        return number;
    }

    std::optional<std::size_t> insert() {
        static std::atomic<std::size_t> last_key;
        const std::size_t key = ++last_key;
        const std::string commit = "begin immediate; insert into t values(" + std::to_string(key) +
                                   ", randomblob(5000)); update c set n = n + 1; commit";
        const Outcome outcome =
            run({"sqlite3", "-bail", "-cmd", ".timeout 3000", top_ / "db", commit});
        return outcome.status == 0 ? std::optional(key) : std::nullopt;
    }

    Folder top_;
    Folder disk_;
    Winnings& winnings_;
};

class Chaos : public DialectTest {
protected:
    Chaos() {
        shell(bed.disk(),
              R"(mkdir made jobs done; for counter in 0 1 2; do printf 0 > $counter; done
            sqlite3 db 'create table t(k primary key, v); create table c(n); insert into c values(0)')")
            .check();
        for (int i = 0; i < 3; ++i) {
            mounts.emplace_back(relays.emplace_back(bed.samba.endpoint()).endpoint(), "nounix");
            mounts.back().allow(length + 250s);
        }
        introduce_the_machines();
    }

    // A mount that has seen no sign of another client takes what it finds after a cut for its own.
    void introduce_the_machines() {
        std::list<File> files;
        for (const Mount& mount : mounts) {
            for (const char* name : {"0", "1", "2", "db"}) files.emplace_back(mount / name, O_RDWR);
            for (const char* folder : {"made", "jobs"}) std::ignore = names_in(mount / folder);
        }
        for (const Names& names : {Names{"x"}, Names{}}) {
            shell(bed.disk(), names.empty() ? "rm made/x jobs/x" : "touch made/x jobs/x").check();
            for (const Mount& mount : mounts) {
                EXPECT_TRUE(eventually([&] {
                    return names_in(mount / "made") == names && names_in(mount / "jobs") == names;
                }));
            }
        }
    }

    [[nodiscard]] bool has_each_contest_had_winners() {
        for (int contest = 0; contest < contests; ++contest) {
            if (winnings.of(static_cast<Contest>(contest)).size() < 5) return false;
        }
        return true;
    }

    void expect_whole_database() {
        const auto ask = [&](const std::string& query) {
            return run({"sqlite3", bed.disk() / "db", query}).check();
        };
        EXPECT_EQ(ask("pragma integrity_check"), "ok\n");
        EXPECT_EQ(ask("select n from c"), ask("select count(*) from t"));
        std::istringstream rows(ask("select k from t"));
        std::set<std::size_t> missing = winnings.of(Contest::database);
        for (std::size_t key = 0; rows >> key;) missing.erase(key);
        EXPECT_EQ(missing, std::set<std::size_t>{}) << "commits that are not there";
    }

    const char* const seconds = std::getenv("CIFSFUSE_CHAOS_SECONDS");
    const Time length = std::chrono::seconds(seconds != nullptr ? std::stoi(seconds) : 8);
    Testbed bed{server({.share = "case sensitive = yes"})};
    std::list<Relay> relays;
    std::list<Mount> mounts;
    Winnings winnings;
};

INSTANTIATE_TEST_SUITE_P(, Chaos, each_family(), testing::PrintToStringParamName());

TEST_P(Chaos, NothingIsWonTwice) {
    std::minstd_rand random(1 + GTEST_FLAG_GET(random_seed));
    std::vector<std::jthread> programs;
    for (const int machine : {0, 0, 1, 2}) {
        const Folder top = std::next(mounts.begin(), machine)->top();
        programs.emplace_back([this, top, seed = random()](const std::stop_token& stop) {
            Contestant contestant(top, bed.disk(), winnings);
            for (std::minstd_rand own(seed); !stop.stop_requested();)
                contestant.take_turn(static_cast<Contest>(own() % contests));
        });
    }
    std::size_t cuts = 0;
    for (const Stopwatch watch; watch.elapsed() < length && !HasFailure(); ++cuts) {
        Relay& relay = *std::next(relays.begin(), static_cast<int>(random() % relays.size()));
        pause_for(Time(random() % 300));
        relay.set_silent(true);
        pause_for(Time(random() % 200));
        relay.cut();
        relay.set_silent(false);
    }
    EXPECT_TRUE(eventually([&] { return has_each_contest_had_winners(); }, 120s));
    for (std::jthread& program : programs) program.request_stop();
    programs.clear();
    mounts.clear();

    expect_whole_database();
    std::cout << cuts << " cuts; winners in each contest:";
    for (int contest = 0; contest < contests; ++contest)
        std::cout << ' ' << winnings.of(static_cast<Contest>(contest)).size();
    std::cout << '\n';
}

}  // namespace
}  // namespace cifsfuse::test
