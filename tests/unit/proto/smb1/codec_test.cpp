// The commands against the layouts in the specifications, and against replies that lie.
#include <gtest/gtest.h>

#include <random>

#include "proto/share/mf_symlink.h"
#include "proto/smb1/messages/attributes.h"
#include "proto/smb1/messages/controls.h"
#include "proto/smb1/messages/info.h"
#include "proto/smb1/messages/io.h"
#include "proto/smb1/messages/names.h"
#include "proto/smb1/messages/search.h"
#include "proto/smb1/messages/unix.h"
#include "proto/smb1/messages/volume.h"

namespace cifsfuse::proto::smb1::commands {
namespace {

constexpr Fid some_fid{0x4001};
constexpr std::uint64_t nt_2001 = 126444736000000000;  // 1,000,000,000 seconds after 1970
constexpr FileTime time_2001{std::chrono::seconds(1'000'000'000)};
const TextCodec utf16 = TextCodec::utf16();

Bytes hex(std::string text) {
    std::erase(text, ' ');
    Bytes bytes;
    for (std::size_t i = 0; i < text.size(); i += 2) {
        bytes.push_back(static_cast<std::uint8_t>(std::stoi(text.substr(i, 2), nullptr, 16)));
    }
    return bytes;
}

// From WordCount on.
Bytes body_of(Request request) {
    const Bytes message = request.finish({});
    return {message.begin() + header_size, message.end()};
}

Reply reply_with(ByteView body, Status status = Status::success) {
    Bytes message =
        Request(Command::echo).finish({.status = status, .flags2 = header_flag2::nt_status});
    message.resize(header_size);
    message.insert(message.end(), body.begin(), body.end());
    return Reply(Slice(std::move(message)));
}

template <class Decode>
bool is_malformed(Decode decode) {
    try {
        decode();
    } catch (const Error& error) {
        return error.cause() == Cause::malformed;
    }
    return false;
}

Bytes create_reply(std::size_t word_count, std::size_t tail) {
    Writer out;
    out.u8(word_count).u32(0xFF).u8(2).put(some_fid).u32(1).u64(0).u64(0).u64(nt_2001).u64(0);
    return out.u32(attribute::read_only)
        .u64(8192)
        .u64(5)
        .u32(0)
        .u8(0)
        .append(Bytes(tail, 0xEE))
        .take();
}

// SMB_FIND_FILE_BOTH_DIRECTORY_INFO.
Writer& add_entry(Writer& out, std::size_t next, std::string_view name, std::uint64_t size = 7) {
    out.u32(next).u32(0xABCD).zeros(16).u64(nt_2001).u64(0).u64(size).u64(0).u32(attribute::hidden);
    return out.u32(2 * name.size()).zeros(30).append(utf16.encode(name));
}

SearchPage page_of(std::size_t count, const Writer& entries) {
    const TransactionReply reply{.parameters = Writer().u16(count).u16(0).u32(0).take(),
                                 .data = {entries.view().begin(), entries.view().end()}};
    return decode_find_next({}, reply);
}

TEST(RequestLayout, NtCreate_W76) {
    const NtCreate create{.access = access::read,
                          .disposition = Disposition::overwrite,
                          .options = create_option::non_directory,
                          .want_oplock = true};
    EXPECT_EQ(body_of(nt_create(utf16, "\\a", create)),
              hex("18 ff000000 00 0600 06000000 00000000 89000200 0000000000000000 80000000"
                  "07000000 04000000 40000000 02000000 00 0700 00 5c0061000000"));
}

TEST(RequestLayout, OpenAndxDeniesNothing_W55) {
    const OpenRequest open{.write = true, .disposition = Disposition::create, .mode = 0444};
    EXPECT_EQ(body_of(open_andx(TextCodec::code_page("850"), "\\a", open, true)),
              hex("0f ff000000 0100 4200 0600 2100 00000000 1000 00000000 00000000 00000000 0300 "
                  "5c6100"));
}

TEST(RequestLayout, ReadsAndWrites_W1_W15_W16) {
    EXPECT_EQ(body_of(read_andx(some_fid, 0x1'0000'0002, 0xF000, Offsets::wide)),
              hex("0c ff000000 0140 02000000 00f0 00f0 00000000 0000 01000000 0000"));
    EXPECT_EQ(body_of(write_andx(some_fid, 0x1'0000'0002, Slice(Bytes(0x10003)), Offsets::wide)),
              hex("0e ff000000 0140 02000000 00000000 0000 0000 0100 0300 4000 01000000 0400 00"));
    EXPECT_EQ(body_of(write_andx(some_fid, 2, Slice(Bytes(3)), Offsets::narrow)),
              hex("0c ff000000 0140 02000000 00000000 0000 0000 0000 0300 3c00 0400 00"));
    EXPECT_THROW(read_andx(some_fid, 0x1'0000'0000, 1, Offsets::narrow), Error);
}

TEST(RequestLayout, Locks_W61_W64) {
    EXPECT_EQ(
        body_of(lock(some_fid, {0x1'0000'0002, 0x1'0000'0005}, LockKind::shared, Offsets::wide)),
        hex("08 ff000000 0140 11 00 00000000 0000 0100 1400 fffe 0000 01000000 02000000 00000000 "
            "03000000"));
    EXPECT_EQ(body_of(unlock(some_fid, {1, UINT64_MAX}, Offsets::narrow)),
              hex("08 ff000000 0140 00 00 00000000 0100 0000 0a00 fffe 01000000 feffffff"));
    EXPECT_EQ(body_of(release_oplock(some_fid, oplock::level2)),
              hex("08 ff000000 0140 02 01 00000000 0000 0000 0000"));
}

TEST(RequestLayout, NamesAndClose_W6_W9_W20_W57) {
    EXPECT_EQ(body_of(delete_file(utf16, "a")), hex("01 0600 0500 04 61000000"));
    EXPECT_EQ(body_of(rename(utf16, "a", "b")), hex("01 1600 0b00 04 61000000 04 00 62000000"));
    EXPECT_EQ(body_of(hard_link(utf16, "a", "b")),
              hex("04 1600 0301 00000000 0b00 04 61000000 04 00 62000000"));
    EXPECT_EQ(body_of(close(some_fid)), hex("03 0140 ffffffff 0000"));
}

TEST(RequestLayout, SettingsLeaveAloneWhatIsAbsent_W20) {
    EXPECT_EQ(basic_info({}).data, Bytes(40));
    EXPECT_EQ(basic_info({.modified = time_2001, .attributes = 0}).data,
              Writer().zeros(16).u64(nt_2001).u64(nt_2001).u32(0x80).u32(0).take());
    EXPECT_EQ(set_ea(TextCodec::code_page("850"), "a", hex("07")).data,
              hex("0b000000 00 01 0100 6100 07"));
    EXPECT_EQ(unix_change({.mode = 0600}).data.size(), 100);
    EXPECT_EQ(enumerate_snapshots(some_fid, 0).max_data, 16);
}

TEST(Replies, BothFormsOfCreate_W13_W43) {
    for (const Bytes& body : {create_reply(34, 2), create_reply(42, 34)}) {
        const OpenReply opened = decode_nt_create(reply_with(body));
        EXPECT_EQ(opened.fid, some_fid);
        EXPECT_EQ(opened.caching, oplock::batch);
        EXPECT_EQ(opened.file.info.size, 5);
        EXPECT_EQ(opened.file.info.id, FileId::unknown);
        EXPECT_EQ(opened.file.info.changed, time_2001);
        EXPECT_TRUE(opened.file.info.read_only);
    }
    EXPECT_THROW(decode_nt_create(reply_with(create_reply(34, 2), Status::stopped_on_symlink)),
                 Error);
}

TEST(Replies, ReadsAndWritesStayWithinTheirRequest_W1_W16_W44) {
    const auto read_reply = [](std::size_t length, std::size_t offset) {
        return reply_with(Writer()
                              .u8(12)
                              .zeros(10)
                              .u16(length)
                              .u16(offset)
                              .u16(0xEEEE)
                              .zeros(8)
                              .u16(0)
                              .ascii("abcdef")
                              .view());
    };
    EXPECT_EQ(as_text(decode_read(read_reply(3, 60), 10).view()), "bcd");
    EXPECT_TRUE(decode_read(reply_with({}, Status::end_of_file), 10).empty());
    EXPECT_TRUE(is_malformed([&] { decode_read(read_reply(3, 60), 2); }));
    EXPECT_TRUE(is_malformed([&] { decode_read(read_reply(9, 60), 10); }));
    const Reply written = reply_with(hex("06 ff000000 0300 ffff 0100 0000 0000"));
    EXPECT_EQ(decode_write(written, 3), 3);
    EXPECT_EQ(decode_write(written, 0x10003), 0x10003);
    EXPECT_TRUE(is_malformed([&] { decode_write(written, 2); }));
}

TEST(Replies, ListingsGoByTheirOffsets_W67_W68) {
    Writer out;
    add_entry(out, 104, "a").zeros(8);
    add_entry(out, 96, "b", UINT64_MAX);
    add_entry(out, 0, std::string_view("c\0", 2));
    const SearchPage page = page_of(3, out);
    ASSERT_EQ(page.entries.size(), 3);
    EXPECT_EQ(page.entries[0].name, "a");
    EXPECT_EQ(page.entries[0].file.info.modified, time_2001);
    EXPECT_EQ(page.entries[0].file.info.id, FileId::unknown);
    EXPECT_EQ(page.entries[1].name, "b") << "a senseless size does not hide a name";
    EXPECT_EQ(find_next({.max_entries = 9}, SearchId{5}, page.resume).parameters,
              hex("0500 0900 0401 cdab0000 0600 6300 0000"));
    EXPECT_TRUE(is_malformed([&] { page_of(9, out); }));
    for (const std::size_t next : {8UL, 0xFFFF'FFF0UL}) {
        Writer looping;
        EXPECT_TRUE(
            is_malformed([&] { page_of(2, add_entry(add_entry(looping, next, "a"), 0, "b")); }));
    }
}

TEST(Replies, NoMatchIsAnEmptyListing_W65) {
    const SearchPage page =
        decode_find_first({}, {.status = Status::no_such_file, .parameters = Bytes(10)});
    EXPECT_TRUE(page.last && page.entries.empty() && !page.id);
}

TEST(Replies, ChangeRecords_W21) {
    EXPECT_FALSE(decode_notify_change({}));
    EXPECT_FALSE(decode_notify_change({.status = Status::notify_enum_dir}));
    const auto records = decode_notify_change(
        {.parameters =
             hex("10000000 04000000 02000000 6100 0000 00000000 05000000 02000000 6200")});
    ASSERT_EQ(records.value().size(), 2);
    EXPECT_EQ(records.value()[0].kind, Change::Kind::removed);
    EXPECT_EQ(records.value()[1].path, "b");
    EXPECT_TRUE(is_malformed(
        [] { decode_notify_change({.parameters = hex("04000000 01000000 00000000")}); }));
}

TEST(Replies, SpaceSaturatesAndMindsTheQuota) {
    const Space space =
        decode_space(VolumeLevel::full_size,
                     {.data = Writer().u64(UINT64_MAX).u64(1).u64(2).u32(8).u32(512).take()});
    EXPECT_EQ(space.total, INT64_MAX);
    EXPECT_EQ(space.available, 4096);
    EXPECT_EQ(space.free, 8192);
}

TEST(Replies, SnapshotsAndCopies_W18_W45_W72) {
    EXPECT_EQ(decode_snapshots({.data = hex("00000000 00000000 02000000 0000")}).total, 0);
    Writer out;
    utf16.write(out.u32(2).u32(1).u32(0), "@GMT-2001.09.09-01.46.40");
    EXPECT_EQ(decode_snapshots({.data = out.take()}).times, std::vector{time_2001});
    EXPECT_EQ(snapshot_token(time_2001), "@GMT-2001.09.09-01.46.40");
    const Bytes counts = hex("01000000 00000000 09000000");
    EXPECT_EQ(decode_copy_chunks({.status = Status::io_timeout, .data = counts}, 10), 9);
    EXPECT_THROW(decode_copy_chunks({.status = Status::invalid_parameter, .data = counts}, 10),
                 Error);
    EXPECT_TRUE(is_malformed([&] { decode_copy_chunks({.data = counts}, 8); }));
}

TEST(Replies, AFailedAttributeShowsOnlyInItsOffset_W71) {
    EXPECT_NO_THROW(check_ea_reply({.parameters = hex("0000")}));
    EXPECT_THROW(check_ea_reply({.parameters = hex("0400")}), Error);
}

TEST(MfSymlink, HasTheKernelsForm) {
    Bytes link = share::encode_mf_symlink("abc");
    // The digest of "abc" is that of RFC 1321.
    EXPECT_EQ(as_text(link),
              "XSym\n0003\n900150983cd24fb0d6963f7d28e17f72\nabc\n" + std::string(1020, ' '));
    EXPECT_EQ(share::decode_mf_symlink(link), "abc");
    link[44] = 'x';
    EXPECT_EQ(share::decode_mf_symlink(link), std::nullopt);
    EXPECT_EQ(share::decode_mf_symlink(share::encode_mf_symlink(std::string(1024, 'n'))),
              std::string(1024, 'n'));
    EXPECT_THROW(share::encode_mf_symlink(std::string(1025, 'n')), Error);
}

// Added to the entry's fixed part, this length is zero in 32 bits.
TEST(Replies, ANameLengthThatWouldWrapIsMalformed) {
    const TransactionReply reply{.parameters = Writer().u16(1).u16(1).u16(1).zeros(4).take(),
                                 .data = Writer().zeros(60).u32(0xFFFF'FFA2).zeros(40).take()};
    EXPECT_THROW(decode_find_first({.level = SearchLevel::both_names}, reply), Error);
}

TEST(Replies, NoiseIsDecodedOrCalledMalformed) {
    const TextCodec oem = TextCodec::code_page("850");
    using Decoder = std::function<void(const Reply&, const TransactionReply&)>;
    std::vector<Decoder> decoders{
        [](auto& reply, auto&) { decode_nt_create(reply); },
        [](auto& reply, auto&) { decode_open_andx(reply, {}); },
        [](auto& reply, auto&) { decode_read(reply, 100); },
        [&](auto& reply, auto&) { decode_core_search({.text = oem}, reply); },
        [](auto&, auto& reply) { decode_all_info(reply); },
        [](auto&, auto& reply) { decode_unix_basic(reply); },
        [](auto&, auto& reply) { decode_posix_open(reply); },
        [](auto&, auto& reply) { decode_notify_change(reply); },
        [](auto&, auto& reply) { decode_streams(reply); },
        [](auto&, auto& reply) { decode_snapshots(reply); },
        [](auto&, auto& reply) { decode_symlink(reply); },
        [&](auto&, auto& reply) { decode_eas(oem, {.data = reply.data}); },
    };
    for (const SearchLevel level : {SearchLevel::standard, SearchLevel::both_names,
                                    SearchLevel::with_ids, SearchLevel::unix_basic}) {
        decoders.emplace_back(
            [level](auto&, auto& reply) { decode_find_first({.level = level}, reply); });
    }
    std::mt19937 random(1);
    for (int round = 0; round < 500; ++round) {
        // Mostly zeros, so that lengths and offsets are often plausible.
        Bytes noise(random() % 300);
        for (std::uint8_t& byte : noise)
            byte = random() % 4 == 0 ? static_cast<std::uint8_t>(random()) : 0;
        for (const Decoder& decode : decoders) {
            try {
                decode(reply_with(noise), {.parameters = noise, .data = noise});
            } catch (const Error& error) {
                EXPECT_EQ(error.cause(), Cause::malformed) << error.what();
            }
        }
    }
}

}  // namespace
}  // namespace cifsfuse::proto::smb1::commands
