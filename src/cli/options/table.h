// Every option. Parsing, suggestions and shell completion all come from this table, and a test
// holds the manual to it.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "cli/options/options.h"

namespace cifsfuse::cli {

enum class Takes : std::uint8_t { nothing, value, user, password };

// What an earlier release made of an option. A line that mounted then must mount now, so a value
// that it never looked at is not held against the line.
enum class Formerly : std::uint8_t { checked, ignored, unknown };

// An option as it was written.
struct Given {
    std::string_view name;
    std::string_view value;
};

// With neither `apply` nor `refusal`, the option is harmless to ignore, whatever its value.
struct OptionSpec {
    std::string_view names;  // separated by spaces
    Takes takes = Takes::nothing;
    void (*apply)(Options&, Given) = nullptr;
    std::string_view choices;  // the values to offer in a shell, separated by spaces
    std::string_view refusal;
    Formerly formerly = Formerly::checked;
};

[[nodiscard]] std::span<const OptionSpec> option_table();
[[nodiscard]] const OptionSpec* find_option(std::string_view name);

// What a shell offers after -o: "ro", "uid=", "sec=ntlm" and so on.
[[nodiscard]] std::vector<std::string> option_completions();

}  // namespace cifsfuse::cli
