#include "cli/passwords/ask.h"

#include <termios.h>

#include "base/text.h"
#include "cli/passwords/credentials_file.h"
#include "cli/system/process.h"
#include "cli/system/program.h"
#include "cli/system/signals.h"

namespace cifsfuse::cli {

namespace {

enum class Echo : bool { off, on };

void show(const std::string& text) {
    // The terminal is usually open for writing too, and standard error may lead to a file.
    for (const int descriptor : {STDIN_FILENO, STDERR_FILENO}) {
        if (write(descriptor, text.data(), text.size()) >= 0) return;
    }
}

// Nothing at the end of input, which is Ctrl-D.
std::optional<Secret> read_answer() {
    char first = 0;
    if (read(STDIN_FILENO, &first, 1) != 1) return std::nullopt;
    if (first == '\n') return Secret();
    Secret answer({&first, 1});
    answer.append(read_secret(STDIN_FILENO, ReadUpTo::line, "the terminal").reveal());
    return answer;
}

std::optional<Secret> ask_on_terminal(const std::string& question, Echo echo) {
    termios before{};
    if (tcgetattr(STDIN_FILENO, &before) != 0) return std::nullopt;
    termios asking = before;
    asking.c_lflag |= ICANON;
    if (echo == Echo::off) asking.c_lflag &= ~ECHO;

    StopSignals signals;
    tcsetattr(STDIN_FILENO, TCSANOW, &asking);
    show(printable(question) + ' ');
    const auto signal = signals.wait_for_input(STDIN_FILENO);
    tcsetattr(STDIN_FILENO, TCSANOW, &before);
    if (echo == Echo::off) show("\n");
    if (signal) die_of(*signal);
    return read_answer();
}

bool systemd_can_ask() {
    return geteuid() == 0 && !variable("INVOCATION_ID").empty() &&
           access("/run/systemd/ask-password", W_OK) == 0;
}

std::optional<Secret> ask_through_program(const std::string& question) {
    if (const std::string askpass = variable("SSH_ASKPASS"); !askpass.empty()) {
        return output_of(askpass, {askpass, question}, 5min);
    }
    if (!systemd_can_ask()) return std::nullopt;
    // Within the 90 s that systemd gives a mount, so that the failure is ours to explain.
    const std::string agent = "systemd-ask-password";
    return output_of(agent, {agent, "--no-tty", "--timeout=80", "--id=cifsfuse", question}, 85s);
}

}  // namespace

std::optional<Secret> ask_password(const std::string& question) {
    if (isatty(STDIN_FILENO) != 0) return ask_on_terminal(question, Echo::off);
    const auto output = ask_through_program(printable(question));
    if (!output) return std::nullopt;
    return password_line(output->reveal());
}

std::optional<std::string> ask_text(const std::string& question) {
    const auto answer = ask_on_terminal(question, Echo::on);
    if (!answer) return std::nullopt;
    return std::string(answer->reveal());
}

}  // namespace cifsfuse::cli
