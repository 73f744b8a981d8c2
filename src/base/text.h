// UTF-8 helpers that every layer needs.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace cifsfuse {

// Takes one character off the front of non-empty `text`. If that is not valid UTF-8, takes one
// byte and returns nothing.
std::optional<char32_t> take_utf8(std::string_view& text);
void append_utf8(std::string& text, char32_t character);

// Upper case as SMB servers apply it: one character for one, in the Basic Multilingual Plane only,
// whatever the locale. Two names are one file if this makes them equal.
[[nodiscard]] std::string upper_case(std::string_view text);

// Safe for a terminal or a log: control characters, direction overrides and invalid bytes are
// written as \xNN.
[[nodiscard]] std::string printable(std::string_view text);

}  // namespace cifsfuse
