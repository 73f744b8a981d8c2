#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/secret.h"

namespace cifsfuse::cli {

// What one place, such as the options or a credentials file, says about who logs in.
struct Identity {
    std::optional<std::string> user;
    std::optional<std::string> domain;
    std::optional<Secret> password;
    std::optional<Secret> second_password;

    bool operator==(const Identity&) const = default;

    // Also takes the domain from DOMAIN\user and DOMAIN/user.
    void set_user(std::string_view name) {
        if (const auto slash = name.find_first_of("\\/"); slash != std::string_view::npos) {
            domain = name.substr(0, slash);
            name.remove_prefix(name.find_last_of("\\/") + 1);
        }
        user = name;
    }

    // Takes from `other` what is missing here.
    void fill_from(const Identity& other) {
        if (!user) user = other.user;
        if (!domain) domain = other.domain;
        if (!password) password = other.password;
        if (!second_password) second_password = other.second_password;
    }
};

}  // namespace cifsfuse::cli
