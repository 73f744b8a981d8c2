#include "cli/options/libmount.h"

#include <algorithm>
#include <array>
#include <set>

#include "cli/options/table.h"

namespace cifsfuse::cli {

namespace {

using Items = std::vector<OptionItem>;

struct Flag {
    std::string_view passed;
    std::string_view dropped;
};

constexpr std::array flags{Flag{"noexec", "exec"}, Flag{"nosuid", "suid"}, Flag{"nodev", "dev"},
                           Flag{"sync", "async"}};

bool is_user_with_name(const OptionItem& item) {
    return item.name == "user" && item.value && !item.value->empty();
}

bool lets_users_mount(const OptionItem& item) {
    return item.name == "users" || (item.name == "user" && !is_user_with_name(item));
}

bool says_who_logs_in(const OptionItem& item) {
    return is_user_with_name(item) || item.name == "username" || item.name == "guest" ||
           item.name == "credentials" || item.name == "cred";
}

bool is_set(const Flag& flag, const Items& items) {
    bool set = false;
    for (const OptionItem& item : items) {
        if (item.name == flag.passed || item.name == flag.dropped) set = item.name == flag.passed;
    }
    return set;
}

// Given both a source and a folder, mount(8) repeats nothing, and a missing flag means nothing.
bool repeats(const Items& passed, const Items& line) {
    std::set<std::string_view> names;
    for (const OptionItem& item : passed) names.insert(item.name);
    bool any = false;
    for (const OptionItem& item : line) {
        const bool ours = item.spec != nullptr && item.spec->apply != nullptr;
        if (!ours || !(item.value || item.name == "guest")) continue;
        if (!names.contains(item.name)) return false;
        any = true;
    }
    return any;
}

}  // namespace

bool may_have_invented_flags(const Items& passed) {
    // A true `user` or `users` implies nosuid and nodev, so there the opposites were asked for.
    if (std::ranges::none_of(passed, is_user_with_name) ||
        std::ranges::any_of(passed, lets_users_mount)) {
        return false;
    }
    // mount(8) leaves none of the three unsaid. Whoever does has run the helper directly.
    return std::ranges::all_of(flags, [&](const Flag& flag) {
        return flag.passed == "sync" || has_option(passed, flag.passed) ||
               has_option(passed, flag.dropped);
    });
}

bool lost_user_name(const Items& passed, const Items& line, bool by_root) {
    return std::ranges::any_of(line, is_user_with_name) &&
           std::ranges::none_of(passed, says_who_logs_in) &&
           (!by_root || std::ranges::any_of(passed, lets_users_mount));
}

std::vector<std::string_view> dropped_flags(const Items& passed, const Items& line,
                                            const std::vector<std::string>& shows) {
    const bool from_kernel = has_option(passed, "user_id");
    const bool from_line = repeats(passed, line);
    std::vector<std::string_view> names;
    for (const Flag& flag : flags) {
        if (std::ranges::count(shows, flag.passed) == 0 || has_option(passed, flag.passed) ||
            has_option(passed, flag.dropped)) {
            continue;
        }
        if (from_kernel || (from_line && is_set(flag, line))) names.push_back(flag.dropped);
    }
    return names;
}

}  // namespace cifsfuse::cli
