// A message on the desktop, through org.freedesktop.Notifications.
#pragma once

#include <string>

namespace cifsfuse::cli {

// Does nothing where there is no desktop. It blocks for a few seconds at most, and is safe in any
// thread. The body stays plain text.
void notify_desktop(const std::string& summary, const std::string& body);

}  // namespace cifsfuse::cli
