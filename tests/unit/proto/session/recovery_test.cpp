// Outages, as the users of a tree see them.
#include <atomic>

#include "proto/connect/dialects.h"
#include "unit/proto/scripted_server.h"

namespace cifsfuse::proto::smb1 {
namespace {

class Recovery : public ScriptedTest {
protected:
    void lose_link() {
        const Generation before = tree->generation();
        server.hang_up();
        run_until([&] { return tree->generation() != before; });
    }
    void go_mute() {
        server.script = [](const Reply&) { return true; };
    }
};

TEST_F(Recovery, W24_ACutFailsRequestsSayingWhichMayHaveRunAndRepeatsNone) {
    server.offer.max_requests = 1;
    connect();
    const CallOptions old = options();
    server.hold(Command::rename);
    auto sent = start(Request(Command::rename));
    auto queued = start(Request(Command::rename));
    await_requests(Command::rename, 1);
    server.hang_up();
    EXPECT_TRUE(may_have_run(failure_of(std::move(sent))));
    const Error unsent = failure_of(std::move(queued));
    EXPECT_EQ(unsent.cause(), Cause::link_lost);
    EXPECT_FALSE(may_have_run(unsent));

    EXPECT_TRUE(works());
    EXPECT_FALSE(may_have_run(failure_of(start(Request(Command::rename), old))));
    EXPECT_EQ(server.count(Command::rename), 1U);
}

TEST_F(Recovery, SetUpComesBetweenTheLossAndTheRestoration) {
    std::string events;
    const auto set_up = [&](Tree& target, Generation generation) -> Task<> {
        const CallOptions how{.generation = generation};
        TreeClient on_tree(target);
        co_await on_tree.call(Request(Command::flush), how);
        events += target.generation() == Generation::none ? "set up, " : "ready too soon, ";
    };
    connect({.set_up = set_up});
    tree->listen(
        {.on_lost = [&] { events += "lost, "; }, .on_restored = [&] { events += "restored"; }});
    lose_link();
    EXPECT_TRUE(works());
    EXPECT_EQ(events, "set up, lost, set up, restored");
}

TEST_F(Recovery, AClosedShareIsConnectedAgainWithoutDisturbingOthers) {
    connect();
    const auto other = loop.run(Tree::connect(session, "other"));
    const Generation others = other->generation();
    for (const Status status : {Status::bad_tid, Status::network_name_deleted}) {
        const Generation before = tree->generation();
        server.refuse(Command::rename, status);
        EXPECT_FALSE(may_have_run(failure_of(start(Request(Command::rename)))));
        EXPECT_NE(loop.run(tree->ready()), before);
    }
    EXPECT_EQ(server.connections, 1);
    EXPECT_EQ(other->generation(), others);
}

TEST_F(Recovery, W39_AnEndedSessionLogsInAgain) {
    connect();
    for (const Status status :
         {Status::bad_uid, Status::user_session_deleted, Status::network_session_expired}) {
        server.refuse(Command::rename, status);
        const Error error = failure_of(start(Request(Command::rename)));
        EXPECT_EQ(error.cause(), Cause::link_lost);
        EXPECT_FALSE(may_have_run(error));
        EXPECT_TRUE(works());
    }
    EXPECT_EQ(server.count(Command::session_setup_andx), 4U);
}

TEST_F(Recovery, W42_APausedShareIsWaitedFor) {
    connect();
    server.refuse(Command::tree_connect_andx, Status::sharing_paused);
    lose_link();
    await_requests(Command::tree_connect_andx, 3);
    server.script = nullptr;
    EXPECT_TRUE(works());
}

TEST_F(Recovery, W23_AMuteServerIsDownAfterTheTimeoutUntilItReturns) {
    settings.timeout = 1s;
    connect();
    go_mute();
    const Instant asked = now();
    EXPECT_EQ(failure_of(start(check_root())).cause(), Cause::link_lost);
    EXPECT_GE(tree->health().silence, 750ms) << "the outage began with the silence";
    const Error error = failure_of(tree->ready());
    EXPECT_EQ(error.code(), EHOSTDOWN);
    EXPECT_EQ(error.cause(), Cause::host_down);
    EXPECT_GE(now() - asked, 1s);
    EXPECT_TRUE(started(tree->ready()).done());

    server.script = nullptr;
    server.hang_up();
    run_until([&] { return tree->health().connected; });
    EXPECT_TRUE(works());
}

TEST_F(Recovery, AServerThatAnswersEchoMayBeSlow) {
    settings.timeout = 2s;
    connect();
    server.hold(Command::flush);
    auto slow = start(Request(Command::flush));
    await_requests(Command::echo, 4);
    server.answer(server.seen(Command::flush)[0]);
    EXPECT_TRUE(loop.run(std::move(slow)).ok());
}

TEST_F(Recovery, W25_W28_AnIdleLinkIsProbed) {
    settings.echo_interval = 20ms;
    connect();
    const Reply echo = await_requests(Command::echo, 2)[0];
    EXPECT_EQ(echo.header().tid, Tid::none);
    EXPECT_EQ(echo.words().u16(), 1);
}

TEST_F(Recovery, ARejectedPasswordIsTriedTwiceAndThenOnlyANewOne) {
    const auto changed = std::make_shared<std::atomic<bool>>(false);
    settings.login.reload = [changed, old = settings.login.credentials] {
        return *changed ? Credentials{old.user, "", Secret("new")} : old;
    };
    connect();
    server.refuse(Command::session_setup_andx, Status::logon_failure);
    lose_link();
    EXPECT_EQ(failure_of(tree->ready()).code(), EACCES);
    server.script = nullptr;
    run_for(1200ms);
    EXPECT_EQ(server.count(Command::session_setup_andx), 3U);

    *changed = true;
    run_until([&] { return tree->health().connected; });
    EXPECT_TRUE(works());
}

TEST_F(Recovery, ARefusedGuestKeepsTrying) {
    settings.login = {};
    connect();
    server.refuse(Command::session_setup_andx, Status::access_denied);
    lose_link();
    EXPECT_EQ(failure_of(tree->ready()).code(), EACCES);
    EXPECT_EQ(server.connections, 3) << "as Guest, then anonymously, and no longer";
    server.script = nullptr;
    run_until([&] { return tree->health().connected; });
}

TEST_F(Recovery, ATreeGrantedToNobodyIsGivenBack) {
    connect();
    server.hold(Command::tree_connect_andx);
    { const auto connecting = started(Tree::connect(session, "other")); }
    server.answer(await_requests(Command::tree_connect_andx, 2).back());
    EXPECT_EQ(await_requests(Command::tree_disconnect, 1).size(), 1U);
}

TEST_F(Recovery, ARejectedSharePasswordIsTriedTwice) {
    server.offer.security_mode = Offer::encrypts;
    connect();
    server.refuse(Command::tree_connect_andx, Status::wrong_password);
    lose_link();
    EXPECT_EQ(failure_of(tree->ready()).code(), EACCES);
    EXPECT_EQ(await_requests(Command::tree_connect_andx, 3).size(), 3U);
}

TEST_F(Recovery, ATreeFailsOverToAnotherServer) {
    ScriptedServer spare;
    ServerSettings spare_settings = settings;
    spare_settings.port = spare.endpoint.port;
    const auto fail_over = [&]() -> Task<std::optional<TreeTarget>> {
        auto other = co_await open_session("spare", spare_settings);
        co_return TreeTarget{other, "copy"};
    };
    connect({.fail_over = fail_over});
    session = nullptr;
    go_mute();
    lose_link();
    EXPECT_TRUE(works());
    EXPECT_EQ(tree->share(), "copy");
    EXPECT_EQ(spare.count(Command::check_directory), 1U);
}

TEST_F(Recovery, AConnectionAttemptMayBeDroppedAtEveryStep) {
    for (const Command step : {Command::negotiate, Command::session_setup_andx}) {
        const std::size_t before = server.count(step);
        server.hold(step);
        const auto connecting = started(open_session(host, settings));
        await_requests(step, before + 1);
        EXPECT_FALSE(connecting.done());
    }
    server.script = nullptr;
    connect();
    EXPECT_TRUE(works());
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
