#include "cli/run.h"

#include "base/log.h"
#include "cli/commands/commands.h"
#include "cli/failure.h"
#include "cli/options/table.h"
#include "cli/passwords/keyring.h"
#include "cli/system/process.h"

namespace cifsfuse::cli {

namespace {

Invocation read_invocation(const CommandLine& line) {
    Invocation invocation{.passwd = take_variable("PASSWD"), .passwd2 = take_variable("PASSWD2")};
    take_variable("SUDO_COMMAND");  // it repeats our arguments
    if (line.command == Action::mount) {
        invocation.source = parse_source(line.source.reveal());
    } else if (line.command != Action::servers) {
        invocation.source = parse_server(line.source.reveal());
    }
    invocation.options = parse_options(line.options, line.sloppy ? Unknown::skip : Unknown::refuse);
    return invocation;
}

void run_command(Program program, const CommandLine& line) {
    const Format format = line.json ? Format::json : Format::table;
    switch (line.command) {
        case Action::mount:
            if (asks_for_remount(line)) return remount_share(program, line);
            return mount_share(program, line, read_invocation(line));
        case Action::shares:
            return list_shares(read_invocation(line), format);
        case Action::servers:
            return list_servers(read_invocation(line), format);
        case Action::snapshots:
            return list_snapshots(read_invocation(line), format);
        case Action::probe:
            return probe_server(read_invocation(line));
        case Action::status:
            return show_status(line.folder, format);
        case Action::open:
            return open_link(read_invocation(line));
        case Action::login:
            return log_in(read_invocation(line));
        case Action::logout:
            return log_out(read_invocation(line));
        case Action::help:
            return print(help_text(program));
        case Action::version:
            return print("cifsfuse " CIFSFUSE_VERSION "\n");
        case Action::list_options:
            for (const std::string& word : option_completions()) print(word + '\n');
    }
}

}  // namespace

int run(Program program, std::span<char* const> argv) {
    prepare_process();
    if (argv.size() > 1 && argv[0] == keyring::helper_name)
        return keyring::run_helper(argv.subspan(1));
    return exit_code_of([&] {
        Arguments arguments(argv.empty() ? argv : argv.subspan(1));
        CommandLine line = parse_command_line(program, arguments);
        if (line.verbose) log::set_level(log::Level::debug);
        if (program == Program::mount_helper && line.command == Action::mount) {
            review_fstab_line(argv[0], line);
        }
        run_command(program, line);
    });
}

}  // namespace cifsfuse::cli
