// NetBIOS names, DNS-SD, WS-Discovery, RAP, RPC and DFS referrals.
#include "fuzz/target.h"
#include "proto/dfs/referral.h"
#include "proto/net/dns_packets.h"
#include "proto/net/wsd_messages.h"
#include "proto/rpc/srvsvc.h"
#include "proto/smb1/messages/ipc_messages.h"
#include "proto/smb1/messages/rap.h"
#include "unit/proto/announcements.h"
#include "unit/proto/samples.h"

namespace cifsfuse::fuzz {

using namespace proto;
using namespace proto::smb1;

namespace {

void parse_rpc_stream(ByteView input) {
    rpc::ReplyAssembler assembler(rpc::CallId{sample::call_id});
    Reader in(input);
    while (!assembler.add(in.take(std::min<std::size_t>(50, in.remaining())))) {
    }
    require(assembler.take().size() <= input.size(), "results come from the stream");
}

void parse_referral(ByteView input) {
    for (const Location& target : dfs::decode_referral(input, {"srv", "root", "büro/📷"}).targets) {
        require(!target.server.empty() && !target.share.empty(), "a target names a share");
        const std::string path = dfs::to_string(target) + '/';
        require(path.find("/../") == std::string::npos, "a target stays inside its share");
        require(path.find('\0') == std::string::npos, "a target holds no NUL");
    }
}

void parse_dns(ByteView input) {
    for (const dns::Record& record : dns::decode_response(input, 0)) {
        if (record.type != dns::RecordType::service) continue;
        require(dns::first_label(record.value).size() < 64, "a label is short");
    }
}

void parse_soap(ByteView input) {
    const std::string xml(input.begin(), input.end());
    for (const wsd::Match& match : wsd::decode_matches(xml))
        require(!match.endpoint.empty(), "a match has an endpoint");
    if (const auto host = wsd::decode_computer(xml))
        require(!host->name.empty(), "a computer has a name");
}

Bytes bytes_of_text(const std::string& text) {
    return {text.begin(), text.end()};
}

std::vector<Bytes> referral_seeds() {
    std::vector<Bytes> seeds;
    for (std::uint16_t version = 1; version <= 3; ++version) {
        seeds.push_back(sample::referral(version, R"(\srv\root\büro)", {R"(\a\b)", R"(\c\d\e)"}));
    }
    return seeds;
}

}  // namespace

Parsers browsing_parsers() {
    const TextCodec japanese = TextCodec::code_page("932");
    const std::vector<ShareEntry> shares{{"data", ShareKind::disk, "all"},
                                         {"IPC$", ShareKind::ipc}};
    const Bytes pipe_words = Writer().u32(0xFF).zeros(6).u16(3).u16(59).zeros(10).take();
    return {
        {"name service",
         netbios::decode_answer,
         {sample::address_answer({1, 2}), sample::status_answer({{{"NAS"}}, {{"HOME"}, true}})}},
        transaction_parser("RAP shares",
                           [=](const auto& reply) { return rap::decode_shares(reply, japanese); },
                           {sample::rap_shares(shares, 100)}),
        transaction_parser(
            "RAP servers", [=](const auto& reply) { return rap::decode_servers(reply, japanese); },
            {sample::rap_servers({{.name = "NAS", .comment = "attic"}, {.name = "PC"}})}),
        reply_parser("pipe read", commands::decode_pipe_read,
                     {reply_of(Command::read_andx, pipe_words, as_bytes("abc"))}),
        {"DNS", parse_dns, {sample::dns_sd_answer()}},
        {"SOAP",
         parse_soap,
         {bytes_of_text(sample::probe_matches("pub:Computer")),
          bytes_of_text(sample::computer_metadata("PC/Workgroup:HOME"))}},
        {"RPC", parse_rpc_stream, {sample::rpc_bind_ack(), sample::rpc_response(Bytes(40), 16)}},
        {"srvsvc", srvsvc::decode_share_enum, {sample::share_enum_results(shares, 234, 2)}},
        {"referral", parse_referral, referral_seeds()},
    };
}

}  // namespace cifsfuse::fuzz
