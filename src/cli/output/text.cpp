#include "cli/output/text.h"

#include <fmt/format.h>

#include <algorithm>
#include <clocale>
#include <cwchar>

#include "base/text.h"

namespace cifsfuse::cli {

namespace {

std::size_t columns_of(std::string_view text) {
    static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    const locale_t before = uselocale(unicode);
    std::size_t columns = 0;
    while (!text.empty()) {
        const int width = wcwidth(static_cast<wchar_t>(take_utf8(text).value_or('?')));
        columns += width < 0 ? 1 : width;
    }
    uselocale(before);
    return columns;
}

}  // namespace

std::string aligned(const std::vector<Row>& rows) {
    // One absurd name from a server must not pad every other row to its length.
    constexpr std::size_t widest = 90;
    std::vector<std::size_t> widths;
    for (const Row& row : rows) {
        widths.resize(std::max(widths.size(), row.size()));
        for (std::size_t i = 0; i < row.size(); ++i) {
            widths[i] = std::clamp(columns_of(printable(row[i])), widths[i], widest);
        }
    }
    std::string text;
    for (const Row& row : rows) {
        std::string line;
        for (std::size_t i = 0; i < row.size(); ++i) {
            const std::string cell = printable(row[i]);
            line += cell;
            line.append(widths[i] - std::min(widths[i], columns_of(cell)) + 2, ' ');
        }
        text += line.erase(line.find_last_not_of(' ') + 1);
        text += '\n';
    }
    return text;
}

std::string size_text(std::uint64_t bytes) {
    if (bytes < 1024) return fmt::format("{} B", bytes);
    constexpr std::array units{"KiB", "MiB", "GiB", "TiB"};
    double size = static_cast<double>(bytes) / 1024;
    std::size_t unit = 0;
    for (; size >= 1024 && unit + 1 < units.size(); ++unit) size /= 1024;
    return fmt::format("{:.1f} {}", size, units.at(unit));
}

std::string shell_word(std::string_view text) {
    const auto harmless = [](unsigned char letter) {
        return std::isalnum(letter) != 0 ||
               std::string_view("_-+=.,:/@%").find(static_cast<char>(letter)) !=
                   std::string_view::npos;
    };
    if (!text.empty() && std::ranges::all_of(text, harmless)) return std::string(text);
    std::string word = "'";
    for (const char letter : text) word += letter == '\'' ? R"('\'')" : std::string(1, letter);
    return word + "'";
}

std::string joined(const std::vector<std::string>& words, std::string_view separator) {
    std::string text;
    for (const std::string& word : words) {
        if (&word != &words.front()) text += separator;
        text += word;
    }
    return text;
}

std::string_view kind_name(proto::ShareKind kind) {
    constexpr std::array names{"disk", "printer", "device", "ipc"};
    return names.at(static_cast<std::size_t>(kind));
}

}  // namespace cifsfuse::cli
