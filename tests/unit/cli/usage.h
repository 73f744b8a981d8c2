#pragma once

#include <gtest/gtest.h>

#include "cli/failure.h"
#include "cli/options/options.h"
#include "support/files.h"

namespace cifsfuse::cli {

using test::contains;

// The message of the UsageError that `steps` must throw.
inline std::string usage_error(const std::function<void()>& steps) {
    try {
        steps();
    } catch (const UsageError& error) {
        return error.what();
    }
    ADD_FAILURE() << "it was accepted";
    return "";
}

inline Options options_from(std::string_view list) {
    return parse_options({Secret(list)});
}

inline std::string revealed(const std::optional<Secret>& secret) {
    return secret ? std::string(secret->reveal()) : "(none)";
}

}  // namespace cifsfuse::cli
