#include "cli/desktop/dialog.h"

#include <fmt/format.h>
#include <fstream>

#include "base/text.h"
#include "cli/desktop/markup.h"
#include "cli/system/process.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr Duration time_to_answer = 5min;
constexpr const char* dialog_title = "Network drive";

// Nothing if the process has no display, as when cron or sshd started it.
std::optional<std::vector<std::string>> display_of(pid_t process) {
    std::ifstream environment(fmt::format("/proc/{}/environ", process));
    bool has_display = !environment;  // a sandbox may hide it
    std::vector<std::string> variables;
    for (std::string entry; std::getline(environment, entry, '\0');) {
        const bool is_display =
            entry.starts_with("DISPLAY=") || entry.starts_with("WAYLAND_DISPLAY=");
        has_display |= is_display;
        if (is_display || entry.starts_with("XAUTHORITY=")) variables.push_back(entry);
    }
    if (!has_display) return std::nullopt;
    if (!variable("DISPLAY").empty() || !variable("WAYLAND_DISPLAY").empty())
        return std::vector<std::string>();
    if (variables.empty()) return std::nullopt;
    return variables;
}

// Both zenity and kdialog read escapes such as \n, and then markup.
std::string dialog_text(const std::string& text, std::string_view line_break) {
    std::string result;
    for (const char character : as_markup(text)) {
        if (character == '\n') {
            result += line_break;
        } else {
            result.append(character == '\\' ? 2 : 1, character);
        }
    }
    return result;
}

std::string zenity_text(const std::string& text) {
    return "--text=" + dialog_text(text, "\n");
}

std::string kdialog_text(const std::string& text) {
    return "<qt>" + dialog_text(text, "<br>") + "</qt>";
}

std::string user_typed_as(std::string_view text) {
    return trimmed(text).empty() ? login_name() : std::string(trimmed(text));
}

bool says_yes(std::string_view answer) {
    const std::string word = ascii_lower(trimmed(answer));
    return word == "y" || word == "yes";
}

std::string reason_line(const LoginQuestion& question) {
    return question.reason.empty() ? "" : printable(question.reason) + '\n';
}

}  // namespace

std::optional<Dialog> Dialog::find(pid_t process) {
    const auto display = display_of(process);
    if (std::string askpass = variable("SSH_ASKPASS"); !askpass.empty()) {
        return Dialog(Kind::askpass, std::move(askpass),
                      display.value_or(std::vector<std::string>()));
    }
    if (!display) return std::nullopt;
    const bool has_zenity = is_installed("zenity");
    const bool on_kde = variable("XDG_CURRENT_DESKTOP").find("KDE") != std::string::npos;
    if ((on_kde || !has_zenity) && is_installed("kdialog"))
        return Dialog(Kind::kdialog, "kdialog", *display);
    if (has_zenity) return Dialog(Kind::zenity, "zenity", *display);
    return std::nullopt;
}

std::optional<LoginAnswer> Dialog::ask_login(const LoginQuestion& question) const {
    if (kind_ == Kind::zenity) return ask_in_one_form(question);
    const std::string place = printable(question.place);
    LoginAnswer answer{question.user};
    if (answer.user.empty()) {
        const auto user = ask_line(fmt::format("User name for {}:", place), Echo::on);
        if (!user) return std::nullopt;
        answer.user = user_typed_as(user->reveal());
    }
    auto password = ask_line(fmt::format("{}Password for {} on {}:", reason_line(question),
                                         printable(answer.user), place),
                             Echo::off);
    if (!password) return std::nullopt;
    answer.password = std::move(*password);
    answer.remember =
        has_session_bus() && confirm(fmt::format("Remember this login to {}?", place));
    return answer;
}

std::optional<LoginAnswer> Dialog::ask_in_one_form(const LoginQuestion& question) const {
    const std::string who = question.user.empty() ? "" : " as " + printable(question.user);
    std::vector<std::string> arguments{
        "--forms",
        "--title",
        dialog_title,
        "--separator=\n",
        "--ok-label=Log in",
        zenity_text(fmt::format("{}Log in to {}{}", reason_line(question),
                                printable(question.place), who))};
    if (question.user.empty()) arguments.emplace_back("--add-entry=User name");
    arguments.insert(arguments.end(),
                     {"--add-password=Password", "--add-combo=Remember", "--combo-values=No|Yes"});
    const std::optional<Secret> output = run(std::move(arguments));
    if (!output) return std::nullopt;
    std::string_view fields = output->reveal();
    LoginAnswer answer{question.user.empty() ? user_typed_as(take_until(fields, "\n"))
                                             : question.user};
    answer.password = Secret(take_until(fields, "\n"));
    answer.remember = fields.starts_with("Yes");
    return answer;
}

std::optional<Secret> Dialog::ask_line(const std::string& question, Echo echo) const {
    const std::optional<Secret> output =
        kind_ == Kind::askpass
            ? run({question})
            : run({"--title", dialog_title, echo == Echo::on ? "--inputbox" : "--password",
                   kdialog_text(question)});
    if (!output) return std::nullopt;
    std::string_view text = output->reveal();
    return Secret(take_until(text, "\r\n"));
}

bool Dialog::confirm(const std::string& question) const {
    if (kind_ == Kind::zenity)
        return run({"--question", "--title", dialog_title, "--default-cancel", "--width=420",
                    zenity_text(question)})
            .has_value();
    if (kind_ == Kind::kdialog)
        return run({"--title", dialog_title, "--warningyesno", kdialog_text(question)}).has_value();
    // As ssh(1) takes it. A program that does not know the variable shows a box to type in.
    const std::optional<Secret> output = run({question}, "SSH_ASKPASS_PROMPT=confirm");
    if (!output) return false;
    std::string_view text = output->reveal();
    const std::string_view answer = trimmed(take_until(text, "\r\n"));
    return answer.empty() || says_yes(answer);
}

// An askpass prints the same for its Yes button as for an empty box, and kdialog cannot be told
// which button is the default. So with those the word has to be typed.
bool Dialog::consent(const std::string& question) const {
    if (kind_ == Kind::zenity) return confirm(question);
    const std::optional<Secret> answer = ask_line(question + " Type yes to agree.", Echo::on);
    return answer && says_yes(answer->reveal());
}

std::optional<Secret> Dialog::run(std::vector<std::string> arguments,
                                  const std::string& variable) const {
    arguments.insert(arguments.begin(), program_);
    ProgramInput input{.variables = display_, .kill_switch = kill_switch_};
    if (!variable.empty()) input.variables.push_back(variable);
    return output_of(program_, std::move(arguments), time_to_answer, input);
}

}  // namespace cifsfuse::cli
