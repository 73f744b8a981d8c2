#include "cli/run.h"

#include "cli/commands/commands.h"
#include "cli/commands/fstab.h"
#include "cli/failure.h"
#include "cli/options/table.h"
#include "cli/passwords/keyring.h"
#include "cli/system/process.h"
#include "proto/base/log.h"

namespace cifsfuse::cli {

namespace {

Request read_request(const CommandLine& line) {
    Request request{.passwd = take_variable("PASSWD"), .passwd2 = take_variable("PASSWD2")};
    take_variable("SUDO_COMMAND");  // it repeats our arguments
    if (line.command == Command::mount) {
        request.source = parse_source(line.source.reveal());
    } else if (line.command != Command::servers) {
        request.source = parse_server(line.source.reveal());
    }
    request.options = parse_options(line.options, line.sloppy ? Unknown::skip : Unknown::refuse);
    return request;
}

void run_command(Program program, const CommandLine& line) {
    const Format format = line.json ? Format::json : Format::table;
    switch (line.command) {
        case Command::mount:
            if (asks_for_remount(line)) return remount_share(program, line);
            return mount_share(program, line, read_request(line));
        case Command::shares:
            return list_shares(read_request(line), format);
        case Command::servers:
            return list_servers(read_request(line), format);
        case Command::snapshots:
            return list_snapshots(read_request(line), format);
        case Command::probe:
            return probe_server(read_request(line));
        case Command::status:
            return show_status(line.folder, format);
        case Command::login:
            return log_in(read_request(line));
        case Command::logout:
            return log_out(read_request(line));
        case Command::help:
            return print(help_text(program));
        case Command::version:
            return print("cifsfuse " CIFSFUSE_VERSION "\n");
        case Command::list_options:
            for (const std::string& word : option_completions()) print(word + '\n');
    }
}

}  // namespace

int run(Program program, std::span<char* const> argv) {
    prepare_process();
    if (argv.size() == 3 && argv[0] == keyring::helper_name) {
        return keyring::run_helper(argv[1], argv[2]);
    }
    return exit_code_of([&] {
        Arguments arguments(argv.empty() ? argv : argv.subspan(1));
        CommandLine line = parse_command_line(program, arguments);
        if (line.verbose) log::set_level(log::Level::debug);
        if (program == Program::mount_helper && line.command == Command::mount) {
            review_fstab_line(argv[0], line);
        }
        run_command(program, line);
    });
}

}  // namespace cifsfuse::cli
