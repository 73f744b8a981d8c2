// Requests on a healthy connection, and on one to a server that breaks the protocol.
#include "unit/proto/scripted_server.h"

namespace cifsfuse::proto::smb1 {
namespace {

class Requests : public ScriptedTest {
protected:
    Task<TransactionReply> start_watch() {
        CallOptions how = options();
        how.long_wait = true;
        return started(client->transact({.command = Command::nt_transact}, how));
    }
};

TEST_F(Requests, W27_W29_FillTheWindowAndAreAnsweredInAnyOrder) {
    server.offer.max_requests = 4;
    connect();
    server.hold(Command::check_directory);
    std::vector<Task<Reply>> calls;
    calls.reserve(4);
    for (int i = 0; i < 4; ++i) calls.push_back(start(check_root()));
    std::vector<Reply> held = await_requests(Command::check_directory, 3);
    ASSERT_EQ(held.size(), 3U);
    server.answer(held[2], Status::access_denied);
    server.answer(await_requests(Command::check_directory, 4).back(), Status::disk_full);
    EXPECT_EQ(loop.run(std::move(calls[3])).status(), Status::disk_full);
    EXPECT_EQ(loop.run(std::move(calls[2])).status(), Status::access_denied);
    EXPECT_FALSE(calls[0].done());
}

TEST_F(Requests, APayloadLargerThanTheSocketArrivesWhole) {
    connect();
    const std::string data = test::random_bytes(1 << 20);
    std::vector<Task<Reply>> calls;
    for (int i = 0; i < 12; ++i) {
        Request write(Command::write_andx);
        write.set_payload(Slice(nullptr, as_bytes(data)));
        calls.push_back(start(std::move(write)));
    }
    for (Task<Reply>& call : calls) EXPECT_TRUE(loop.run(std::move(call)).ok());
    for (const Reply& write : server.seen(Command::write_andx)) {
        EXPECT_EQ(test::difference(as_text(write.frame().subspan(35)), data), "");
    }
}

TEST_F(Requests, AReplyMayArriveAByteAtATimeAmongKeepAlives) {
    connect();
    server.hold(Command::check_directory);
    auto call = start(check_root());
    const Bytes reply = Request(Command::check_directory)
                            .finish(await_requests(Command::check_directory, 1)[0].header());
    for (const std::uint8_t byte :
         Writer().u32_be(0x85000000).u32_be(reply.size()).append(reply).take()) {
        EXPECT_FALSE(call.done());
        server.send_raw({&byte, 1});
        run_for(1ms);
    }
    EXPECT_TRUE(loop.run(std::move(call)).ok());
}

TEST_F(Requests, W24_OneTooLongForTheServerIsNotSent) {
    connect();
    Request request(Command::rename);
    request.bytes().zeros(5000);
    EXPECT_EQ(failure_of(start(std::move(request))).code(), ENAMETOOLONG);
    EXPECT_TRUE(works());
}

TEST_F(Requests, W73_PathFlagsAreSetOnlyWhenAsked) {
    connect();
    CallOptions how = options();
    how.dfs_path = how.snapshot_path = true;
    loop.run(start(check_root(), how));
    loop.run(start(check_root()));
    const std::uint16_t both = header_flag2::dfs | header_flag2::reparse_path;
    EXPECT_EQ(server.seen(Command::check_directory)[0].header().flags2 & both, both);
    EXPECT_EQ(server.seen(Command::check_directory)[1].header().flags2 & both, 0);
}

TEST_F(Requests, W29_AnAbandonedRequestIsWithdrawnOrItsLateReplyReported) {
    server.offer.max_requests = 1;
    connect();
    server.hold(Command::flush);
    int late_replies = 0;
    CallOptions how = options();
    how.group = std::make_shared<RequestGroup>();
    how.on_abandoned = [&](const Reply&) { ++late_replies; };
    {
        const auto sent = start(Request(Command::flush), how);
        const auto queued = start(Request(Command::flush), how);
    }
    auto drained = started(how.group->drained());
    const Reply held = await_requests(Command::flush, 1)[0];
    EXPECT_FALSE(drained.done());
    server.answer(held);
    loop.run(std::move(drained));
    EXPECT_TRUE(works());
    EXPECT_EQ(late_replies, 1);
    EXPECT_EQ(server.count(Command::flush), 1U);
}

TEST_F(Requests, W29_AWatchHasNoDeadlineAndIsCancelledByItsIds) {
    connect();
    server.hold(Command::nt_transact);
    {
        const auto watch = start_watch();
        await_requests(Command::nt_transact, 1);
        EXPECT_EQ(tree->health().silence, 0s);
    }
    const Header cancel = await_requests(Command::nt_cancel, 1)[0].header();
    const Header watch = server.seen(Command::nt_transact)[0].header();
    EXPECT_EQ(std::tie(cancel.mid, cancel.tid, cancel.uid),
              std::tie(watch.mid, watch.tid, watch.uid));
}

TEST_F(Requests, W27_AWatchIsRefusedWhereSlotsAreFew) {
    server.offer.max_requests = 3;
    connect();
    EXPECT_EQ(failure_of(start_watch()).cause(), Cause::unsupported);
}

TEST_F(Requests, W11_W61_ABreakIsHeardAndAcknowledgedWithTheWindowFull) {
    server.offer.max_requests = 1;
    connect();
    server.hold(Command::check_directory);
    const auto blocked = start(check_root());
    std::vector<std::pair<Fid, Caching>> breaks;
    client->listen_for_breaks([&](Fid fid, Caching level) {
        breaks.emplace_back(fid, level);
        client->send_one_way(Request(Command::locking_andx), tree->generation());
    });
    server.send_break(Fid{9}, true);
    server.send_break(Fid{9}, false);
    EXPECT_EQ(await_requests(Command::locking_andx, 2).size(), 2U);
    EXPECT_EQ(breaks, (decltype(breaks){{Fid{9}, oplock::level2}, {Fid{9}, oplock::none}}));
}

TEST_F(Requests, W26_SecondariesWaitForTheGoAheadAndTheReplyIsJoined) {
    connect();
    server.script = [](const Reply&) { return true; };
    auto call = started(client->transact({.setup = {8}, .data = Bytes(10000)}, options()));
    const Reply primary = await_requests(Command::transaction2, 1)[0];
    EXPECT_EQ(server.count(Command::transaction2_secondary), 0U);
    server.answer(primary);
    EXPECT_EQ(await_requests(Command::transaction2_secondary, 2).back().header().mid,
              primary.header().mid);
    server.answer(primary, transaction_part(Command::transaction2, 4, 0, as_bytes("ab")));
    server.answer(primary, transaction_part(Command::transaction2, 4, 2, as_bytes("cd")));
    EXPECT_EQ(as_text(loop.run(std::move(call)).data), "abcd");
}

TEST_F(Requests, ClosingDisconnectsTheTreeAndLogsOff) {
    connect();
    tree = nullptr;
    loop.run(session->close());
    EXPECT_EQ(server.count(Command::tree_disconnect), 1U);
    EXPECT_EQ(server.count(Command::logoff_andx), 1U);
    EXPECT_EQ(failure_of(Tree::connect(session, share)).cause(), Cause::host_down);
}

TEST_F(Requests, ClosingEndsWithoutAnAnswer) {
    connect();
    server.hold(Command::logoff_andx);
    loop.run(session->close());
    EXPECT_EQ(failure_of(tree->ready()).cause(), Cause::host_down);
    EXPECT_EQ(server.connections, 1);
}

TEST_F(Requests, AFewRepliesToNothingAreIgnored) {
    connect();
    server.send_frame(FrameType::message, Request(Command::close).finish({.mid = Mid{999}}));
    EXPECT_TRUE(works());
    EXPECT_EQ(server.connections, 1);
}

TEST_F(Requests, EachBreachOfTheProtocolCostsOneConnectionAndNoMore) {
    const std::vector<std::function<void(const Reply&)>> breaches{
        [&](const Reply&) { server.send_raw(from_hex("00ffffff")); },
        [&](const Reply&) { server.send_raw(as_bytes("HTTP/1.1 400 Bad Request")); },
        [&](const Reply&) { server.send_frame(FrameType::message, {}); },
        [&](const Reply&) { server.send_frame(FrameType::message, from_hex("ff534d42 32")); },
        [&](const Reply&) { server.send_frame(FrameType::session_accepted, {}); },
        [&](const Reply& request) { server.answer(request, Request(Command::read_andx)); },
        [&](const Reply& request) {
            server.answer(request, transaction_part(Command::transaction2, 1, 9, as_bytes("x")));
        },
        [&](const Reply&) {
            server.send_frame(FrameType::message,
                              Request(Command::locking_andx).finish({.mid = Mid::oplock_break}));
        },
        [&](const Reply&) {
            for (int i = 0; i < 100; ++i) {
                server.send_frame(FrameType::message, Request(Command::close).finish({}));
            }
        },
    };
    connect();
    server.hold(Command::transaction2);
    std::size_t tried = 0;
    for (const auto& breach : breaches) {
        auto call = started(client->transact({}, options()));
        breach(await_requests(Command::transaction2, ++tried).back());
        EXPECT_EQ(failure_of(std::move(call)).cause(), Cause::link_lost) << tried;
        EXPECT_TRUE(works());
        EXPECT_EQ(session->counters().reconnects, tried);
    }
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
