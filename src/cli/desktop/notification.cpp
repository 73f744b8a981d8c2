#include "cli/desktop/notification.h"

#include <systemd/sd-bus.h>

#include "base/error.h"
#include "base/log.h"
#include "base/loop.h"
#include "base/owned.h"
#include "base/text.h"
#include "cli/desktop/markup.h"
#include "cli/system/process.h"

namespace cifsfuse::cli {

void notify_desktop(const std::string& summary, const std::string& body) {
    constexpr const char* service = "org.freedesktop.Notifications";
    constexpr Duration time_limit = 3s;
    constexpr std::int32_t until_dismissed = 0;
    sd_bus* opened = nullptr;
    if (!has_session_bus() || sd_bus_open_user(&opened) < 0) return;
    const Owned<sd_bus, sd_bus_flush_close_unref> bus(opened);
    sd_bus_set_method_call_timeout(bus.get(), time_limit / 1us);
    // The sender, no notification to replace, the icon, the texts, no actions, no hints.
    const int result = sd_bus_call_method(
        bus.get(), service, "/org/freedesktop/Notifications", service, "Notify", nullptr, nullptr,
        "susssasa{sv}i", "cifsfuse", 0U, "dialog-warning", printable(summary).c_str(),
        as_markup(printable(body)).c_str(), 0U, 0U, until_dismissed);
    if (result < 0) log::debug("cannot notify the desktop: {}", Error(-result).what());
}

}  // namespace cifsfuse::cli
