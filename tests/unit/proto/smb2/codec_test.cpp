// Bytes of requests and replies, worked out from MS-SMB2 2.2.
#include "proto/smb2/messages/caching.h"
#include "proto/smb2/messages/directory.h"
#include "proto/smb2/messages/io.h"
#include "proto/smb2/messages/negotiate.h"
#include "unit/proto/failure.h"
#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb2 {
namespace {

using smb1::copy_of;
using smb1::from_hex;

Bytes sent(const Request& request) {
    Writer out;
    request.write(out, {.command = request.command});
    return out.append(request.payload.view()).take();
}

Bytes body_of(const Request& request) {
    return copy_of(ByteView(sent(request)).subspan(header_size));
}

Reply answer(Command command, Status status, ByteView body) {
    Writer out;
    out.ascii("\xFESMB").u16(header_size).u16(0).put(status).put(command).u16(1);
    Slice frame(out.u32(header_flag::reply).zeros(44).append(body).take());
    return Reply::take_from(frame);
}

Reply bare_failure(Command command, Status status) {
    return answer(command, status, from_hex("0900 0000 00000000 00"));
}

// With contexts that are 8 bytes apart.
Smb2Facts negotiated_311(std::initializer_list<std::string_view> contexts) {
    Writer out;
    out.u16(65).u16(1).u16(0x311).u16(contexts.size()).zeros(16).u32(7);
    out.u32(1 << 23).u32(1 << 23).u32(1 << 23).zeros(20).u32(header_size + 64);
    for (const std::string_view context : contexts) out.align(8).append(from_hex(context));
    return decode_negotiate(answer(Command::negotiate, Status::success, out.view()), {}, {});
}

TEST(Smb2Codec, T5_ContextsAreAlignedAndNothingFollowsTheLastForAnyHostName) {
    for (std::size_t length = 1; length <= 8; ++length) {
        const Bytes request = sent(negotiate_request(
            {.dialects = {Dialect::smb202, Dialect::smb311}, .server = std::string(length, 'h')}));
        Reader in(request);
        const std::size_t offset = in.seek(header_size + 28).u32();
        std::size_t left = in.u16();
        EXPECT_EQ(offset % 8, 0U);
        std::size_t size = 0;
        for (in.seek(offset); left > 0; --left) {
            size = in.align(8).skip(2).u16();
            in.skip(4 + size);
        }
        EXPECT_EQ(size, 2 * length);
        EXPECT_TRUE(in.at_end()) << length;
    }
}

TEST(Smb2Codec, T5_AReplyNeedsOneHashAndAtMostOneKnownCipher) {
    const std::string_view hash = "0100 0600 00000000 0100 0000 0100";
    const std::string_view cipher = "0200 0400 00000000 0100 0400";
    const Smb2Facts facts = negotiated_311({hash, "7777 0100 00000000 00", cipher});
    EXPECT_EQ(facts.agreed_cipher, Cipher::aes256_gcm);
    EXPECT_EQ(facts.signing_algorithm, SigningAlgorithm::aes_cmac);
    EXPECT_EQ(facts.max_read, 1U << 20);
    const auto is_refused = [](std::initializer_list<std::string_view> contexts) {
        return failure_of([&] { negotiated_311(contexts); }).cause() == Cause::malformed;
    };
    EXPECT_TRUE(is_refused({cipher}));
    EXPECT_TRUE(is_refused({hash, hash}));
    EXPECT_TRUE(is_refused({hash, cipher, cipher}));
    EXPECT_TRUE(is_refused({hash, "0200 0400 00000000 0100 0500"}));
}

TEST(Smb2Codec, T17_ARequestCostsACreditForEach64KiBSentOrExpected) {
    EXPECT_EQ(flush_request().cost(), 1U);
    EXPECT_EQ(read_request(0, credit_size).cost(), 1U);
    EXPECT_EQ(read_request(0, credit_size + 1).cost(), 2U);
    EXPECT_EQ(write_request(0, Slice(Bytes(2 * credit_size + 1))).cost(), 3U);
}

TEST(Smb2Codec, AReadAndALockHaveTheSpecifiedLayout) {
    Request read = read_request(0x1'0000'0002, 0x300);
    read.aim_at({4, 5});
    EXPECT_EQ(body_of(read), from_hex("3100 5000 00030000 0200000001000000 0400000000000000"
                                      "0500000000000000 00000000 00000000 00000000 00000000 00"));
    EXPECT_EQ(body_of(lock_request({2, 5}, LockKind::shared)),
              from_hex("3000 0100 00000000 FFFFFFFFFFFFFFFF FFFFFFFFFFFFFFFF"
                       "0200000000000000 0300000000000000 11000000 00000000"));
}

TEST(Smb2Codec, T32_TheDeleteFlagIsExactlyOneByte) {
    EXPECT_EQ(
        body_of(set_delete_pending()),
        from_hex("2100 01 0D 01000000 6000 0000 00000000 FFFFFFFFFFFFFFFF FFFFFFFFFFFFFFFF 01"));
}

TEST(Smb2Codec, T35_TheEndOfAFileIsEmptyAndAnOverflowCarriesData) {
    EXPECT_TRUE(decode_read(bare_failure(Command::read, Status::end_of_file), 9).empty());
    const Reply part = answer(Command::read, Status::buffer_overflow,
                              from_hex("1100 5000 02000000 00000000 00000000 6869"));
    EXPECT_EQ(as_text(decode_read(part, 2).view()), "hi");
    EXPECT_EQ(failure_of([&] { (void)decode_read(part, 1); }).cause(), Cause::malformed);
}

TEST(Smb2Codec, T39_BothFormsOfOverflowAreToldFromNoChanges) {
    EXPECT_FALSE(
        decode_change_notify(bare_failure(Command::change_notify, Status::notify_enum_dir)));
    EXPECT_FALSE(decode_change_notify(bare_failure(Command::change_notify, Status::success)));
}

TEST(Smb2Codec, ALeaseBreakIsReadAndAcknowledged) {
    const Break notice = decode_break(
        answer(Command::oplock_break, Status::success,
               from_hex("2C00 0900 01000000 AA0000000000000000000000000000BB 07000000 03000000"
                        "00000000 00000000 00000000")));
    EXPECT_TRUE(notice.wants_answer);
    EXPECT_EQ(notice.remaining.epoch, 9);
    EXPECT_EQ(
        body_of(acknowledgement(notice.remaining, {})),
        from_hex("2400 0000 00000000 AA0000000000000000000000000000BB 03000000 0000000000000000"));
}

}  // namespace
}  // namespace cifsfuse::proto::smb2
