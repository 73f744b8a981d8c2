#include "base/text.h"

#include <gtest/gtest.h>

namespace cifsfuse {
namespace {

TEST(Text, UpperCaseIsOneCharacterForOne) {
    EXPECT_EQ(upper_case("größe отчёт 🎵"), "GRÖßE ОТЧЁТ 🎵");
    EXPECT_NE(upper_case("ı"), upper_case("i"));
    EXPECT_EQ(upper_case("a\xff"), "A\xff");
}

TEST(Text, PrintableEscapesWhatSteersATerminal) {
    EXPECT_EQ(printable("日本\x1b[2J\n\xc2\x9b\xff"), "日本\\x1b[2J\\x0a\\xc2\\x9b\\xff");
}

TEST(Text, OverlongFormsAndSurrogatesAreNotUtf8) {
    for (std::string_view text : {"\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80"}) {
        EXPECT_FALSE(take_utf8(text));
    }
}

}  // namespace
}  // namespace cifsfuse
