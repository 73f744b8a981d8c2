// Credits, interim replies and compounds, with the relay posing as other servers.
#include "common.h"

namespace cifsfuse::test::smb2 {
namespace {

Selector compounds() {
    return [](const Exchange& exchange) { return exchange.parts().size() > 1; };
}

void expect_path_operations(const Testbed& bed, const Mount& mount) {
    EXPECT_EQ(
        shell(mount.top(), "mkdir d e; echo x > d/a; mv d/a d/b; rmdir e; ls d; cat d/b").check(),
        "b\nx\n");
    EXPECT_EQ(shell(bed.disk(), "find . -mindepth 1; rm -r d").check(), "./d\n./d/b\n");
}

TEST(Credits, T17_IdsHaveNoGapsAndTransfersFitWhatIsGranted) {
    for (const auto& [protocol, credits] :
         {std::pair{"SMB2_02", "8192"}, {"SMB3_00", "8192"}, {"SMB3_00", "6"}}) {
        Testbed bed(samba_on(protocol, {.global = std::string("smb2 max credits = ") + credits}));
        const bool charges = std::string(protocol) != "SMB2_02";
        bed.relay.add([charges, next = std::uint64_t{1}](Exchange& exchange) mutable {
            for (const Part& part : exchange.parts()) {
                if (part.is(Command::cancel)) continue;
                EXPECT_EQ(part.get(header::id), next);
                next += std::max<std::uint64_t>(part.get(header::charge), 1);
                if (!part.is(Command::read) && !part.is(Command::write)) continue;
                EXPECT_EQ(part.get(header::charge),
                          charges ? (part.get(transfer::length) + 65535) / 65536 : 0);
            }
        });
        expect_transfers(bed, bed.mount(), 3 << 20);
        EXPECT_EQ(bed.relay.connections(), 1);
    }
}

TEST(Credits, T18_T19_AnInterimReplyBringsThemAndIsNotTheAnswer) {
    Testbed bed(plain_3_0({.global = "smb2 max credits = 16", .share = "aio write size = 0"}));
    const Tally writes;
    bed.relay.add(on_each(requests_of(Command::write), editing_reply([](Passage& reply) {
                              reply.edit_parts([&](Part& part) {
                                  reply.link.to_client(
                                      interim(part, some_async_id, part.get(header::credits)));
                                  part.set(header::credits, 0);
                                  part.add(header::flags, header::async);
                                  part.set(header::async_id, some_async_id);
                              });
                          }),
                          writes));
    expect_transfers(bed, bed.mount("wsize=65536"), 3 << 20);
    EXPECT_GT(writes.count(), 32);
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(Credits, T18_WithTooFewNoLeaseIsAskedFor) {
    Testbed bed(plain_3_0({.global = "smb2 max credits = 2"}));
    const Tally leases = tally(bed, creates_with("RqLs"));
    const Mount mount = bed.mount();
    expect_transfers(bed, mount);
    EXPECT_EQ(leases.count(), 0);
}

TEST(Credits, MaxCreditsLimitsWhatIsInFlight) {
    Testbed bed(plain_3_0({.share = "aio write size = 0"}));
    const Mount mount = bed.mount("max_credits=20,wsize=4096");
    bed.relay.set_speed({.latency = 5ms});
    const Tally too_many = tally(bed, [](const Exchange& exchange) {
        return exchange.link.outstanding() > 20;  // of which one is the watch, which costs none
    });
    write_file(mount / "f", random_bytes(1 << 20));
    EXPECT_GE(bed.relay.requests(smb::Op::write), 256);
    EXPECT_EQ(too_many.count(), 0);
}

TEST(Compounds, T21_HaveRealIdsAndMayBeAnsweredInFramesOfTheirOwn) {
    Testbed bed(plain_3_0());
    const Tally seen;
    const Quirk pose = [](Exchange& exchange) {
        for (const Part& part : exchange.parts()) {
            EXPECT_EQ(part.get(header::next) % 8, 0);
            EXPECT_NE(part.get(header::session), UINT64_MAX);
            EXPECT_NE(part.get(header::tree), UINT32_MAX);
        }
        exchange.on_reply([](Passage& reply) {
            Parts parts = reply.parts();
            std::ranges::reverse(parts);
            for (const Part& part : parts) reply.link.to_client({join({part})});
            reply.fate = Passage::Fate::drop;
        });
    };
    bed.relay.add(on_each(compounds(), pose, seen));
    expect_path_operations(bed, bed.mount());
    EXPECT_GT(seen.count(), 5);
    EXPECT_EQ(bed.relay.connections(), 1);
}

TEST(Compounds, T22_AFileIsClosedIfTheCloseFailedWithThePartBeforeIt) {
    Testbed bed(plain_3_0());
    shell(bed.disk(), "touch f").check();
    const Mount mount = bed.mount();
    const Tally struck;
    const Quirk fail_the_rest = [](Exchange& exchange) {
        exchange.edit_parts([](Part& part) {
            if (part.is(Command::create)) return;
            part.clear(header::flags, header::related);  // so that Samba finds no handle
        });
        exchange.on_reply([](Passage& reply) {
            reply.edit_parts([](Part& part) {
                if (!part.is(Command::create)) part.set(header::status, smb::status::disk_full);
            });
        });
    };
    bed.relay.add(on_each(requests_of(smb::Op::rename), fail_the_rest, struck));
    EXPECT_EQ(error_from([&] { rename_path(mount / "f", mount / "g"); }), ENOSPC);
    EXPECT_GT(struck.count(), 0);
    EXPECT_TRUE(eventually([&] { return bed.relay.open_files() == 0; }));
}

TEST(Compounds, T23_AKindThatFailsIsSentInTurnAndSoonNotTriedAgain) {
    Testbed bed(plain_3_0());
    const Tally refused;
    bed.relay.add(on_each(compounds(), refusal(status::internal_error), refused));
    const Mount mount = bed.mount();
    expect_path_operations(bed, mount);
    const std::size_t before = refused.count();
    shell(mount.top(), "mkdir x{1..10}").check();
    EXPECT_LE(refused.count(), before + 2);
}

TEST(Compounds, T23_NeverHoldARequestThatMayWait) {
    Testbed bed(plain_3_0());
    const Tally risky = tally(bed, [](const Exchange& exchange) {
        return compounds()(exchange) &&
               (exchange.is(Command::flush) || exchange.is(Command::change_notify) ||
                exchange.is(Command::read) || exchange.is(Command::write));
    });
    shell(bed.mount().top(), "ls; echo x > f; sync f; cat f").check();
    EXPECT_EQ(bed.relay.requests(smb::Op::flush), 1);
    EXPECT_EQ(risky.count(), 0);
}

}  // namespace
}  // namespace cifsfuse::test::smb2
