// An open that its caller gives up. The cache never does, so no mount can show this.
#include "proto/smb2/messages/create.h"
#include "proto/smb2/session/tree_client.h"
#include "support/relay/gmac.h"
#include "support/testbed.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb2 {
namespace {

namespace seen = test::smb2;

using Cancelling = smb1::ClientTest;

TEST_F(Cancelling, T20_NamesBothIdsUnderGmacAndClosesAnOpenThatSucceedsLate) {
    static constexpr std::uint64_t async_id = 0x5151;
    test::Testbed bed(test::samba_on("SMB3_11"));
    test::write_file(bed.disk() / "f", "text");
    bed.relay.add(seen::signs_with_gmac());
    const test::Tally cancels;
    bed.relay.add([cancels, id = std::uint64_t{0}](test::Exchange& exchange) mutable {
        if (exchange.is(seen::Command::create)) {
            id = exchange.message.get(seen::header::id);
            exchange.link.to_client(seen::interim(exchange.parts().front(), async_id));
            test::hold_reply()(exchange);
        } else if (exchange.is(seen::Command::cancel)) {
            EXPECT_EQ(exchange.message.get(seen::header::id), id);
            EXPECT_EQ(exchange.message.get(seen::header::async_id), async_id);
            cancels.add();
        }
    });
    aim_at(bed.relay.endpoint());
    settings.prefers_unix_extensions = false;
    settings.login.require_signing = true;
    session = loop.run(open_session(host, settings));
    tree = loop.run(Tree::connect(session, share));
    TreeClient files(*tree);
    const CallOptions how{.generation = tree->generation()};
    {
        const Task<Reply> opening = started(files.call(create_request("f", {}), how));
        run_until([&] { return bed.relay.open_files() == 1; });
        // The interim reply is ahead of this one.
        loop.run(files.call(bare_request(Command::echo), how));
    }
    run_until([&] { return cancels.count() == 1; });
    bed.relay.release();
    run_until([&] { return bed.relay.open_files() == 0; });
    EXPECT_EQ(bed.relay.connections(), 1U);
}

}  // namespace
}  // namespace cifsfuse::proto::smb2
