// What a server can send before it has proved anything: the handshake, SPNEGO and NTLMSSP.
#include "fuzz/target.h"
#include "proto/auth/ntlmssp.h"
#include "proto/auth/spnego.h"
#include "proto/smb1/messages/negotiate.h"
#include "proto/smb1/messages/setup_messages.h"

namespace cifsfuse::fuzz {

using namespace proto;
using namespace proto::smb1;

namespace {

const FileTime login_time{Ticks(17'000'000'000'000'000)};

Bytes nt_negotiate_seed(std::uint32_t capabilities, ByteView bytes) {
    Writer words;
    words.u16(5).u8(3).u16(50).u16(1).u32(4356).u32(65536).u32(0).u32(capabilities);
    return reply_of(Command::negotiate, words.u64(some_nt_time).u16(60).u8(8).view(), bytes);
}

std::vector<Bytes> negotiate_seeds() {
    Writer lanman;
    lanman.u16(4).u16(3).u16(2048).u16(2).zeros(8).u32(0x2121'2121).u16(60).u16(8).u16(0);
    return {nt_negotiate_seed(0x8000'F3FD, Bytes(20)),
            nt_negotiate_seed(0x0254, Writer().u64(1).append(utf16("HOME")).u16(0).view()),
            reply_of(Command::negotiate, lanman.view(), Writer().u64(1).append(utf16("H")).view())};
}

Bytes challenge_seed() {
    Writer info;
    info.u16(2).u16(8).append(utf16("HOME")).u16(7).u16(8).u64(some_nt_time).u32(0);
    Writer out;
    out.ascii("NTLMSSP").u8(0).u32(2).zeros(8).u32(0x6088'8215).u64(1).zeros(8);
    return out.u16(info.size()).u16(info.size()).u32(48).append(info.view()).take();
}

Bytes session_setup_seed(ByteView token) {
    Writer words;
    words.u32(0xFF).u16(1);
    if (!token.empty()) words.u16(token.size());
    return reply_of(Command::session_setup_andx, words.view(),
                    Writer().append(token).u8(0).append(utf16("Unix")).u16(0).view());
}

}  // namespace

Parsers login_parsers() {
    const TextCodec code_page = TextCodec::code_page("850");
    const std::vector<TextCodec> codecs{TextCodec::utf16(), code_page};
    const auto negotiate = [=](const Reply& reply) {
        const ServerFacts facts = decode_negotiate(reply, code_page, login_time).facts;
        require(facts.max_requests > 0 && facts.max_buffer > 128, "the limits are usable");
    };
    const auto session_setup = [=](const Reply& reply) {
        for (const TextCodec& text : codecs) {
            require(decode_session_setup(reply, text).token.size() < reply.frame().size(),
                    "the token comes from the reply");
        }
    };
    const auto tree_connect = [=](const Reply& reply) {
        for (const TextCodec& text : codecs) {
            require(decode_tree_connect(reply, text).service.size() < reply.frame().size(),
                    "the service comes from the reply");
        }
    };
    const auto answer_challenge = [=](ByteView token) {
        const ntlmssp::ClientIdentity identity{{"ann", "HOME", Secret("secret")}, "CLIENT"};
        const auto answer = ntlmssp::authenticate(ntlmssp::decode_challenge(token), identity,
                                                  code_page, login_time);
        require(answer.session_key.size() == 16, "a named login has a key");
    };
    return {
        reply_parser("NEGOTIATE", negotiate, negotiate_seeds()),
        reply_parser("SESSION_SETUP_ANDX", session_setup,
                     {session_setup_seed({}), session_setup_seed(as_bytes("token"))}),
        reply_parser("TREE_CONNECT_ANDX", tree_connect,
                     {reply_of(Command::tree_connect_andx, Writer().u32(0xFF).u16(3).view(),
                               Writer().ascii("A:").u8(0).append(utf16("NTFS")).view())}),
        {"SPNEGO",
         spnego::inner_token,
         {spnego::next_token(Bytes(4)), spnego::next_token(Bytes(300))}},
        {"NTLMSSP", answer_challenge, {challenge_seed()}},
    };
}

}  // namespace cifsfuse::fuzz
