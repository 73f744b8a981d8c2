// Tells the person at the desktop of trouble that no program may show them.
#pragma once

#include <string>

#include "base/waiting.h"
#include "cache/core/settings.h"

namespace cifsfuse::cli {

class Alerts {
public:
    void on_rescue(const cache::RescueReport& report);
    void on_password_refused(const std::string& server);
    // Waits until all of them have been handed over.
    Task<> flush() { return sending_.join(); }

private:
    void send(std::string summary, std::string body);

    // One outage can strand many files, one after another.
    Instant rescues_quiet_until_ = Instant::min();
    Instant losses_quiet_until_ = Instant::min();
    TaskGroup sending_;
};

}  // namespace cifsfuse::cli
