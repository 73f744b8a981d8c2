// What follows -o.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "cache/core/settings.h"
#include "cli/options/identity.h"
#include "proto/api/settings.h"

namespace cifsfuse::cli {

// changes.cpp compares every field of this and of the settings in it.
struct Options {
    Identity identity;
    // Names given before credentials=, which the file overrides as it does for mount.cifs.
    Identity before_file;
    std::string credentials_file;
    bool guest = false;
    bool security_chosen = false;  // so a stored consent does not count
    bool ask = false;

    proto::ClientSettings client;  // without credentials
    bool hard = false;

    cache::Settings cache;  // without owners
    std::optional<std::uint32_t> uid;
    std::optional<std::uint32_t> gid;
    std::optional<bool> force_uid;
    std::optional<bool> force_gid;

    bool check_permissions = true;
    bool server_locks = true;
    bool extended_attributes = false;
    // Options for the kernel, under a key that opposites such as ro and rw share.
    std::map<std::string, std::string> kernel{{"suid", "nosuid"}, {"dev", "nodev"}};
};

// What to do about an option that nobody knows.
enum class Unknown : bool { refuse, skip };

struct OptionSpec;

// One option of a list. Its name points into that list.
struct OptionItem {
    std::string_view name;
    std::optional<Secret> value;
    const OptionSpec* spec = nullptr;
    bool follows_password = false;  // so it may be the rest of one
};

[[nodiscard]] std::vector<OptionItem> split_options(const std::vector<Secret>& lists);
[[nodiscard]] bool has_option(const std::vector<OptionItem>& items, std::string_view name);
void apply_options(std::span<const OptionItem> items, Unknown unknown, Options& options);

// Parses comma-separated lists; a later option overrides an earlier one. It reads no file.
// Throws UsageError, whose text never holds a password.
[[nodiscard]] Options parse_options(const std::vector<Secret>& lists,
                                    Unknown unknown = Unknown::refuse);

}  // namespace cifsfuse::cli
