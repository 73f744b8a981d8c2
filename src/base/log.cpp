#include "base/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/dist_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>

#include <array>

#include "base/text.h"

namespace cifsfuse::log {

namespace {

// A sink whose target can change while other threads write.
const std::shared_ptr<spdlog::sinks::dist_sink_mt>& destination() {
    static const auto sink = std::make_shared<spdlog::sinks::dist_sink_mt>(
        std::vector<spdlog::sink_ptr>{std::make_shared<spdlog::sinks::stderr_sink_mt>()});
    return sink;
}

spdlog::logger& logger() {
    static spdlog::logger instance = [] {
        spdlog::logger made("cifsfuse", destination());
        made.set_pattern("%n: %l: %v");
        return made;
    }();
    return instance;
}

spdlog::level::level_enum translate(Level level) {
    constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                spdlog::level::err};
    return levels.at(static_cast<std::size_t>(level));
}

}  // namespace

void set_level(Level least) {
    logger().set_level(translate(least));
    if (least == Level::debug) logger().set_pattern("%T.%e %n: %l: %v");
}

void use_syslog() {
    destination()->set_sinks(
        {std::make_shared<spdlog::sinks::syslog_sink_mt>("cifsfuse", LOG_PID, LOG_DAEMON, false)});
}

bool enabled(Level level) {
    return logger().should_log(translate(level));
}

void write(Level level, fmt::string_view format, fmt::format_args arguments) {
    if (!enabled(level)) return;
    const std::string line = printable(fmt::vformat(format, arguments));
    logger().log(translate(level), spdlog::string_view_t(line));
}

}  // namespace cifsfuse::log
