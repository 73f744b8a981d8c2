// One function for each command. Failures are thrown.
#pragma once

#include "cli/command_line.h"
#include "cli/passwords/login.h"

namespace cifsfuse::cli {

enum class Format : bool { table, json };

// Warns of a line that can stop the machine from booting or has lost its user name. Restores a
// source that mount(8) has taken for a local path, and undoes a suid or dev that it has added.
// `helper` is the name that this program was run under.
void review_fstab_line(std::string_view helper, CommandLine& line);

void mount_share(Program program, const CommandLine& line, Invocation invocation);
[[nodiscard]] bool asks_for_remount(const CommandLine& line);
void remount_share(Program program, const CommandLine& line);

void list_shares(const Invocation& invocation, Format format);
void list_servers(const Invocation& invocation, Format format);
void list_snapshots(const Invocation& invocation, Format format);
void probe_server(const Invocation& invocation);

// Of every mount that the user may ask about, if `folder` is empty.
void show_status(const std::string& folder, Format format);

void open_link(const Invocation& invocation);

void log_in(const Invocation& invocation);
void log_out(const Invocation& invocation);

}  // namespace cifsfuse::cli
