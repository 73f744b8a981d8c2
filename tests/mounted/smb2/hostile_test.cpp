// A server that lies. A call may fail, but none may hang or return wrong data, and the mount works
// again afterwards.
#include "common.h"

namespace cifsfuse::test::smb2 {
namespace {

struct Lie {
    const char* name;
    const char* options;
    void (*tell)(Passage& reply);  // in the reply to a READ
};

void PrintTo(const Lie& lie, std::ostream* stream) {
    *stream << lie.name;
}

void forge(std::string& frame) {
    frame.back() ^= 1;
}

void flood(Passage& reply, const smb::Message& message) {
    std::string frames;
    for (int i = 0; i < 20'000; ++i) frames += smb::framed(message.bytes);
    reply.link.send_raw(std::move(frames));
    reply.fate = Passage::Fate::drop;
}

constexpr auto lies = std::to_array<Lie>({
    {"HalfAHeader", "", [](Passage& reply) { reply.message.bytes.resize(header_size / 2); }},
    {"LessDataThanItCounts", "", [](Passage& reply) { reply.message.bytes.pop_back(); }},
    {"MoreDataThanWasAskedFor", "",
     [](Passage& reply) {
         constexpr std::size_t extra = 1 << 20;
         reply.message.bytes.insert(header_size + 16, extra, 'x');
         reply.message.set(body(4, 4), reply.message.get(body(4, 4)) + extra);
     }},
    {"AHugeFrame", "",
     [](Passage& reply) { reply.link.send_raw(std::string("\0\xFF\xFF\xFF", 4)); }},
    {"ANextPartBeyondTheFrame", "",
     [](Passage& reply) {
         reply.tamper = [](std::string& frame) { smb::set(frame, header::next, 1 << 20); };
     }},
    {"AnotherCommand", "", [](Passage& reply) { reply.message.set(header::command, 9); }},
    {"AFloodOfInterimReplies", "",
     [](Passage& reply) {
         flood(reply, interim(reply.parts().front(), some_async_id, UINT16_MAX));
     }},
    {"T9_AWrongSignature", "sign", [](Passage& reply) { reply.tamper = forge; }},
    {"T9_AReplyThatClaimsToBeUnsigned", "sign",
     [](Passage& reply) {
         reply.message.clear(header::flags, header::is_signed);
         forge(reply.message.bytes);
     }},
    {"DamagedCiphertext", "seal", [](Passage& reply) { reply.tamper = forge; }},
    {"T11_APlainReply", "seal",
     [](Passage& reply) {
         reply.sealed = false;
         forge(reply.message.bytes);
     }},
    {"T12_AnotherSessionInside", "seal",
     [](Passage& reply) {
         reply.message.set(header::session, 1);
         forge(reply.message.bytes);
     }},
});

class LyingServer : public testing::TestWithParam<Lie> {};
INSTANTIATE_TEST_SUITE_P(, LyingServer, testing::ValuesIn(lies), testing::PrintToStringParamName());

TEST_P(LyingServer, IsNoticedAndTheTrueDataIsRead) {
    Testbed bed(samba_on("SMB3_11"));
    const std::string data = random_bytes(4096);
    write_file(bed.disk() / "f", data);
    const Mount mount = bed.mount(GetParam().options);
    const Tally reads;
    bed.relay.add(on_nth(1, requests_of(Command::read), editing_reply(GetParam().tell), reads));
    std::string seen;
    const int error = error_from([&] { seen = read_file(mount / "f"); });
    EXPECT_TRUE(error != 0 || (seen == data && reads.count() > 1));
    EXPECT_EQ(difference(read_file(mount / "f"), data), "");
}

TEST(BadServer, ThatGrantsNoCreditsIsDialledAgain) {
    Testbed bed(plain_3_0({.global = "smb2 max credits = 16"}));
    const Mount mount = bed.mount();
    bed.relay.add(on_each([](const Exchange& exchange) { return exchange.link.number == 1; },
                          editing_reply([](Passage& reply) {
                              reply.edit_parts([](Part& part) { part.set(header::credits, 0); });
                          })));
    shell(mount.top(), "mkdir {1..20}").check();
    EXPECT_EQ(names_in(bed.disk().path).size(), 20);
    EXPECT_EQ(bed.relay.connections(), 2);
}

TEST(BadServer, ThatFloodsAnOpenWithBreaksIsDialledAgain) {
    Testbed bed(plain_3_0());
    write_file(bed.disk() / "f", "text");
    const Mount mount = bed.mount();
    bed.relay.add(on_nth(1, requests_of(smb::Op::nt_create, "f"), editing_reply([](Passage& reply) {
                             flood(reply, oplock_break(std::string(16, 'x'), 0));
                         })));
    EXPECT_EQ(read_file(mount / "f"), "text");
    EXPECT_EQ(bed.relay.connections(), 2);
}

TEST(BadServer, ThatCountsNoBytesOrTooManyFailsTheWrite) {
    Testbed bed(plain_3_0());
    const Mount mount = bed.mount("nolease");
    for (const std::uint64_t count : {0, 5}) {
        bed.relay.add(on_nth(
            1, requests_of(Command::write),
            editing_part(Command::write, [count](Part& reply) { reply.set(body(4, 4), count); })));
        EXPECT_NE(error_from([&] { write_file(mount / "f", "four"); }), 0) << count;
    }
}

}  // namespace
}  // namespace cifsfuse::test::smb2
