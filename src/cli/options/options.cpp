#include "cli/options/options.h"

#include <algorithm>

#include "cli/failure.h"
#include "cli/options/table.h"
#include "cli/words.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

namespace {

struct Item {
    std::string_view name;
    std::optional<Secret> value;
    const OptionSpec* spec = nullptr;
    bool follows_password = false;  // so it may be the rest of one
};

// mount(8) leaves commas between double quotes alone, and passes the quotes on.
std::size_t quoted_length(std::string_view text) {
    const auto close = text.starts_with('"') ? text.find('"', 1) : std::string_view::npos;
    if (close == std::string_view::npos) return 0;
    return close + 1 == text.size() || text[close + 1] == ',' ? close + 1 : 0;
}

// In a password two commas stand for one, as they do for the kernel's client.
Secret take_value(std::string_view& list, bool password) {
    Secret value(list.substr(0, quoted_length(list)));
    list.remove_prefix(value.reveal().size());
    value.append(take_until(list, ","));
    while (password && list.starts_with(',')) {
        list.remove_prefix(1);
        value.append(",");
        value.append(take_until(list, ","));
    }
    return value;
}

bool holds_password(const Item& item) {
    if (item.spec == nullptr || !item.value) return false;
    return item.spec->takes == Takes::password ||
           (item.spec->takes == Takes::user &&
            item.value->reveal().find('%') != std::string_view::npos);
}

void split_items(std::string_view list, std::vector<Item>& items) {
    bool after_password = false;
    while (!list.empty()) {
        const auto end = list.find_first_of(",=");
        const bool has_value = end != std::string_view::npos && list[end] == '=';
        Item item{.name = trimmed(take_until(list, ",=")), .follows_password = after_password};
        item.spec = find_option(item.name);
        if (has_value) {
            item.value = take_value(list, item.spec && item.spec->takes == Takes::password);
        }
        if (item.spec != nullptr) after_password = holds_password(item);
        if (!item.name.empty() || has_value) items.push_back(std::move(item));
    }
}

std::string describe_unknown(const Item& item) {
    if (const auto match = nearest(item.name, option_names())) {
        return fmt::format("unknown option '{}'; did you mean '{}'?", item.name, *match);
    }
    if (item.follows_password) {
        return "unknown option after the password; if the password has a comma, write it twice "
               "or use credentials=FILE";
    }
    return fmt::format("unknown option '{}'; 'man cifsfuse' lists the options", item.name);
}

void apply(const Item& item, Options& options) {
    const OptionSpec& spec = *item.spec;
    if (!spec.refusal.empty()) {
        throw UsageError("option '{}' cannot be used: {}", item.name, spec.refusal);
    }
    if (spec.apply == nullptr) return;
    if (spec.takes == Takes::nothing && item.value) {
        throw UsageError("option '{}' takes no value", item.name);
    }
    if (spec.takes != Takes::nothing && !item.value) {
        if (item.name == "user") return;  // fstab's permission to mount
        throw UsageError("option '{0}' needs a value: {0}=...", item.name);
    }
    const std::string_view value = item.value ? item.value->reveal() : "";
    try {
        spec.apply(options, {item.name, value});
    } catch (const UsageError& error) {
        throw UsageError("{}={}: {}", item.name, holds_password(item) ? "..." : value,
                         error.what());
    }
}

bool is_for_other_programs(std::string_view name) {
    return name.starts_with("x-") || name.starts_with("X-");
}

}  // namespace

Options parse_options(const std::vector<Secret>& lists, Unknown unknown) {
    std::vector<Item> items;
    for (const Secret& list : lists) split_items(list.reveal(), items);
    const auto is_sloppy = [](const Item& item) { return item.name == "sloppy"; };
    if (std::any_of(items.begin(), items.end(), is_sloppy)) unknown = Unknown::skip;

    Options options;
    for (const Item& item : items) {
        if (item.spec != nullptr) {
            apply(item, options);
        } else if (!is_for_other_programs(item.name)) {
            if (unknown == Unknown::refuse) throw UsageError("{}", describe_unknown(item));
            log::warning("skipping an {}", describe_unknown(item));
        }
    }
    if (options.hard) options.client.server.timeout.reset();
    if (options.client.share.snapshot) options.kernel["rw"] = "ro";
    return options;
}

}  // namespace cifsfuse::cli
