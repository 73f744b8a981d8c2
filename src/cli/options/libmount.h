// What can be told of the options that a user wrote from the list that mount(8) makes of them.
//
// It passes on noexec, nosuid, nodev and sync, but drops their opposites, which are its defaults.
// It also takes user=NAME for fstab's `user`, and then spells out exec, suid and dev.
#pragma once

#include "cli/options/options.h"

namespace cifsfuse::cli {

// Whether any suid and dev among the items may be mount(8)'s own.
[[nodiscard]] bool may_have_invented_flags(const std::vector<OptionItem>& passed);

// Whether mount(8) has dropped the user=NAME of a line of fstab, and nothing else says who logs in.
[[nodiscard]] bool lost_user_name(const std::vector<OptionItem>& passed,
                                  const std::vector<OptionItem>& line, bool by_root);

// The flags that a remount must have asked for, since their opposites are missing from the options
// that mount(8) repeats. It repeats those of `line`, or without one those that the kernel `shows`.
[[nodiscard]] std::vector<std::string_view> dropped_flags(const std::vector<OptionItem>& passed,
                                                          const std::vector<OptionItem>& line,
                                                          const std::vector<std::string>& shows);

}  // namespace cifsfuse::cli
