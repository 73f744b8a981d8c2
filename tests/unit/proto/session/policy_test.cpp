// The timers and the request window, on a clock that the test turns.
#include <gtest/gtest.h>

#include "proto/session/liveness.h"
#include "proto/session/scheduler.h"
#include "proto/smb1/session/exchange.h"

namespace cifsfuse::proto::smb1 {
namespace {

using Verdict = Liveness::Verdict;

class Timers : public testing::Test {
protected:
    Timers() { liveness.connected(time); }

    void ask(Duration limit = 65s) { liveness.note({.deadline = time + limit}, time); }
    void answer(Instant sent, Instant still_owed = Instant::max()) {
        liveness.note({true, sent, still_owed}, time);
    }
    // Sleeps as the keepalive thread does.
    Verdict wake() {
        time = liveness.next_check();
        return liveness.check(time);
    }
    Verdict wake_past_probes() {
        Verdict verdict = wake();
        while (verdict == Verdict::probe) verdict = wake();
        return verdict;
    }

    const Instant start{1h};
    Instant time = start;
    Liveness liveness{60s, 30s};
};

TEST_F(Timers, W25_AnIdleLinkWakesOnlyToEcho) {
    EXPECT_EQ(wake(), Verdict::probe);
    EXPECT_EQ(time - start, 60s);
    ask();
    answer(time);
    EXPECT_EQ(wake(), Verdict::probe);
    EXPECT_EQ(time - start, 120s);
    liveness.disconnected();
    EXPECT_EQ(liveness.next_check(), Instant::max());
}

TEST_F(Timers, W23_SilenceIsProbedThenFatalCountingFromTheRequest) {
    time += 50s;
    ask();
    EXPECT_EQ(wake(), Verdict::probe);
    EXPECT_EQ(liveness.silence(time), 2s);
    EXPECT_EQ(wake_past_probes(), Verdict::silent);
    EXPECT_EQ(liveness.silence(time), 22500ms);
    EXPECT_GT(liveness.next_check(), time);
}

TEST_F(Timers, TheLimitFollowsTheTimeout) {
    for (const auto& [timeout, limit] :
         {std::pair<std::optional<Duration>, Duration>{4s, 3s}, {600s, 25s}, {std::nullopt, 25s}}) {
        liveness = Liveness(60s, timeout);
        liveness.connected(time);
        ask();
        EXPECT_EQ(wake_past_probes(), Verdict::silent);
        EXPECT_EQ(liveness.silence(time), limit);
    }
}

TEST_F(Timers, ADiskMaySpinUpForTwentySeconds) {
    ask();
    while (time < start + 20s) ASSERT_EQ(wake(), Verdict::probe);
    answer(start);
    EXPECT_EQ(liveness.silence(time), 0s);
    EXPECT_EQ(wake(), Verdict::probe);
}

TEST_F(Timers, AnsweredEchoesDoNotExcuseALostRequest) {
    ask();
    Verdict verdict = wake();
    for (; verdict == Verdict::probe; verdict = wake()) answer(time, start + 65s);
    EXPECT_EQ(verdict, Verdict::overdue);
    EXPECT_EQ(time - start, 65s);
}

TEST_F(Timers, ASlowUploadIsNotSilence) {
    ask(10min);
    while (time < start + 5min) {
        ASSERT_EQ(wake(), Verdict::probe);
        liveness.progressed(time);
    }
}

TEST_F(Timers, W11_OplocksLapseBeforeTheServerCanForceABreak) {
    EXPECT_TRUE(liveness.oplocks_trusted(start + 24s));
    time += 29s;
    EXPECT_FALSE(liveness.oplocks_trusted(time));
    answer(start);
    EXPECT_FALSE(liveness.oplocks_trusted(time)) << "an old reply may have lain in the socket";
    answer(time);
    EXPECT_TRUE(liveness.oplocks_trusted(time));
}

TEST_F(Timers, AResumeDistrustsOplocksAndProbesButBlamesNobody) {
    ask();
    time += 2h;
    liveness.resumed(time);
    EXPECT_EQ(liveness.check(time), Verdict::probe);
    EXPECT_EQ(liveness.silence(time), 0s);
    answer(time);
    time += 1s;
    liveness.resumed(time);
    EXPECT_FALSE(liveness.oplocks_trusted(time));
    answer(time);
    EXPECT_TRUE(liveness.oplocks_trusted(time));
}

class Window : public testing::Test {
protected:
    void add(Command command, Priority priority, int count = 1, std::size_t reply_size = 0) {
        for (int i = 0; i < count; ++i) {
            scheduler.add(std::make_shared<Exchange>(
                Request(command), Tid(),
                CallOptions{.priority = priority, .reply_size = reply_size}));
        }
    }
    std::size_t fill() {
        const std::size_t before = flying.size();
        while (const QueuedPtr next = scheduler.next())
            flying.push_back(std::static_pointer_cast<Exchange>(next));
        return flying.size() - before;
    }
    void answer(std::size_t index) {
        scheduler.release(*flying.at(index), 1ms);
        flying.erase(flying.begin() + static_cast<std::ptrdiff_t>(index));
    }

    Scheduler scheduler;
    std::vector<ExchangePtr> flying;
};

TEST_F(Window, W27_EachPriorityLeavesRoomForTheNext) {
    scheduler.set_window(50);
    add(Command::read_andx, Priority::bulk, 100);
    EXPECT_EQ(fill(), 43U);
    add(Command::nt_create_andx, Priority::normal, 100);
    EXPECT_EQ(fill(), 6U);
    add(Command::write_andx, Priority::urgent, 100);
    EXPECT_EQ(fill(), 1U);
    add(Command::echo, Priority::normal);
    EXPECT_EQ(fill(), 0U);
}

TEST_F(Window, W11_W12_OpensWaitingForOurOwnBreakCannotBlockItsFlush) {
    for (const std::size_t window : {2, 3, 10}) {
        scheduler = {};
        flying.clear();
        scheduler.set_window(window);
        add(Command::nt_create_andx, Priority::urgent, 20);
        EXPECT_EQ(fill(), window - 1);
        add(Command::write_andx, Priority::bulk, 3);
        for (int written = 0; written < 3; ++written) {
            ASSERT_EQ(fill(), 1U);
            EXPECT_EQ(flying.back()->command, Command::write_andx);
            answer(window - 1);
        }
    }
}

TEST_F(Window, OneSlotGoesByPriorityWithoutStarvingBulk) {
    add(Command::read_andx, Priority::bulk);
    add(Command::rename, Priority::normal, 12);
    add(Command::close, Priority::urgent);
    std::string order;
    for (; fill() == 1; answer(0)) order += "unb"[static_cast<int>(flying[0]->options.priority)];
    EXPECT_EQ(order, "unnnnnnnnbnnnn");
}

TEST_F(Window, W11_LargeTransfersArePacedUnlessUrgent) {
    scheduler.set_window(50);
    add(Command::read_andx, Priority::bulk, 40, 61440);
    EXPECT_EQ(fill(), 7U);
    add(Command::read_andx, Priority::normal, 40, 61440);
    EXPECT_EQ(fill(), 6U);
    add(Command::transaction2, Priority::normal);
    add(Command::read_andx, Priority::urgent, 1, 61440);
    EXPECT_EQ(fill(), 2U);
}

TEST_F(Window, APauseLetsOnlyLoginsThrough) {
    scheduler.set_window(10);
    scheduler.set_paused(true);
    add(Command::close, Priority::urgent);
    add(Command::session_setup_andx, Priority::normal);
    ASSERT_EQ(fill(), 1U);
    EXPECT_EQ(flying[0]->command, Command::session_setup_andx);
    scheduler.set_paused(false);
    EXPECT_EQ(fill(), 1U);
}

struct Transfer {
    double use_of_link;
    Duration last_latency;
};

// Reads of 60 KiB through a link that carries them one after another.
Transfer simulate(double bits_per_second, Duration round_trip, int reads) {
    constexpr std::size_t size = 61440;
    struct Read {
        Duration sent;
        Duration answered;
        std::size_t load;
    };
    const Duration each(static_cast<Duration::rep>(8e9 * size / bits_per_second));
    Pacer pacer;
    pacer.answered(0, pacer.sent(0), round_trip);
    std::deque<Read> flying;
    Duration time{};
    Duration link_free{};
    Duration latency{};
    for (int answered = 0; answered < reads; ++answered) {
        while (pacer.has_room()) {
            link_free = std::max(link_free, time + round_trip) + each;
            flying.push_back({time, link_free, pacer.sent(size)});
        }
        time = flying.front().answered;
        latency = time - flying.front().sent;
        pacer.answered(size, flying.front().load, latency);
        flying.pop_front();
    }
    return {std::chrono::duration<double>(reads * each) / (time - round_trip), latency};
}

TEST(Pacing, FillsCommonLinksFromTheStartAndQueuesLittle) {
    for (const auto& [rate, round_trip] : {std::pair{1e9, 2ms}, {1e8, 20ms}, {1e7, 5ms}}) {
        EXPECT_GT(simulate(rate, round_trip, 20).use_of_link, 0.99) << rate;
        const Transfer steady = simulate(rate, round_trip, 2000);
        EXPECT_GT(steady.use_of_link, 0.99) << rate;
        EXPECT_LT(steady.last_latency, round_trip + 110ms) << rate;
    }
}

TEST(Pacing, GrowsToFillALongLinkAndShrinksOnASlowOne) {
    EXPECT_GT(simulate(1e8, 200ms, 5000).use_of_link, 0.95);
    EXPECT_LT(simulate(64e3, 100ms, 12).last_latency, 8s);
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
