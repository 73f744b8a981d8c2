#include "cli/desktop/alerts.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/off_loop.h"
#include "cli/desktop/notification.h"

namespace cifsfuse::cli {

void Alerts::on_rescue(const cache::RescueReport& report) {
    constexpr Duration one_episode = 1min;
    Instant& quiet_until = report.lost_bytes > 0 ? losses_quiet_until_ : rescues_quiet_until_;
    if (now() < std::exchange(quiet_until, now() + one_episode)) return;
    if (report.lost_bytes > 0) {
        send("Changes to a network drive were lost",
             fmt::format("{} could not be saved, on the server or on this computer. Save it again "
                         "if you can. The log says more.",
                         report.file));
    } else {
        send(
            "Changes did not reach a network drive",
            fmt::format(
                "What is missing from {} is kept in {}. 'cifsfuse status' lists every such folder.",
                report.file, fmt::join(report.folders, " and ")));
    }
}

void Alerts::on_password_refused(const std::string& server) {
    send("A network drive has refused its password",
         fmt::format("{0} no longer takes the password. Give the new one with 'cifsfuse login "
                     "//{0}', or in the mount's credentials file.",
                     server));
}

void Alerts::send(std::string summary, std::string body) {
    sending_.spawn(off_loop(
        [summary = std::move(summary), body = std::move(body)] { notify_desktop(summary, body); }));
}

}  // namespace cifsfuse::cli
