// A service manager, the system's or a user's, as org.freedesktop.systemd1(5) describes it.
#pragma once

#include <systemd/sd-bus.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace cifsfuse::cli::systemd {

struct Scope {
    std::string name;
    std::string description;
    std::vector<pid_t> processes;
    std::vector<std::string> after;
    std::vector<std::string> before;
};

// Its calls block for a few seconds at most, and throw Error.
class Manager {
public:
    // Through the manager's own socket in `runtime_directory`, which works before the message bus
    // is up. Nothing if none listens there, or if it has other process ids than ours.
    static std::optional<Manager> connect(const std::string& runtime_directory);

    [[nodiscard]] pid_t process() const { return process_; }
    // The object path of the unit that holds a process, if this manager has it.
    [[nodiscard]] std::optional<std::string> unit_of(pid_t process) const;
    // One whose value is a string. `interface` is such as "Unit" or "Service".
    [[nodiscard]] std::string property(const std::string& unit, const std::string& interface,
                                       const char* name) const;
    // Returns once the first process is in it.
    void start(const Scope& scope) const;

private:
    Manager() = default;

    std::unique_ptr<sd_bus, sd_bus* (*)(sd_bus*)> bus_{nullptr, sd_bus_close_unref};
    pid_t process_ = 0;
};

}  // namespace cifsfuse::cli::systemd
