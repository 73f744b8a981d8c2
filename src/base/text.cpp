#include "base/text.h"

#include <fmt/core.h>
#include <utf8.h>

#include <clocale>
#include <cwctype>

namespace cifsfuse {

namespace {

char32_t upper_character(char32_t character) {
    if (character < 0x80) return character >= 'a' && character <= 'z' ? character - 32 : character;
    static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    if (character > 0xFFFF || unicode == nullptr) return character;
    // Servers keep apart the letters that do not come back from upper case: ı and i, µ and μ.
    const wint_t upper = towupper_l(character, unicode);
    return towlower_l(upper, unicode) == character ? upper : character;
}

bool steers_display(char32_t c) {
    return c < 0x20 || (c >= 0x7F && c < 0xA0) || (c >= 0x2028 && c <= 0x202E) ||
           (c >= 0x2066 && c <= 0x2069);
}

}  // namespace

std::optional<char32_t> take_utf8(std::string_view& text) {
    const char* rest = text.begin();
    try {
        const char32_t character = utf8::next(rest, text.end());
        text.remove_prefix(rest - text.begin());
        return character;
    } catch (const utf8::exception&) {
        text.remove_prefix(1);
        return std::nullopt;
    }
}

void append_utf8(std::string& text, char32_t character) {
    utf8::append(character, std::back_inserter(text));
}

std::string upper_case(std::string_view text) {
    std::string result;
    result.reserve(text.size());
    while (!text.empty()) {
        const char first = text.front();
        if (const auto character = take_utf8(text)) {
            append_utf8(result, upper_character(*character));
        } else {
            result += first;
        }
    }
    return result;
}

std::string printable(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const std::string_view before = text;
        const auto character = take_utf8(text);
        const std::string_view bytes = before.substr(0, before.size() - text.size());
        if (character && !steers_display(*character)) {
            result += bytes;
            continue;
        }
        for (const char byte : bytes) {
            result += fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
        }
    }
    return result;
}

}  // namespace cifsfuse
