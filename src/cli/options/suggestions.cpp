#include "cli/options/suggestions.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

struct Equivalent {
    std::string_view names;  // separated by spaces
    std::string_view ours;
};

constexpr std::array equivalents{
    Equivalent{"mode", "file_mode= and dir_mode="},
    Equivalent{"fmode", "file_mode="},
    Equivalent{"dmode", "dir_mode="},
    Equivalent{"passwd pwd", "password="},
    Equivalent{"noauth nopass nopasswd anonymous", "guest"},
    Equivalent{"nocache", "cache=none"},
    Equivalent{"timeo", "timeout=, in seconds"},
    Equivalent{"nls charset", "iocharset=utf8"},
    Equivalent{"user_id", "uid="},
    Equivalent{"group_id", "gid="},
    Equivalent{"netdev", "_netdev"},
    Equivalent{"nosetuid", "nosuid"},
    Equivalent{"bg", "nofail and retry="},
};

// fmask and dmask are old names of the modes, and a mask given to them would lock everyone out.
std::string advice_on_umask(std::string_view value) {
    const auto mask = to_number<unsigned>(value, 8);
    if (!mask || *mask > 0777) return "give the modes themselves, with file_mode= and dir_mode=";
    return fmt::format("give the modes themselves: file_mode={0:04o},dir_mode={0:04o}",
                       ~*mask & 0777);
}

// A slip of the keys does not add or drop a "no", and seldom changes the letter after it.
bool begins_alike(std::string_view typed, std::string_view name) {
    while (typed.starts_with("no") && name.starts_with("no")) {
        typed.remove_prefix(2);
        name.remove_prefix(2);
    }
    return !typed.starts_with("no") && !name.starts_with("no") &&
           typed.substr(0, 1) == name.substr(0, 1);
}

bool could_be_meant(std::string_view typed, bool has_value, const OptionSpec& spec,
                    std::string_view name) {
    const bool takes_value = spec.apply == nullptr || spec.takes != Takes::nothing;
    return spec.refusal.empty() && (takes_value || !has_value) && begins_alike(typed, name) &&
           !name.ends_with("mask");
}

}  // namespace

std::optional<std::string> advice_on_unknown(Given given, bool has_value) {
    const std::string typed = ascii_lower(given.name);
    if (typed.empty()) return std::nullopt;
    if (typed == "umask") return advice_on_umask(given.value);
    for (const auto& [names, ours] : equivalents) {
        if (std::ranges::count(split(names, " "), typed) > 0) return fmt::format("use {}", ours);
    }
    // This is no slip: it asks for the opposite of an option that has none.
    if (typed.starts_with("no") && find_option(typed.substr(2)) != nullptr &&
        find_option(typed) == nullptr) {
        return std::nullopt;
    }
    std::vector<std::string_view> names;
    for (const OptionSpec& spec : option_table()) {
        for (const std::string_view name : split(spec.names, " ")) {
            if (could_be_meant(typed, has_value, spec, name)) names.push_back(name);
        }
    }
    // Two edits make another word of a short one.
    constexpr std::size_t long_word = 8;
    const auto match = nearest(typed, names, typed.size() < long_word ? 1 : 2);
    if (!match) return std::nullopt;
    return fmt::format("did you mean '{}'?", *match);
}

}  // namespace cifsfuse::cli
