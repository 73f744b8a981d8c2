#include "unit/proto/helpers.h"

namespace cifsfuse::proto::smb1 {
namespace {

TEST(Reader, ReadsWhatTheWriterWrote) {
    Writer out;
    out.u8(1).u16(0x0302).align(4).u32(0x07060504).u16_be(0x0809).put(Fid{0x0B0A}).u64(12);
    EXPECT_EQ(copy_of(out.view()), from_hex("01 0203 00 04050607 0809 0a0b 0c00000000000000"));
    Reader in(out.view());
    EXPECT_EQ(in.u8(), 1);
    EXPECT_EQ(in.u16(), 0x0302);
    EXPECT_EQ(in.align(4).u32(), 0x07060504U);
    EXPECT_EQ(in.u16_be(), 0x0809);
    EXPECT_EQ(in.get<Fid>(), Fid{0x0B0A});
    EXPECT_EQ(in.u64(), 12U);
    EXPECT_TRUE(in.at_end());
}

TEST(Reader, RefusesToLeaveItsBytes) {
    const Bytes three(3);
    EXPECT_EQ(error_from([&] { Reader(three).u32(); }).cause(), Cause::malformed);
    EXPECT_THROW(Reader(three).seek(4), Error);
    EXPECT_THROW(Reader(three).skip(1).skip(SIZE_MAX), Error);
    EXPECT_THROW((void)Reader(three).at(SIZE_MAX, 2), Error);
    EXPECT_THROW(Reader(three).sub(1).u16(), Error);
}

TEST(Reader, W48_AnEmptyBlockMayHaveAnyOffset) {
    EXPECT_TRUE(Reader(ByteView()).at(999, 0).empty());
}

TEST(Writer, NeverCutsAValueShort) {
    EXPECT_EQ(error_from([] { Writer().u16(0x10000); }).code(), EOVERFLOW);
}

TEST(Message, CountsAreFilledIn) {
    Request request(Command::write_andx);
    request.andx_words().u16(0x1234);
    request.bytes().u8(0xAA);
    request.set_payload(Slice(Bytes(0x10002)));
    EXPECT_EQ(request.size(), 42U + 0x10002);
    EXPECT_EQ(request.finish(
                  {.flags = 0x18, .flags2 = 0xC001, .tid = Tid{1}, .uid = Uid{2}, .mid = Mid{3}}),
              from_hex("ff534d42 2f 00000000 18 01c0 0000 0000000000000000 0000 0100 fffe 0200 0300"
                       "03 ff000000 3412 0300 aa"));
}

Reply reply_with_body(std::string_view hex) {
    Bytes frame = Request(Command::nt_create_andx).finish({});
    frame.resize(header_size);
    return Reply(Slice(Writer().append(frame).append(from_hex(hex)).take()));
}

TEST(Message, W43_WordsCanBeReadPastTheirCount) {
    const Reply reply = reply_with_body("01 1111 ffff 2222");
    EXPECT_THROW(reply.words().u32(), Error);
    EXPECT_EQ(reply.uncounted_words().skip(4).u16(), 0x2222);
    EXPECT_EQ(reply.bytes().remaining(), 2U);
}

TEST(Message, W44_SurplusIsIgnoredAndAMissingByteBlockIsEmpty) {
    EXPECT_EQ(copy_of(reply_with_body("00 0100 aa bbcc").bytes().rest()), from_hex("aa"));
    EXPECT_TRUE(reply_with_body("01 1111").bytes().at_end());
}

TEST(Message, DataIsSharedWithTheFrameAndStaysInsideIt) {
    const Reply reply = reply_with_body("00 0000 aabb");
    EXPECT_EQ(reply.slice(35, 2).view().data(), reply.frame().data() + 35);
    EXPECT_THROW((void)reply.slice(35, 3), Error);
    EXPECT_THROW((void)reply.slice(0, 4), Error);
    EXPECT_THROW(Reply(Slice(Bytes(40))), Error);
}

TEST(Status, W2_DosErrorsUnderTheNtFlagAreFailures) {
    EXPECT_EQ(decode_status(0x00050002, true), Status::bad_tid);
    EXPECT_EQ(decode_status(0x007C0001, true), Status::invalid_level);
    EXPECT_EQ(decode_status(0x00060001, true), Status::invalid_handle);
    EXPECT_EQ(to_error(decode_status(0x01230001, true)).code(), EIO);
    EXPECT_THROW(received(Request(Command::close), {.status = Status::invalid_smb}).check(), Error);
}

TEST(Status, W32_BothSpellingsGiveOneErrno) {
    struct Row {
        std::uint32_t nt;
        std::uint32_t dos;
        int code;
    };
    for (const Row row : {Row{0xC0000034, 0x00020001, ENOENT}, Row{0xC0000035, 0x00500001, EEXIST},
                          Row{0xC000007F, 0x00270003, ENOSPC}, Row{0xC0000043, 0x00200003, EBUSY},
                          Row{0xC0000101, 0x00910001, ENOTEMPTY}}) {
        EXPECT_EQ(to_error(decode_status(row.nt, true)).code(), row.code);
        EXPECT_EQ(to_error(decode_status(row.dos, false)).code(), row.code);
    }
    EXPECT_EQ(decode_status(0xC0000002, false), Status::not_implemented);
}

TEST(Status, W49_EverySpellingOfNotSupportedHasOneCause) {
    for (const std::uint32_t field :
         {0x00160002U, 0x00010002U, 0xC00000BBU, 0x007C0001U, 0xC0000002U, 0xC0000148U, 0xC0000003U,
          0x00010001U, 0xFFFF0002U}) {
        EXPECT_EQ(to_error(decode_status(field, true)).cause(), Cause::unsupported) << field;
    }
}

TEST(Text, Utf16CoversAllPlanesAndRefusesLoneSurrogates) {
    const TextCodec text = TextCodec::utf16();
    EXPECT_EQ(text.encode("aé😀"), from_hex("6100 e900 3dd8 00de"));
    EXPECT_EQ(text.decode(from_hex("6100 e900 3dd8 00de 0000")), "aé😀");
    EXPECT_EQ(text.decode(from_hex("3dd8 6100")), std::nullopt);
    EXPECT_EQ(text.decode(from_hex("00de")), std::nullopt);
    EXPECT_EQ(error_from([&] { (void)text.encode("\xFF"); }).code(), EILSEQ);
}

TEST(Text, W34_StringsAreAlignedAndMayEndEarly) {
    const TextCodec text = TextCodec::utf16();
    Writer out;
    text.write(out.u8(4), "a");
    EXPECT_EQ(copy_of(out.view()), from_hex("04 00 6100 0000"));
    EXPECT_THROW(text.write(out, std::string_view("a\0b", 3)), Error);

    const Bytes halved = from_hex("04 00 6100 0000 6200 00");
    Reader in(halved);
    EXPECT_EQ(text.read(in.skip(1)), "a");
    EXPECT_EQ(text.read(in), "b");
    EXPECT_EQ(text.read(in), "");
}

TEST(Text, CodePagesNeverSubstitute) {
    EXPECT_EQ(TextCodec::code_page("866").encode("Я"), from_hex("9f"));
    EXPECT_EQ(error_from([] { (void)TextCodec::code_page("850").encode("Я"); }).code(), EILSEQ);
    EXPECT_EQ(TextCodec::code_page("850").encode_upper("éÿ"), from_hex("90 98"));

    const TextCodec japanese = TextCodec::code_page("cp932");
    EXPECT_EQ(japanese.decode(from_hex("955c 5c")), "表\\");
    EXPECT_EQ(japanese.decode(from_hex("95")), std::nullopt);
    EXPECT_THROW((void)japanese.encode("¥"), Error);
}

TEST(Text, OnlyRealCodePagesAreTaken) {
    for (const char* name : {"", "9999", "UTF-16", "037", "CP850//TRANSLIT"}) {
        EXPECT_EQ(error_from([&] { TextCodec::code_page(name); }).code(), EINVAL) << name;
    }
}

constexpr FileTime billennium{std::chrono::seconds(1'000'000'000)};  // 2001-09-09 01:46:40 UTC

TEST(Times, NtTimesNeverBecomeTheSpecialValues) {
    EXPECT_EQ(to_nt_time(billennium), 126'444'736'000'000'000U);
    EXPECT_EQ(from_nt_time(to_nt_time(billennium)), billennium);
    EXPECT_EQ(from_nt_time(0), std::nullopt);
    EXPECT_EQ(from_nt_time(UINT64_MAX), std::nullopt);
    EXPECT_EQ(to_nt_time(FileTime::min()), 1U);
    EXPECT_EQ(to_nt_time(FileTime::max()), std::uint64_t{INT64_MAX});
}

TEST(Times, W20_DosTimesAreLocalAndClamped) {
    const ZoneBias berlin(-120);
    const DosTime local = to_dos_time(billennium, berlin);
    EXPECT_EQ(local.date, 21 << 9 | 9 << 5 | 9);
    EXPECT_EQ(local.time, 3 << 11 | 46 << 5 | 20);
    EXPECT_EQ(from_dos_time(local, berlin), billennium);
    EXPECT_EQ(from_dos_time({}, berlin), std::nullopt);
    EXPECT_EQ(to_dos_time(FileTime::min(), berlin).date, 1 << 5 | 1);
    EXPECT_EQ(to_dos_time(FileTime::max(), berlin).date, 119 << 9 | 12 << 5 | 31);
    EXPECT_EQ(to_utime(billennium, berlin), 1'000'007'200U);
    EXPECT_EQ(from_utime(1'000'007'200, berlin), billennium);
    EXPECT_EQ(to_utime(FileTime(), ZoneBias()), 1U);
}

Bytes counting_bytes(std::size_t size) {
    return copy_of(as_bytes(test::random_bytes(size, size)));
}

TEST(Transactions, W26_AreSplitToFitTheBuffer) {
    const Transaction whole{
        .setup = {6}, .parameters = counting_bytes(1500), .data = counting_bytes(3001)};
    Writer parameters;
    Writer data;
    for (Request& request : split_transaction(whole, TextCodec::utf16(), 1024)) {
        EXPECT_LE(request.size(), 1024U);
        const bool primary = request.command() == Command::transaction2;
        const Reply message = received(std::move(request));
        EXPECT_EQ(message.word_count(), primary ? 15U : 9U);
        Reader words = message.words().skip(primary ? 18 : 4);
        for (Writer* block : {&parameters, &data}) {
            const std::size_t count = words.u16();
            const Slice piece = message.slice(words.u16(), count);
            EXPECT_EQ(primary ? 0U : words.u16(), block->size());
            block->append(piece.view());
        }
    }
    EXPECT_EQ(parameters.take(), whole.parameters);
    EXPECT_EQ(data.take(), whole.data);
}

TEST(Transactions, W47_StayWithinTheBudget) {
    Transaction whole{.command = Command::nt_transact,
                      .data = Bytes(60000),
                      .max_parameters = 60,
                      .max_data = 65535};
    const Reply primary = received(split_transaction(whole, TextCodec::utf16(), 4356).front());
    EXPECT_EQ(primary.words().skip(15).u32(), 6500U);
    whole.data.resize(70000);
    EXPECT_EQ(error_from([&] { (void)split_transaction(whole, TextCodec::utf16(), 4356); }).code(),
              E2BIG);
}

Reply part(std::size_t total, std::size_t displacement, std::string_view data,
           Status status = Status::success) {
    return received(transaction_part(Command::transaction, total, displacement, as_bytes(data)),
                    {.status = status});
}

TEST(Transactions, W48_PartsMayComeInAnyOrderAndTheTotalMayShrink) {
    TransactionAssembler assembler;
    EXPECT_FALSE(assembler.add(part(9, 3, "def")));
    EXPECT_TRUE(assembler.add(part(6, 0, "abc")));
    EXPECT_EQ(as_text(assembler.take().data), "abcdef");
}

TEST(Transactions, BadPartsAreRefused) {
    for (const Reply& second : {part(6, 2, "cde"), part(6, 5, "fg"), part(6, 3, ""), part(2, 0, ""),
                                received(Request(Command::transaction))}) {
        TransactionAssembler assembler;
        EXPECT_FALSE(assembler.add(part(6, 0, "abc")));
        EXPECT_EQ(error_from([&] { assembler.add(second); }).cause(), Cause::malformed);
    }
}

TEST(Transactions, OneThatNeverEndsIsRefused) {
    TransactionAssembler assembler;
    const auto dribble = [&] {
        for (std::size_t sent = 0; sent < 2000; ++sent) assembler.add(part(60000, sent, "x"));
    };
    EXPECT_TRUE(says(error_from(dribble), "too many parts"));
}

TEST(Transactions, W45_W77_AnOverflowKeepsItsDataAndEndsUnlessItFilledTheBuffer) {
    TransactionAssembler inflated(4280, 4356);
    EXPECT_TRUE(inflated.add(part(4000, 0, "abc", Status::buffer_overflow)));
    const TransactionReply reply = inflated.take();
    EXPECT_EQ(reply.status, Status::buffer_overflow);
    EXPECT_EQ(as_text(reply.data), "abc");

    TransactionAssembler split(4280, 1024);
    EXPECT_FALSE(split.add(part(1000, 0, std::string(900, 'x'), Status::buffer_overflow)));
    EXPECT_TRUE(split.add(part(1000, 900, std::string(100, 'x'), Status::buffer_overflow)));
    EXPECT_EQ(split.take().data.size(), 1000U);
}

}  // namespace
}  // namespace cifsfuse::proto::smb1
