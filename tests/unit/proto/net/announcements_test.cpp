#include "unit/proto/announcements.h"

#include <gtest/gtest.h>

#include "base/error.h"
#include "proto/net/dns_packets.h"
#include "proto/net/wsd_messages.h"

namespace cifsfuse::proto {
namespace {

TEST(DnsResponse, GivesItsServicesAndAddresses) {
    std::string text;
    for (const dns::Record& record : dns::decode_response(sample::dns_sd_answer(), 0))
        text += record.owner + '=' + record.value + '\n';
    EXPECT_EQ(text, R"(_smb._tcp.local=My\032Mac._smb._tcp.local
My\032Mac._smb._tcp.local=mac.local
mac.local=10.0.0.7
mac.local=fd00::7
)");
    EXPECT_EQ(dns::first_label(R"(My\032Mac\.1.local)"), "My Mac.1");
}

TEST(DnsResponse, CutShortAnywhereIsRefused) {
    const Bytes whole = sample::dns_sd_answer();
    for (std::size_t size = 0; size < whole.size(); ++size) {
        EXPECT_THROW(std::ignore = dns::decode_response(ByteView(whole).first(size), 0), Error)
            << size;
    }
}

TEST(WsDiscovery, FindsComputersButNotPrinters) {
    const auto matches = wsd::decode_matches(sample::probe_matches("wsdp:Device pub:Computer"));
    ASSERT_EQ(matches.size(), 1U);
    EXPECT_EQ(matches[0].endpoint, "urn:uuid:1");
    EXPECT_EQ(matches[0].urls.size(), 2U);
    EXPECT_TRUE(
        wsd::decode_matches(sample::probe_matches("wsdp:Device print:PrintDeviceType")).empty());
    EXPECT_TRUE(wsd::decode_matches("<s:Envelope><s:Body>").empty());
}

TEST(WsDiscovery, ReadsEachFormOfAComputersName) {
    for (const auto& [text, workgroup] : {std::pair{"PC/Workgroup:HOME", "HOME"},
                                          {"PC\\Domain:CORP", "CORP"},
                                          {"PC/NotJoined", ""},
                                          {"PC", ""}}) {
        const LocalHost host = wsd::decode_computer(sample::computer_metadata(text)).value();
        EXPECT_EQ(host.name, "PC");
        EXPECT_EQ(host.workgroup, workgroup);
    }
    EXPECT_FALSE(wsd::decode_computer(sample::computer_metadata("")));
}

TEST(WsDiscovery, AnEndpointStaysTextWhenItIsSentBack) {
    EXPECT_NE(wsd::encode_resolve("</a>&").find(">&lt;/a&gt;&amp;<"), std::string::npos);
}

}  // namespace
}  // namespace cifsfuse::proto
