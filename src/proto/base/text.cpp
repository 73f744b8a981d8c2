#include "proto/base/text.h"

#include <fmt/core.h>

#include <array>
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
    const auto lead = static_cast<unsigned char>(text.front());
    text.remove_prefix(1);
    if (lead < 0x80) return lead;
    if (lead < 0xC2 || lead > 0xF4) return std::nullopt;

    const std::size_t trailing = lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
    if (text.size() < trailing) return std::nullopt;
    char32_t character = lead & (0x3FU >> trailing);
    for (const char byte : text.substr(0, trailing)) {
        if ((byte & 0xC0) != 0x80) return std::nullopt;
        character = character << 6 | (byte & 0x3F);
    }
    constexpr std::array<char32_t, 4> least{0, 0x80, 0x800, 0x10000};
    const bool surrogate = character >= 0xD800 && character < 0xE000;
    if (character < least.at(trailing) || character > 0x10FFFF || surrogate) return std::nullopt;
    text.remove_prefix(trailing);
    return character;
}

void append_utf8(std::string& text, char32_t character) {
    const int trailing = character < 0x80 ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
    constexpr std::array<char32_t, 4> lead{0, 0xC0, 0xE0, 0xF0};
    text += static_cast<char>(lead.at(trailing) | character >> (6 * trailing));
    for (int shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
        text += static_cast<char>(0x80 | (character >> shift & 0x3F));
    }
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
