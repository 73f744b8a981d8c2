// One function for each command. Failures are thrown.
#pragma once

#include "cli/command_line.h"
#include "cli/passwords/login.h"

namespace cifsfuse::cli {

enum class Format : bool { table, json };

void mount_share(Program program, const CommandLine& line, Request request);
[[nodiscard]] bool asks_for_remount(const CommandLine& line);
void remount_share(Program program, const CommandLine& line);

void list_shares(const Request& request, Format format);
void list_servers(const Request& request, Format format);
void list_snapshots(const Request& request, Format format);
void probe_server(const Request& request);

// Of every mount that the user may ask about, if `folder` is empty.
void show_status(const std::string& folder, Format format);

void log_in(const Request& request);
void log_out(const Request& request);

}  // namespace cifsfuse::cli
