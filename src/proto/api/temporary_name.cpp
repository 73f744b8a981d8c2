#include "proto/api/temporary_name.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "base/text.h"

namespace cifsfuse::proto {

namespace {

constexpr std::size_t stem_length = 8;

// With its dot.
bool is_plain_extension(std::string_view text) {
    constexpr std::size_t longest = 6;
    const auto is_plain = [](char c) {
        return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
    };
    return text.size() > 1 && text.size() <= longest && text.starts_with('.') &&
           std::ranges::all_of(text.substr(1), is_plain);
}

std::string_view kept_extension(std::string_view name) {
    const std::string_view extension = name.substr(std::min(name.rfind('.'), name.size()));
    return is_plain_extension(extension) ? extension : "";
}

std::string random_name(std::string_view first_digits, std::string_view name) {
    static thread_local std::minstd_rand random(std::random_device{}());
    const char first = first_digits[random() % first_digits.size()];
    return fmt::format("~CF{}{:04X}{}", first, random() % 0x10000, kept_extension(name));
}

}  // namespace

std::string temporary_name(std::string_view name) {
    return random_name("0123456789ABCDEF", name);
}

std::string temporary_wildcard(std::string_view name) {
    return fmt::format("~CF*{}", kept_extension(name));
}

std::string deleted_name(std::string_view name) {
    return random_name("X", name);
}

bool is_deleted_name(std::string_view name) {
    return is_temporary_name(name) && upper_case(name).starts_with("~CFX");
}

// Earlier releases made names such as ~CF0A1B2.TMP and ~01a2b3c.tmp. Old servers change the case.
bool is_temporary_name(std::string_view name) {
    if (!name.starts_with('~') || name.size() < stem_length) return false;
    const std::string upper = upper_case(name);
    const std::size_t digits = upper.starts_with("~CFX") ? 4 : 1;
    if (upper.find_first_not_of("0123456789ABCDEF", digits) < stem_length) return false;
    const std::string extension = upper.substr(stem_length);
    return extension == ".TMP" ||
           (upper.starts_with("~CF") && (extension.empty() || is_plain_extension(extension)));
}

}  // namespace cifsfuse::proto
