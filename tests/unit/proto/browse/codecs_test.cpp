#include <gtest/gtest.h>

#include "proto/dfs/referral.h"
#include "proto/rpc/srvsvc.h"
#include "proto/smb1/messages/rap.h"
#include "unit/proto/failure.h"
#include "unit/proto/samples.h"

namespace cifsfuse::proto {
namespace {

namespace rap = smb1::rap;
using netbios::Service;
using smb1::TransactionReply;
using Shares = std::vector<ShareEntry>;
using Texts = std::vector<std::string>;
using namespace std::string_view_literals;

#define EXPECT_MALFORMED(expression) \
    EXPECT_EQ(failure_of([&] { static_cast<void>(expression); }).cause(), Cause::malformed)

TEST(NetbiosName, IsEncodedAsInRfc1002) {
    EXPECT_EQ(as_text(netbios::encode_name({"FRED", Service::file_server})),
              " EGFCEFEECACACACACACACACACACACACA\0"sv);
    EXPECT_EQ(as_text(netbios::encode_name({"*", Service::workstation})),
              " CKAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\0"sv);
}

TEST(NetbiosName, OfAHostIsItsFirstLabelCutToFifteenBytes) {
    EXPECT_EQ(netbios::name_of_host("nas.example.org"), "NAS");
    EXPECT_EQ(netbios::name_of_host("a-rather-long-host-name"), "A-RATHER-LONG-H");
}

TEST(NameServiceAnswer, YieldsEveryAddress) {
    const auto answer = netbios::decode_answer(sample::address_answer({0x0A000001, 0x0A000102}));
    EXPECT_EQ(answer.id, netbios::QueryId{sample::query_id});
    EXPECT_EQ(answer.addresses, (std::vector<std::uint32_t>{0x0A000001, 0x0A000102}));
}

TEST(NameServiceAnswer, W22_CutShortYieldsItsWholeNames) {
    Bytes datagram = sample::status_answer({{{"HOME", Service::workstation}, true},
                                            {{"OLD BOX", Service::file_server}},
                                            {{"CUT", Service::file_server}}});
    datagram.resize(datagram.size() - 47);
    const auto names = netbios::decode_answer(datagram).names;
    ASSERT_EQ(names.size(), 2U);
    EXPECT_TRUE(names[0].group);
    EXPECT_FALSE(names[1].group);
    EXPECT_EQ(names[1].name, (netbios::NetbiosName{"OLD BOX", Service::file_server}));
}

TEST(NameServiceAnswer, ThatRefusesIsEmptyAndAQueryIsNone) {
    Bytes refusal = sample::address_answer({1});
    refusal[3] = 3;
    EXPECT_TRUE(netbios::decode_answer(refusal).addresses.empty());
    EXPECT_MALFORMED(netbios::decode_answer(netbios::encode_status_query({})));
}

TEST(NameServiceAnswer, WithANameThatPointsAtItselfIsRead) {
    Bytes datagram = sample::address_answer({5});
    datagram.erase(datagram.begin() + 14, datagram.begin() + 12 + netbios::encoded_name_size);
    datagram[12] = 0xC0;
    datagram[13] = 12;
    EXPECT_EQ(netbios::decode_answer(datagram).addresses, std::vector<std::uint32_t>{5});
}

TEST(Rap, AsksForSharesAsInTheSpecification) {
    EXPECT_EQ(as_text(rap::share_enum_request().parameters), "\0\0WrLeh\0B13BWz\0\1\0\xE0\xFF"sv);
}

TEST(Rap, ReadsSharesInTheCodePageWhateverTheConverter) {
    const Shares sent{{"B\x81RO", ShareKind::disk, "f\x81r alle"}, {"LP", ShareKind::printer}};
    const Shares read{{"BüRO", ShareKind::disk, "für alle"}, {"LP", ShareKind::printer}};
    for (const int converter : {0, 0x1234, 0xFFF0}) {
        const auto reply = sample::rap_shares(sent, static_cast<std::uint16_t>(converter));
        EXPECT_EQ(rap::decode_shares(reply, TextCodec::code_page("850")), read);
    }
}

TEST(Rap, KeepsAPartialListAndDropsAWildComment) {
    auto reply = sample::rap_shares({{"A", ShareKind::disk, "lost"}});
    reply.parameters[0] = 234;
    reply.data[17] = 0x7F;
    EXPECT_EQ(rap::decode_shares(reply, TextCodec::code_page("850")), Shares{{"A"}});
}

TEST(Rap, RejectsACountBeyondTheDataAndReportsARefusal) {
    const TextCodec text = TextCodec::code_page("850");
    auto reply = sample::rap_shares({{"A"}});
    reply.parameters[5] = 0xFF;
    EXPECT_MALFORMED(rap::decode_shares(reply, text));
    reply.parameters = {5, 0};
    EXPECT_EQ(failure_of([&] { static_cast<void>(rap::decode_shares(reply, text)); }).code(),
              EACCES);
}

TEST(Rap, ReadsServers) {
    const std::vector<ServerEntry> servers{{.name = "LATHE", .comment = "hall 2"},
                                           {.name = "SIXTEEN-LETTERS!"}};
    EXPECT_EQ(rap::decode_servers(sample::rap_servers(servers), TextCodec::code_page("850")),
              servers);
}

rpc::ReplyAssembler new_assembler() {
    return rpc::ReplyAssembler(rpc::CallId{sample::call_id});
}

TEST(Rpc, W77_PutsFragmentsTogetherWhereverTheStreamIsCut) {
    const Bytes results = sample::share_enum_results({{"one"}, {"two"}, {"three"}});
    const Bytes stream = sample::rpc_response(results, 40);
    for (std::size_t piece = 1; piece <= stream.size(); ++piece) {
        auto assembler = new_assembler();
        for (Reader in(stream); !in.at_end();) {
            const bool whole = assembler.add(in.take(std::min(piece, in.remaining())));
            ASSERT_EQ(whole, in.at_end());
        }
        ASSERT_EQ(assembler.take(), results);
    }
}

TEST(Rpc, TellsAnAcceptedBindFromARefusedOneAndFromAFault) {
    EXPECT_TRUE(new_assembler().add(sample::rpc_bind_ack()));
    EXPECT_EQ(failure_of([] { new_assembler().add(sample::rpc_bind_ack(2)); }).cause(),
              Cause::unsupported);
    const Bytes fault = sample::rpc_fragment(3, 3, Writer().zeros(8).u32(5).u32(0).view());
    EXPECT_EQ(failure_of([&] { new_assembler().add(fault); }).code(), EACCES);
}

TEST(Rpc, RejectsAStreamThatStallsLoopsOrNeverEnds) {
    EXPECT_MALFORMED(new_assembler().add({}));
    Bytes endless = sample::rpc_fragment(2, 0, Bytes(4000));
    EXPECT_MALFORMED(rpc::ReplyAssembler(rpc::CallId{sample::call_id + 1}).add(endless));

    auto assembler = new_assembler();
    for (std::size_t i = 0; i < rpc::max_reply_size / endless.size(); ++i) {
        ASSERT_FALSE(assembler.add(endless));
    }
    EXPECT_MALFORMED(assembler.add(endless));

    endless[8] = endless[9] = 0;
    EXPECT_MALFORMED(new_assembler().add(endless));
}

TEST(Srvsvc, ReadsEveryKindOfShare) {
    const Shares shares{{"Fotos 📷", ShareKind::disk, "Büro"},
                        {"C$"},
                        {"IPC$", ShareKind::ipc, "odd"},
                        {"laser", ShareKind::printer}};
    const auto page = srvsvc::decode_share_enum(sample::share_enum_results(shares));
    EXPECT_EQ(page.shares, shares);
    EXPECT_FALSE(page.next);
}

TEST(Srvsvc, SaysWhereALongListGoesOn) {
    EXPECT_EQ(srvsvc::decode_share_enum(sample::share_enum_results({{"a"}}, 234, 17)).next,
              srvsvc::ResumeHandle{17});
}

TEST(Srvsvc, LeavesOutOnlyTheNameWithALoneSurrogate) {
    Bytes results = sample::share_enum_results({{"x"}, {"good"}});
    results[24 + 2 * 12 + 12 + 1] = 0xD8;
    EXPECT_EQ(srvsvc::decode_share_enum(results).shares, Shares{{"good"}});
}

TEST(Srvsvc, RejectsAbsurdCounts) {
    for (const std::size_t count_field : {20, 24 + 12 + 8}) {
        Bytes results = sample::share_enum_results({{"a"}});
        results[count_field + 3] = 0xFF;
        EXPECT_MALFORMED(srvsvc::decode_share_enum(results));
    }
}

Texts targets_in(const Bytes& referral, const Location& asked) {
    Texts targets;
    for (const Location& target : dfs::decode_referral(referral, asked).targets) {
        targets.push_back(dfs::to_string(target));
    }
    return targets;
}

const Location asked_path{"srv", "root", "büro/a/b"};
const std::string link_path = R"(\srv\root\büro)";

TEST(Referral, OfEveryVersionCarriesTheRestOfThePathToEachTarget) {
    for (std::uint16_t version = 1; version <= 4; ++version) {
        const Bytes data = sample::referral(version, link_path, {R"(\x\one)", R"(\y\two/in\)"}, 90);
        EXPECT_EQ(targets_in(data, asked_path), (Texts{"//x/one/a/b", "//y/two/in/a/b"}));
        EXPECT_EQ(dfs::decode_referral(data, asked_path).time_to_live, version == 1 ? 300s : 90s);
    }
}

TEST(Referral, MayCoverASeparatorOrMoreThanWasAsked) {
    EXPECT_EQ(targets_in(sample::referral(3, link_path + '\\', {R"(\x\s)"}), asked_path),
              Texts{"//x/s/a/b"});
    EXPECT_EQ(targets_in(sample::referral(3, link_path + R"(\a\b\)", {R"(\x\s)"}), asked_path),
              Texts{"//x/s"});
}

TEST(Referral, LosesTargetsThatNameNoShareOrClimbOut) {
    const Bytes data = sample::referral(3, link_path, {R"(\x)", R"(\x\s\..\t)", "", R"(\x\s)"});
    EXPECT_EQ(targets_in(data, asked_path), Texts{"//x/s/a/b"});
}

TEST(Referral, IsCutToABoundedNumberOfTargets) {
    const Bytes data = sample::referral(3, link_path, Texts(500, R"(\x\s)"));
    EXPECT_EQ(targets_in(data, asked_path).size(), dfs::max_targets);
}

TEST(Referral, RejectsHalfANameALoopingEntryAndAWildOffset) {
    EXPECT_MALFORMED(targets_in(sample::referral(3, R"(\srv\ro)", {R"(\x\s)"}), asked_path));
    Bytes looping = sample::referral(3, link_path, {R"(\x\s)"});
    Bytes wild = looping;
    looping[10] = 0;
    EXPECT_MALFORMED(targets_in(looping, asked_path));
    wild[8 + 17] = 0x7F;
    EXPECT_MALFORMED(targets_in(wild, asked_path));
}

}  // namespace
}  // namespace cifsfuse::proto
