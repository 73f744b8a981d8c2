#include "cli/system/arguments.h"

#include <algorithm>

namespace cifsfuse::cli {

namespace {

constexpr char mask = '*';
constexpr auto nowhere = std::string_view::npos;

// Where the value of the first option whose name contains `word` begins.
std::size_t value_of(std::string_view text, std::string_view word) {
    for (auto at = text.find(word); at != nowhere; at = text.find(word, at)) {
        at = text.find_first_of("=,/", at);
        if (at != nowhere && text[at] == '=') return at + 1;
    }
    return nowhere;
}

// Everything after a password goes too: a comma may or may not have ended it.
void mask_options(std::span<char> argument) {
    const std::string_view text(argument.data(), argument.size());
    std::size_t start = value_of(text, "pass");
    if (const auto percent = text.find('%', value_of(text, "user")); percent != nowhere) {
        start = std::min(start, percent + 1);
    }
    if (start != nowhere) std::ranges::fill(argument.subspan(start), mask);
}

// smb://user:password@server
void mask_url(std::span<char> argument) {
    const std::string_view text(argument.data(), argument.size());
    const auto start = std::min(text.find("//"), text.find(R"(\\)"));
    const auto at = text.rfind('@');
    if (const auto colon = text.find(':', start); at != nowhere && colon < at) {
        std::ranges::fill(argument.subspan(colon + 1, at - colon - 1), mask);
    }
}

}  // namespace

Arguments::Arguments(std::span<char* const> arguments) {
    for (char* argument : arguments) {
        Secret typed(argument);
        const std::span<char> text(argument, typed.reveal().size());
        mask_url(text);
        mask_options(text);
        masked_.emplace_back(argument);
        if (typed.reveal() != argument) hidden_.push_back({argument, std::move(typed)});
    }
}

Secret Arguments::unmask(std::string_view value) {
    const auto match = std::ranges::find_if(hidden_, [&](const Hidden& hidden) {
        return value.find(mask) != nowhere && hidden.masked.ends_with(value);
    });
    if (match == hidden_.end()) return Secret(value);
    Secret typed(match->typed.reveal().substr(match->masked.size() - value.size()));
    hidden_.erase(match);
    return typed;
}

}  // namespace cifsfuse::cli
