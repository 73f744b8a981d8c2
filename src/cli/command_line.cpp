#include "cli/command_line.h"

#include <algorithm>
#include <array>
#include <boost/program_options/errors.hpp>
#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <sstream>

#include "cli/failure.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

namespace po = boost::program_options;

struct Grammar {
    Action command;
    std::string_view word;
    std::string_view operands;  // one in brackets is optional
    bool has_json;
    std::string_view purpose;
};

constexpr std::array syntaxes{
    Grammar{Action::mount, "", "SOURCE MOUNTPOINT", false, "mount; returns once it is usable"},
    Grammar{Action::shares, "shares", "//SERVER", true, "list a server's shares"},
    Grammar{Action::servers, "servers", "", true, "list servers on the local network"},
    Grammar{Action::probe, "probe", "//SERVER[/SHARE]", false, "what it is, and how to mount it"},
    Grammar{Action::snapshots, "snapshots", "//SERVER/SHARE", true, "list previous versions"},
    Grammar{Action::status, "status", "[MOUNTPOINT]", true, "what a mount is doing"},
    Grammar{Action::open, "open", "URL", false, "show smb://server/share in the file manager"},
    Grammar{Action::login, "login", "//SERVER", false, "keep a password in the keyring"},
    Grammar{Action::logout, "logout", "//SERVER", false, "remove it"},
};

constexpr std::string_view examples = R"(
SOURCE is //server/share[/folder] or smb://[domain;][user@]server[:port]/share[/folder].
//server mounts all of a server's shares, and // the whole local network.
After a command, a bare name such as nas will do for //nas.

Common mount options (those of mount.cifs work; 'man cifsfuse' has them all):
  username=NAME, domain=NAME, credentials=FILE, guest     who logs in
  sec=ntlm, sec=lanman                                    for servers too old for NTLMv2
  uid=USER, file_mode=0644, dir_mode=0755, ro             how files appear

Examples:
  cifsfuse //nas/photos ~/photos -o username=ann
  cifsfuse //timecapsule/Data ~/backup -o credentials=~/.capsule,sec=ntlm
  cifsfuse probe //192.168.1.20
  fusermount3 -u ~/photos
)";

constexpr std::string_view helper_example = R"(
mount(8) runs this program for a line of /etc/fstab such as
  //nas/photos  /mnt/photos  fuse.cifs  credentials=/etc/nas.cred,uid=ann,_netdev,nofail  0 0
'man cifsfuse' lists the mount options.
)";

po::options_description flags_of(Program program) {
    const auto text = [](const char* name) { return po::value<std::string>()->value_name(name); };
    po::options_description flags("Flags");
    auto add = flags.add_options();
    add("options,o", text("LIST"), "mount options, separated by commas");
    add("read-only,r", "the same as -o ro");
    add("read-write,w", "the same as -o rw");
    add("sloppy,s", "skip unknown mount options");
    if (program == Program::cifsfuse) {
        add("foreground,f", "stay in the foreground and log to stderr");
        add("json", "print JSON instead of a table");
        add("list-options", "list the mount options, for shells");
    } else {
        add("fake,f", "check the arguments and mount nothing");
        add("no-mtab,n", "has no effect");
        add("types,t", text("TYPE"), "has no effect");
        add("namespace,N", text("PATH"), "is refused");
    }
    add("verbose,v", "log one line for each request");
    add("version,V", "print the version");
    add("help,h", "print this help");
    return flags;
}

std::vector<po::option> read_flags(Program program, const std::vector<std::string>& arguments) {
    po::options_description flags = flags_of(program);
    flags.add_options()("ro", "")("rw", "");
    try {
        using namespace po::command_line_style;
        return po::command_line_parser(arguments)
            .options(flags)
            .style(unix_style & ~allow_guessing)
            .run()
            .options;
    } catch (const po::error& error) {
        throw UsageError("{}; see --help", error.what());
    }
}

void apply_flag(const std::string& flag, Secret value, CommandLine& line) {
    if (flag == "options") line.options.push_back(std::move(value));
    if (flag == "read-only" || flag == "ro") line.options.emplace_back("ro");
    if (flag == "read-write" || flag == "rw") line.options.emplace_back("rw");
    if (flag == "namespace") throw UsageError("-N is not supported; run mount under nsenter");
    if (flag == "help") line.command = Action::help;
    if (flag == "version") line.command = Action::version;
    if (flag == "list-options") line.command = Action::list_options;
    line.foreground |= flag == "foreground";
    line.fake |= flag == "fake";
    line.sloppy |= flag == "sloppy";
    line.verbose |= flag == "verbose";
    line.json |= flag == "json";
}

// Takes the command's word off the front of the operands, if there is one.
const Grammar& take_command(std::vector<Secret>& operands) {
    if (operands.empty()) return syntaxes.front();
    const std::string_view first = operands.front().reveal();
    if (first.empty() || first.find_first_of("/\\") != std::string_view::npos)
        return syntaxes.front();

    std::vector<std::string_view> words;
    for (const Grammar& syntax : syntaxes) {
        if (syntax.word == first) {
            operands.erase(operands.begin());
            return syntax;
        }
        words.push_back(syntax.word);
    }
    if (const auto match = nearest(first, words)) {
        throw UsageError("unknown command '{}'; did you mean '{}'?", first, *match);
    }
    return syntaxes.front();
}

std::string usage_of(const Grammar& syntax) {
    std::string usage = "cifsfuse";
    for (const std::string_view part : {syntax.word, syntax.operands}) {
        if (!part.empty()) usage += fmt::format(" {}", part);
    }
    return usage;
}

void apply_operands(const Grammar& syntax, const std::vector<Secret>& operands, CommandLine& line) {
    const std::size_t most = split(syntax.operands, " ").size();
    const std::size_t least = syntax.operands.starts_with('[') ? 0 : most;
    if (operands.size() < least || operands.size() > most) {
        throw UsageError("too {} arguments; usage: {} [-o OPTIONS], or see --help",
                         operands.size() < least ? "few" : "many", usage_of(syntax));
    }
    if (line.json && !syntax.has_json) throw UsageError("{} has no --json", usage_of(syntax));
    line.command = syntax.command;
    if (operands.empty()) return;
    if (syntax.command != Action::status) line.source = operands.front();
    if (syntax.operands.find("MOUNTPOINT") == std::string_view::npos) return;
    line.folder = operands.back().reveal();
    if (line.folder.empty()) throw UsageError("MOUNTPOINT is empty");
}

}  // namespace

CommandLine parse_command_line(Program program, Arguments& arguments) {
    CommandLine line;
    std::vector<Secret> operands;
    for (const po::option& option : read_flags(program, arguments.masked())) {
        Secret value = option.value.empty() ? Secret() : arguments.unmask(option.value.front());
        if (option.string_key.empty()) {
            operands.push_back(std::move(value));
        } else {
            apply_flag(option.string_key, std::move(value), line);
        }
    }
    if (operands.size() == 1 && operands.front().reveal() == "help") line.command = Action::help;
    if (line.command != Action::mount) return line;
    const Grammar& syntax =
        program == Program::cifsfuse ? take_command(operands) : syntaxes.front();
    apply_operands(syntax, operands, line);
    return line;
}

std::string help_text(Program program) {
    std::ostringstream text;
    if (program == Program::mount_helper) {
        text << "Usage: mount.fuse.cifs SOURCE MOUNTPOINT [-sfnv] [-o OPTIONS]\n\n"
             << flags_of(program) << helper_example;
        return text.str();
    }
    text << "Mount CIFS/SMB shares through FUSE.\n\nUsage:\n";
    for (const Grammar& syntax : syntaxes) {
        text << fmt::format("  {:<36}{}\n", usage_of(syntax), syntax.purpose);
    }
    text << '\n' << flags_of(program) << examples;
    return text.str();
}

}  // namespace cifsfuse::cli
