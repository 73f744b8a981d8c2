// How the programs end: exit codes as mount(8) has them, and messages for people.
#pragma once

#include <fmt/format.h>

#include <functional>

#include "base/error.h"

namespace cifsfuse::cli {

inline constexpr int exit_success = 0;
inline constexpr int exit_usage = 1;
inline constexpr int exit_failure = 32;

// The command itself is wrong, so trying it again cannot help.
class UsageError : public Error {
public:
    template <class... Args>
    explicit UsageError(fmt::format_string<Args...> format, Args&&... arguments)
        : Error(EINVAL, fmt::format(format, std::forward<Args>(arguments)...)) {}
};

// A failure with a second line that says what to try.
class AdvisedError : public Error {
public:
    AdvisedError(const Error& error, const std::string& advice) : Error(error), advice_(advice) {}
    [[nodiscard]] std::string_view advice() const { return advice_.what(); }

private:
    std::runtime_error advice_;  // a string that can be copied without throwing
};

// The daemon failed and has said why; the waiting command only passes on its exit code.
struct AlreadyReported : std::exception {
    explicit AlreadyReported(int code) : exit_code(code) {}
    int exit_code;
};

// Runs `work`, tells the user what it throws, and returns the exit code.
int exit_code_of(const std::function<void()>& work);

}  // namespace cifsfuse::cli
