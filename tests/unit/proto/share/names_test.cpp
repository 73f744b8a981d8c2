#include "proto/share/names.h"
#include "proto/api/temporary_name.h"

#include <gtest/gtest.h>

namespace cifsfuse::proto::share {
namespace {

Names windows_names(NameMapping mapping) {
    return {NameSyntax::windows, mapping, TextCodec::utf16()};
}

int refusal_of(const Names& names, const Path& path) {
    try {
        return names.to_wire(path).empty() ? -1 : 0;
    } catch (const Error& error) {
        return error.code();
    }
}

TEST(Names, AreMappedAsMountCifsDoes_W3) {
    const Names posix = windows_names(NameMapping::posix);
    EXPECT_EQ(posix.to_wire("a\"*:<>?|\x01/. ./b "),
              "\\a\uF020\uF021\uF022\uF023\uF024\uF025\uF027\uF001\\. \uF029\\b\uF028");
    EXPECT_EQ(windows_names(NameMapping::sfu).to_wire("a*:?"), "\\a\uF02A\uF03A\uF03F");
    for (const char* name : {"a\"*:<>?|\x1F", "dot.", "space ", "🎵", "a\uF029b", "\uF026"}) {
        EXPECT_EQ(posix.from_wire(posix.to_wire(name).substr(1)), name);
    }
}

TEST(Names, NeverReachTheWireAsSomethingElse_W3) {
    for (const char* name :
         {"a*", "a?", "a<", "a>", "a\"", "a:b", "a\\b", "a/../b", "a//b", "a\n"}) {
        EXPECT_EQ(refusal_of(windows_names(NameMapping::none), name), EINVAL) << name;
    }
    EXPECT_EQ(refusal_of(windows_names(NameMapping::sfu), "a\""), EINVAL);
    const Names posix = windows_names(NameMapping::posix);
    EXPECT_EQ(refusal_of(posix, "a\\b"), EINVAL);
    EXPECT_EQ(refusal_of(posix, "\xFF"), EILSEQ);
    EXPECT_EQ(refusal_of(posix, std::string(255, 'n')), 0);
    EXPECT_EQ(refusal_of(posix, std::string(256, 'n')), ENAMETOOLONG);
}

TEST(Names, FollowTheRulesOfDos) {
    const Names dos(NameSyntax::dos_8_3, NameMapping::posix, TextCodec::code_page("932"));
    for (const std::string& name : {std::string("12345678.abc"), std::string("表表表表.c"),
                                    std::string("com10"), temporary_name()}) {
        EXPECT_EQ(refusal_of(dos, name), 0) << name;
    }
    for (const char* name : {"123456789", "a.abcd", "a.b.c", ".git", "a+b", "表表表表表"}) {
        EXPECT_EQ(refusal_of(dos, name), ENAMETOOLONG) << name;
    }
    for (const char* name : {"nul", "Aux.c", "lpt1", "dot.", "a*"})
        EXPECT_EQ(refusal_of(dos, name), EINVAL) << name;
    EXPECT_EQ(refusal_of(dos, "é"), EILSEQ);
}

TEST(Names, AreLeftAloneWithPosixPaths) {
    const Names names(NameSyntax::posix, NameMapping::posix, TextCodec::utf16());
    EXPECT_EQ(names.to_wire("a*\\/b."), "/a*\\/b.");
    EXPECT_EQ(names.from_wire("a\\\uF021"), "a\\\uF021");
    EXPECT_EQ(names.from_wire("a/b"), std::nullopt);
}

TEST(Names, ShortAliasesAreRecognised_W4) {
    EXPECT_TRUE(looks_like_alias("PROGRA~1"));
    EXPECT_TRUE(looks_like_alias("AB12F~10.TXT"));
    for (const char* name : {"backup~", "~1234567.tmp", "123", "a.txt~1"})
        EXPECT_FALSE(looks_like_alias(name)) << name;
}

}  // namespace
}  // namespace cifsfuse::proto::share
