// The replies about one file, or about the volume.
#include "fuzz/target.h"
#include "proto/share/mf_symlink.h"
#include "proto/smb1/messages/attributes.h"
#include "proto/smb1/messages/controls.h"
#include "proto/smb1/messages/info.h"
#include "proto/smb1/messages/io.h"
#include "proto/smb1/messages/open.h"
#include "proto/smb1/messages/unix.h"
#include "proto/smb1/messages/volume.h"

namespace cifsfuse::fuzz {

using namespace proto;
using namespace proto::smb1;
using namespace proto::smb1::commands;

namespace {

constexpr ZoneBias file_zone{-60};

void check_size(const Metadata& file) {
    require(file.info.size <= INT64_MAX, "a size fits off_t");
}

// A structure with no counts or offsets inside: any small numbers will do.
Bytes plain_fields(std::size_t size) {
    Bytes fields(size, 0x21);
    return fields;
}

Bytes andx_reply(Command command, ByteView words, ByteView bytes = {}) {
    return reply_of(command, Writer().u32(0xFF).append(words).view(), bytes);
}

Parsers opening_and_io_parsers() {
    const Bytes read_words = Writer().zeros(6).u16(4).u16(59).zeros(10).take();
    const Bytes posix_opened =
        Writer().u16(2).u16(7).u32(1).u32(0x200).append(plain_fields(100)).take();
    const auto read = [](const Reply& reply) {
        for (const std::size_t asked : {1 << 20, 100}) {
            require(decode_read(reply, asked).size() <= asked, "a read is no longer than asked");
        }
    };
    const auto write = [](const Reply& reply) {
        for (const std::size_t sent : {1 << 20, 100}) {
            require(decode_write(reply, sent) <= sent, "a write is no longer than sent");
        }
    };
    return {
        reply_parser("NT_CREATE_ANDX",
                     [](const Reply& reply) { check_size(decode_nt_create(reply).file); },
                     {andx_reply(Command::nt_create_andx, plain_fields(64))}),
        reply_parser("OPEN_ANDX",
                     [](const Reply& reply) { return decode_open_andx(reply, file_zone); },
                     {andx_reply(Command::open_andx, plain_fields(26))}),
        transaction_parser("POSIX open",
                           [](const auto& reply) { check_size(decode_posix_open(reply).file); },
                           {{.data = posix_opened}}),
        reply_parser("READ_ANDX", read,
                     {andx_reply(Command::read_andx, read_words, as_bytes("data"))}),
        reply_parser("WRITE_ANDX", write,
                     {andx_reply(Command::write_andx, Writer().u64(4).view())}),
    };
}

Parsers information_parsers() {
    const auto at_every_level = [](const TransactionReply& reply) {
        decode_internal_info(reply);
        decode_unix_capabilities(reply);
        decode_standard_info(reply, file_zone);
        check_size(decode_all_info(reply));
        check_size(decode_unix_basic(reply));
    };
    const auto in_old_forms = [](const Reply& reply) {
        decode_query_information_disk(reply);
        decode_query_information(reply, file_zone);
        decode_query_information2(reply, file_zone);
    };
    const auto space = [](const TransactionReply& reply) {
        for (const VolumeLevel level : {VolumeLevel::allocation, VolumeLevel::size,
                                        VolumeLevel::full_size, VolumeLevel::posix}) {
            decode_space(level, reply);
        }
    };
    return {
        transaction_parser("information levels", at_every_level, {{.data = plain_fields(100)}}),
        reply_parser("core information", in_old_forms,
                     {reply_of(Command::query_information2, plain_fields(22))}),
        transaction_parser("space", space, {{.data = plain_fields(56)}}),
    };
}

Parsers extension_parsers() {
    const TextCodec code_page = TextCodec::code_page("850");
    const Bytes eas = Writer().u32(16).u8(0).u8(3).u16(4).ascii("TAG").u8(0).ascii("blue").take();
    Writer streams;
    streams.u32(40).u32(14).zeros(16).append(utf16("::$DATA")).u16(0);
    streams.u32(0).u32(16).zeros(16).append(utf16(":a:$DATA"));
    Writer snapshots;
    snapshots.u32(1).u32(1).u32(52).append(utf16("@GMT-2024.03.01-12.00.00")).u32(0);
    Writer symlink;
    symlink.u32(0xA000'000C).u32(20).u16(0).u16(8).u16(0).u16(8).u32(1).append(utf16("..\\a"));
    const auto copied = [](const TransactionReply& reply) {
        require(decode_copy_chunks(reply, 100) <= 100, "a copy is no longer than asked");
    };
    return {
        transaction_parser("extended attributes",
                           [=](const auto& reply) { return decode_eas(code_page, reply); },
                           {{.parameters = {0, 0}, .data = eas}}),
        transaction_parser("streams", decode_streams, {{.data = streams.take()}}),
        transaction_parser("snapshots", decode_snapshots, {{.data = snapshots.take()}}),
        transaction_parser("resume key", decode_resume_key, {{.data = plain_fields(32)}}),
        transaction_parser("copychunk", copied, {{.data = Writer().u32(1).u32(0).u32(9).take()}}),
        transaction_parser("reparse point", decode_symlink, {{.data = symlink.take()}}),
        transaction_parser(
            "Unix link",
            [](const auto& reply) { return decode_unix_link(TextCodec::utf16(), reply); },
            {{.data = utf16("../a")}}),
        {"Minshall-French link", share::decode_mf_symlink, {share::encode_mf_symlink("../a")}},
    };
}

}  // namespace

Parsers file_parsers() {
    Parsers all;
    for (const Parsers& group :
         {opening_and_io_parsers(), information_parsers(), extension_parsers()}) {
        all.insert(all.end(), group.begin(), group.end());
    }
    return all;
}

}  // namespace cifsfuse::fuzz
