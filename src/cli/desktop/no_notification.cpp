// Takes the place of notification.cpp in a build without libsystemd. The log has the same news.
#include "cli/desktop/notification.h"

namespace cifsfuse::cli {

void notify_desktop(const std::string& /*summary*/, const std::string& /*body*/) {}

}  // namespace cifsfuse::cli
