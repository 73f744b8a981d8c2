#include "cli/options/source.h"

#include "usage.h"

namespace cifsfuse::cli {
namespace {

std::string normal_form(std::string_view text) {
    return unc_of(parse_source(text).location);
}

TEST(Source, EverySpellingNamesTheSamePlace) {
    for (const char* text :
         {"//nas/My Files/a/b", R"(\\nas\My Files\a\b\)", "//nas//My Files/./a\\b/",
          "smb://nas/My%20Files/a/b", "CIFS://nas:139/My Files/a%2Fb"}) {
        const proto::Location location = parse_source(text).location;
        EXPECT_EQ(location.server, "nas") << text;
        EXPECT_EQ(location.share, "My Files") << text;
        EXPECT_EQ(location.folder, "a/b") << text;
    }
}

TEST(Source, MayStopAtTheServerOrTheNetwork) {
    EXPECT_EQ(normal_form("//nas/"), "//nas");
    EXPECT_EQ(normal_form("//"), "//");
    EXPECT_EQ(normal_form("smb://"), "//");
}

TEST(Source, ACommandTakesABareName) {
    EXPECT_EQ(unc_of(parse_server("nas").location), "//nas");
    EXPECT_EQ(unc_of(parse_server("smb://nas/data").location), "//nas/data");
    EXPECT_EQ(parse_server("nas:4450/data").port, 4450);
    EXPECT_EQ(parse_server("fd00::1").location.server, "fd00::1");
    for (const char* text : {"", "/nas", "http://nas", "ann:hunter2@nas"}) {
        EXPECT_FALSE(contains(usage_error([&] { (void)parse_server(text); }), "hunter2"));
    }
}

TEST(Source, OnlyAUrlIsPercentDecoded) {
    EXPECT_EQ(normal_form("//nas/a%20b"), "//nas/a%20b");
    EXPECT_EQ(normal_form("smb://nas/100% done%"), "//nas/100% done%");
}

TEST(Source, AUrlCarriesALoginAndAPort) {
    const Source source = parse_source("smb://OFFICE;ann%40corp:p@ss%2Fw@nas:4450/a@b");
    EXPECT_EQ(source.identity.domain, "OFFICE");
    EXPECT_EQ(source.identity.user, "ann@corp");
    EXPECT_EQ(revealed(source.identity.password), "p@ss/w");
    EXPECT_EQ(source.port, 4450);
    EXPECT_EQ(unc_of(source.location), "//nas/a@b");
}

TEST(Source, AnIpv6AddressNeedsBracketsOnlyBeforeAPort) {
    EXPECT_EQ(normal_form("//fd00::1/data"), "//fd00::1/data");
    EXPECT_EQ(normal_form("smb://[fe80::1%25eth0]/data"), "//fe80::1%eth0/data");
    EXPECT_EQ(parse_source("smb://[::1]:139/data").port, 139);
    EXPECT_FALSE(parse_source("//fd00::139/data").port);
}

TEST(Source, NonsenseIsRefused) {
    for (const char* text : {"", "nas/data", "nas:/data", "///data", "//ann@", "//nas:0/data",
                             "//nas:99999/data", "//[::1/data", "//[::1]x/data", "//nas/data/../c$",
                             "smb://nas/a%00b", "smb://a%2Fb/data", "//nas/\xff"}) {
        EXPECT_NE(usage_error([&] { normal_form(text); }), "") << text;
    }
}

TEST(Source, BackslashesEatenByAShellAreRecognised) {
    EXPECT_PRED2(contains, usage_error([] { normal_form(R"(\nasdata)"); }), "quotes");
}

TEST(Source, AMessageNeverQuotesAPassword) {
    for (const char* text :
         {"smb:/ann:hunter2@nas/data", "smb://ann:hunter2/x@nas/data", "password=hunter2"}) {
        EXPECT_FALSE(contains(usage_error([&] { normal_form(text); }), "hunter2")) << text;
    }
}

}  // namespace
}  // namespace cifsfuse::cli
