#include "cli/output/json.h"
#include "cli/output/probe_report.h"
#include "cli/output/text.h"
#include "usage.h"

namespace cifsfuse::cli {
namespace {

TEST(Output, ColumnsAlignAsATerminalShowsThem) {
    EXPECT_EQ(aligned({{"写真", "a"}, {"Büro", "b"}, {"x", ""}}), "写真  a\nBüro  b\nx\n");
}

TEST(Output, AServerCannotSteerTheTerminal) {
    const std::string hostile = "\x1b[2J\xc2\x9b\x7f\n\xff";
    EXPECT_EQ(aligned({{hostile}}), "\\x1b[2J\\xc2\\x9b\\x7f\\x0a\\xff\n");
    EXPECT_PRED2(contains, to_json(std::vector{proto::ShareEntry{.name = hostile}}),
                 R"("\u001b[2J\u009b\u007f\n\ufffd")");
}

TEST(Output, StatusSurvivesItsJourneyAsJson) {
    using enum proto::ConnectionState;
    const MountStatus sent{
        .pid = 7,
        .connections = {{"nas", connected, "NT LM 0.12", "guest", true, 1500us, 2},
                        {"far", reconnecting, "", "", false, {}, 1}},
        .statistics = {{1, 2, 3, 4}, 5, 6, 7, 3, 1, 10, 11}};
    const std::string json = to_json(sent);
    EXPECT_EQ(to_json(status_from_json(json).value_or(MountStatus())), json);
    for (const char* field :
         {"\n  \"reconnects\": 3,", "\n  \"state\": \"reconnecting\",",
          "\n  \"round_trip_ms\": 1.5,", "\n  \"hit_rate\": 0.75,", "\"batch\": 4"}) {
        EXPECT_PRED2(contains, json, field);
    }
}

TEST(Output, StatusHasTheDaemonsVersionIfItSendsOne) {
    std::string json = to_json(MountStatus{.pid = 7, .version = "9.8.7"});
    EXPECT_EQ(status_from_json(json).value_or(MountStatus()).version, "9.8.7");

    constexpr std::string_view field = R"("version": "9.8.7",)";
    const auto earlier = status_from_json(json.erase(json.find(field), field.size()));
    ASSERT_TRUE(earlier);
    EXPECT_EQ(earlier->pid, 7);
    EXPECT_PRED2(contains, to_json(*earlier), R"("version": null)");
}

TEST(Output, WhatIsNotAStatusIsRejected) {
    for (const std::string& text :
         {std::string(), std::string("[]"), std::string(R"({"pid": "x"})"),
          std::string(100'000, '[') + std::string(100'000, ']')}) {
        EXPECT_FALSE(status_from_json(text));
    }
}

TEST(Output, AProbeEndsWithLinesThatAreSafeToPaste) {
    const proto::ProbeReport report{
        .offer = proto::ServerOffer{.dialect = "NT LM 0.12"},
        .readable_share = "Ann's Files",
        .mount_options = {"sec=ntlm", "servern=$(X) Y", "servern=A,suid", "port=4450"}};
    const Invocation request{.source = parse_source("smb://nas:4450/Ann's Files")};
    const std::string text = probe_text(report, request, {.credentials = {"ann"}});
    EXPECT_EQ(text.substr(text.find("To mount")), R"(To mount it:
  mkdir -p ~/ann_s_files
  cifsfuse '//nas/Ann'\''s Files' ~/ann_s_files -o 'username=ann,sec=ntlm,servern=$(X) Y,port=4450'
Or in /etc/fstab:
  //nas/Ann's\040Files /mnt/ann_s_files fuse.cifs credentials=/etc/ann_s_files.cred,sec=ntlm,servern=$(X)\040Y,port=4450,_netdev,nofail 0 0
)");
}

TEST(Output, AProbeAdvisesNoLineThatCannotWork) {
    const proto::ProbeReport report{.offer = proto::ServerOffer(),
                                    .failure = Error(EOPNOTSUPP, "no signing"),
                                    .mount_options = {"sign"}};
    const std::string text = probe_text(report, {.source = parse_source("//nas/data")}, {});
    EXPECT_TRUE(text.ends_with("no line to mount.\n")) << text;
}

}  // namespace
}  // namespace cifsfuse::cli
