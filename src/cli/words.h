// Small helpers for text that people type.
#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace cifsfuse::cli {

// The pieces between any of `separators`, without the empty ones.
[[nodiscard]] std::vector<std::string_view> split(std::string_view text,
                                                  std::string_view separators);
// Takes off the front of `text` what precedes the first of `separators`, and the separator.
std::string_view take_until(std::string_view& text, std::string_view separators);
[[nodiscard]] std::string_view trimmed(std::string_view text);
[[nodiscard]] std::string ascii_lower(std::string_view text);
[[nodiscard]] bool is_utf8(std::string_view text);

// The candidate that `word` is most likely a misspelling of, if any is close and within
// `most_edits`.
[[nodiscard]] std::optional<std::string_view> nearest(
    std::string_view word, const std::vector<std::string_view>& candidates,
    std::size_t most_edits = 3);

// Nothing unless all of `text` is a number that fits.
template <class Integer>
[[nodiscard]] std::optional<Integer> to_number(std::string_view text, int base = 10) {
    Integer number{};
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, number, base);
    if (error != std::errc() || stop != end) return std::nullopt;
    return number;
}

}  // namespace cifsfuse::cli
