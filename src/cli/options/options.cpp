#include "cli/options/options.h"

#include <algorithm>

#include "base/log.h"
#include "cli/failure.h"
#include "cli/options/suggestions.h"
#include "cli/options/table.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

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

bool holds_password(const OptionItem& item) {
    if (item.spec == nullptr || !item.value) return false;
    return item.spec->takes == Takes::password ||
           (item.spec->takes == Takes::user &&
            item.value->reveal().find('%') != std::string_view::npos);
}

void split_items(std::string_view list, std::vector<OptionItem>& items) {
    bool after_password = false;
    while (!list.empty()) {
        const auto end = list.find_first_of(",=");
        const bool has_value = end != std::string_view::npos && list[end] == '=';
        OptionItem item{.name = trimmed(take_until(list, ",=")),
                        .follows_password = after_password};
        item.spec = find_option(item.name);
        if (has_value) {
            item.value = take_value(list, item.spec && item.spec->takes == Takes::password);
        }
        if (item.spec != nullptr) after_password = holds_password(item);
        if (!item.name.empty() || has_value) items.push_back(std::move(item));
    }
}

std::string describe_unknown(const OptionItem& item) {
    const std::string_view value = item.value ? item.value->reveal() : "";
    if (const auto advice = advice_on_unknown({item.name, value}, item.value.has_value())) {
        return fmt::format("unknown option '{}'; {}", item.name, *advice);
    }
    if (item.follows_password) {
        return "unknown option after the password, not shown in case it is part of it; put "
               "the password last to see which, or write a comma in the password twice";
    }
    return fmt::format("unknown option '{}'; 'man cifsfuse' lists the options", item.name);
}

void apply(const OptionItem& item, Options& options) {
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

void apply_or_skip(const OptionItem& item, Unknown unknown, Options& options) {
    try {
        apply(item, options);
    } catch (const UsageError& error) {
        const Formerly formerly = item.spec->formerly;
        if (formerly == Formerly::checked) throw;
        if (formerly == Formerly::unknown && unknown == Unknown::refuse) throw;
        log::warning("{}; skipping it", error.what());
    }
}

bool is_for_other_programs(std::string_view name) {
    return name.starts_with("x-") || name.starts_with("X-");
}

}  // namespace

std::vector<OptionItem> split_options(const std::vector<Secret>& lists) {
    std::vector<OptionItem> items;
    for (const Secret& list : lists) split_items(list.reveal(), items);
    return items;
}

bool has_option(const std::vector<OptionItem>& items, std::string_view name) {
    return std::ranges::any_of(items, [&](const OptionItem& item) { return item.name == name; });
}

void apply_options(std::span<const OptionItem> items, Unknown unknown, Options& options) {
    for (const OptionItem& item : items) {
        if (item.spec != nullptr) {
            apply_or_skip(item, unknown, options);
        } else if (!is_for_other_programs(item.name)) {
            if (unknown == Unknown::refuse) throw UsageError("{}", describe_unknown(item));
            log::warning("skipping an {}", describe_unknown(item));
        }
    }
    if (options.hard) options.client.server.timeout.reset();
    if (options.client.share.snapshot) options.kernel["rw"] = "ro";
}

Options parse_options(const std::vector<Secret>& lists, Unknown unknown) {
    const std::vector<OptionItem> items = split_options(lists);
    Options options;
    apply_options(items, has_option(items, "sloppy") ? Unknown::skip : unknown, options);
    return options;
}

}  // namespace cifsfuse::cli
