// Frames, messages, transactions in parts, text and times.
#include <sys/socket.h>

#include <array>

#include "base/text.h"
#include "fuzz/target.h"
#include "proto/net/stream.h"
#include "proto/session/facts.h"
#include "proto/wire/times.h"

namespace cifsfuse::fuzz {

using namespace proto;
using namespace proto::smb1;

namespace {

void parse_frames(ByteView input) {
    std::array<int, 2> ends{};
    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0, "sockets exist");
    Stream stream{UniqueFd(ends[0]), max_received_message};
    const UniqueFd server(ends[1]);
    std::size_t framed = 0;
    for (Reader in(input); !in.at_end();) {
        const ByteView piece = in.take(std::min<std::size_t>(37, in.remaining()));
        send(server.get(), piece.data(), piece.size(), MSG_NOSIGNAL);
        for (bool more = true; more;) {
            more = stream.receive();
            while (const auto frame = stream.next_frame()) framed += frame->body.size();
        }
    }
    require(framed <= input.size(), "frames come from the stream");
}

void parse_blocks(const Reply& reply) {
    require(!describe(reply.status()).empty(), "every status has words");
    require(to_error(reply.status()).code() != 0, "every status has an errno");
    const std::size_t counted = reply.words().remaining() + reply.bytes().remaining();
    require(counted <= reply.frame().size(), "the blocks lie within the frame");
}

// Each part follows its length.
void parse_parts(ByteView input) {
    TransactionAssembler assembler;
    for (Reader in(input);;) {
        const ByteView part = in.take(in.u16());
        if (assembler.add(Reply(Slice(Bytes(part.begin(), part.end()))))) break;
    }
    const TransactionReply whole = assembler.take();
    require(whole.parameters.size() <= input.size() && whole.data.size() <= input.size(),
            "a transaction's blocks come from its parts");
}

// Two parts, each with two bytes of parameters and four of data.
Bytes parts_seed(Command command) {
    const bool nt = command == Command::nt_transact;
    const std::size_t offset = header_size + 3 + (nt ? 36 : 20);
    Writer parts;
    for (const std::size_t index : {1, 0}) {
        Writer words;
        const auto numbers = [&](std::initializer_list<std::size_t> values) {
            for (const std::size_t value : values) words.fill(words.blank(nt ? 4 : 2), value);
        };
        words.zeros(nt ? 3 : 0);
        numbers({4, 8});
        words.zeros(nt ? 0 : 2);
        numbers({2, offset, 2 * index, 4, offset + 2, 4 * index});
        const Bytes part = reply_of(command, words.zeros(nt ? 1 : 2).view(), as_bytes("ppdddd"));
        parts.u16(part.size()).append(part);
    }
    return parts.take();
}

Parser text_parser(const char* name, const TextCodec& codec, std::string_view seed) {
    const auto parse = [codec](ByteView input) {
        Reader in(input);
        for (const auto& text : {codec.decode(input), codec.read(in)}) {
            const std::string decoded = text.value_or("");
            for (std::string_view rest = decoded; !rest.empty();) {
                require(take_utf8(rest).has_value(), "decoded text is UTF-8");
            }
            require(printable(upper_case(decoded)).find('\x1B') == std::string::npos,
                    "printable text holds no escape");
        }
    };
    return {name, parse, {codec.encode(seed)}};
}

void parse_times(ByteView input) {
    Reader in(input);
    const ZoneBias zone{static_cast<std::int16_t>(in.u16())};
    for (const auto time : {from_nt_time(in.u64()), from_dos_time({in.u16(), in.u16()}, zone),
                            from_utime(in.u32(), zone)}) {
        if (!time) continue;
        require(from_nt_time(to_nt_time(*time)) == time, "a time survives as a FILETIME");
        require(from_dos_time(to_dos_time(*time, zone), zone).has_value(), "a DOS time is valid");
        require(from_utime(to_utime(*time, zone), zone).has_value(), "a UTIME is valid");
    }
}

}  // namespace

Parsers message_parsers() {
    const Bytes echo = reply_of(Command::echo, Bytes{1, 0}, as_bytes("ping"));
    Writer frames;
    frames.u32_be(0x8500'0000).u32_be(echo.size()).append(echo).u32_be(0x8200'0000);
    return {
        {"frames", parse_frames, {frames.take()}},
        reply_parser("blocks", parse_blocks, {echo}),
        {"transaction",
         parse_parts,
         {parts_seed(Command::transaction2), parts_seed(Command::nt_transact)}},
        text_parser("UTF-16", TextCodec::utf16(), "Büro 📷"),
        text_parser("code page 850", TextCodec::code_page("850"), "Büro"),
        text_parser("code page 932", TextCodec::code_page("932"), "表a\\ソ"),
        {"times", parse_times, {Writer().u16(60).u64(some_nt_time).u32(0x2121'2121).u32(9).take()}},
    };
}

}  // namespace cifsfuse::fuzz
