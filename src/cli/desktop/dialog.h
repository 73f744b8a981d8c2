// Questions in a window: through SSH_ASKPASS, zenity or kdialog. Each blocks until it is answered.
#pragma once

#include <sys/types.h>
#include <optional>
#include <string>
#include <vector>

#include "cli/system/program.h"

namespace cifsfuse::cli {

struct LoginQuestion {
    std::string place;   // a UNC
    std::string reason;  // why it is asked again, if it is
    std::string user;    // if there is no choice
};

struct LoginAnswer {
    std::string user;
    Secret password;
    bool remember = false;
};

// What it is given to show stays plain text, whoever wrote it.
class Dialog {
public:
    // For the person who runs `process`. Nothing if there is no way to ask them.
    static std::optional<Dialog> find(pid_t process);

    // Nothing if it is cancelled.
    [[nodiscard]] std::optional<LoginAnswer> ask_login(const LoginQuestion& question) const;
    [[nodiscard]] bool confirm(const std::string& question) const;
    // The same for a risk, which pressing Enter does not accept.
    [[nodiscard]] bool consent(const std::string& question) const;
    // Cancels the open question and all later ones, in every copy. It does not block.
    void close() const { kill_switch_->trip(); }

private:
    enum class Kind : std::uint8_t { askpass, zenity, kdialog };
    enum class Echo : bool { off, on };

    Dialog(Kind kind, std::string program, std::vector<std::string> display)
        : kind_(kind), program_(std::move(program)), display_(std::move(display)) {}

    [[nodiscard]] std::optional<LoginAnswer> ask_in_one_form(const LoginQuestion& question) const;
    [[nodiscard]] std::optional<Secret> ask_line(const std::string& question, Echo echo) const;
    [[nodiscard]] std::optional<Secret> run(std::vector<std::string> arguments,
                                            const std::string& variable = "") const;

    Kind kind_;
    std::string program_;
    std::vector<std::string> display_;  // variables that lead to it, if ours do not
    std::shared_ptr<KillSwitch> kill_switch_ = std::make_shared<KillSwitch>();
};

}  // namespace cifsfuse::cli
