// Logging through spdlog, from any thread. Every message is escaped, so that text from a user or a
// server cannot forge a line or steer a terminal.
#pragma once

#include <fmt/core.h>

namespace cifsfuse::log {

enum class Level { debug, info, warning, error };

// Messages go to stderr until use_syslog() is called. Call both before starting threads.
void set_level(Level least);
void use_syslog();

[[nodiscard]] bool enabled(Level level);
void write(Level level, fmt::string_view format, fmt::format_args arguments);

template <class... Args>
void debug(fmt::format_string<Args...> format, Args&&... arguments) {
    if (enabled(Level::debug)) write(Level::debug, format, fmt::make_format_args(arguments...));
}

template <class... Args>
void info(fmt::format_string<Args...> format, Args&&... arguments) {
    write(Level::info, format, fmt::make_format_args(arguments...));
}

template <class... Args>
void warning(fmt::format_string<Args...> format, Args&&... arguments) {
    write(Level::warning, format, fmt::make_format_args(arguments...));
}

template <class... Args>
void error(fmt::format_string<Args...> format, Args&&... arguments) {
    write(Level::error, format, fmt::make_format_args(arguments...));
}

}  // namespace cifsfuse::log
