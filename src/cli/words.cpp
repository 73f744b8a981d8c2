#include "cli/words.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "base/text.h"

namespace cifsfuse::cli {

namespace {

// Insertions, deletions, replacements and swaps of neighbours each count as one.
std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    std::vector<std::size_t> above = row;
    for (std::size_t i = 1; i <= a.size(); ++i) {
        const std::vector<std::size_t> two_above = std::exchange(above, row);
        row[0] = i;
        for (std::size_t j = 1; j <= b.size(); ++j) {
            const std::size_t replace = above[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1);
            row[j] = std::min({replace, above[j] + 1, row[j - 1] + 1});
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
                row[j] = std::min(row[j], two_above[j - 2] + 1);
            }
        }
    }
    return row.back();
}

}  // namespace

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
    std::vector<std::string_view> pieces;
    while (!text.empty()) {
        const std::string_view piece = take_until(text, separators);
        if (!piece.empty()) pieces.push_back(piece);
    }
    return pieces;
}

std::string_view take_until(std::string_view& text, std::string_view separators) {
    const std::string_view piece = text.substr(0, text.find_first_of(separators));
    text.remove_prefix(std::min(text.size(), piece.size() + 1));
    return piece;
}

std::string_view trimmed(std::string_view text) {
    constexpr std::string_view blanks = " \t\r\n";
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(blanks)));
    return text.substr(0, text.find_last_not_of(blanks) + 1);
}

std::string ascii_lower(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) {
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    }
    return lower;
}

bool is_utf8(std::string_view text) {
    while (!text.empty()) {
        if (!take_utf8(text)) return false;
    }
    return true;
}

std::optional<std::string_view> nearest(std::string_view word,
                                        const std::vector<std::string_view>& candidates,
                                        std::size_t most_edits) {
    constexpr std::size_t longest_word = 40;
    if (word.size() > longest_word) return std::nullopt;
    const std::string lower = ascii_lower(word);
    std::size_t best = std::min(word.size() / 3, most_edits) + 1;
    std::optional<std::string_view> match;
    for (const std::string_view candidate : candidates) {
        if (std::abs(std::ssize(word) - std::ssize(candidate)) >= std::ptrdiff_t(best)) continue;
        if (const std::size_t distance = edit_distance(lower, candidate); distance < best) {
            best = distance;
            match = candidate;
        }
    }
    return match;
}

}  // namespace cifsfuse::cli
