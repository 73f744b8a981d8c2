#include "cli/systemd/manager.h"

#include <sys/un.h>

#include <thread>

#include "base/loop.h"
#include "base/unique_fd.h"
#include "cli/system/process.h"

namespace cifsfuse::cli::systemd {

namespace {

constexpr const char* bus_name = "org.freedesktop.systemd1";
constexpr const char* manager_path = "/org/freedesktop/systemd1";
constexpr const char* manager_interface = "org.freedesktop.systemd1.Manager";
constexpr Duration patience = 10s;

using Message = std::unique_ptr<sd_bus_message, sd_bus_message* (*)(sd_bus_message*)>;

void check(int result) {
    if (result < 0) throw Error(-result);
}

Message new_call(sd_bus* bus, const char* path, const char* interface, const char* method) {
    sd_bus_message* call = nullptr;
    check(sd_bus_message_new_method_call(bus, &call, bus_name, path, interface, method));
    return {call, sd_bus_message_unref};
}

Message reply_to(const Message& call) {
    sd_bus_error error{};
    sd_bus_message* reply = nullptr;
    const int result = sd_bus_call(nullptr, call.get(), patience / 1us, &error, &reply);
    const std::string reason = error.message == nullptr ? "" : error.message;
    sd_bus_error_free(&error);
    if (result < 0) throw Error(-result, reason);
    return {reply, sd_bus_message_unref};
}

// libsystemd would wait 90 s for a manager that does not answer its greeting.
void await_greeting(sd_bus* bus) {
    while (sd_bus_is_ready(bus) == 0) {
        const int progress = sd_bus_process(bus, nullptr);
        check(progress);
        if (progress > 0) continue;
        const int arrived = sd_bus_wait(bus, patience / 1us);
        check(arrived == 0 ? -ETIMEDOUT : arrived);
    }
}

std::string path_in(const Message& reply) {
    const char* path = nullptr;
    check(sd_bus_message_read(reply.get(), "o", &path));
    return path;
}

}  // namespace

std::optional<Manager> Manager::connect(const std::string& runtime_directory) {
    sockaddr_un address{.sun_family = AF_UNIX};
    (runtime_directory + "/systemd/private").copy(address.sun_path, sizeof address.sun_path - 1);
    UniqueFd link(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (::connect(link.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
        return std::nullopt;
    }
    const auto peer = peer_of(link.get());
    if (!peer || peer->pid == 0) return std::nullopt;

    Manager manager;
    manager.process_ = peer->pid;
    sd_bus* bus = nullptr;
    check(sd_bus_new(&bus));
    manager.bus_.reset(bus);
    check(sd_bus_set_fd(bus, link.get(), link.get()));
    static_cast<void>(link.release());
    check(sd_bus_start(bus));
    await_greeting(bus);
    return manager;
}

std::optional<std::string> Manager::unit_of(pid_t process) const {
    const Message call = new_call(bus_.get(), manager_path, manager_interface, "GetUnitByPID");
    check(sd_bus_message_append(call.get(), "u", process));
    try {
        return path_in(reply_to(call));
    } catch (const Error& error) {
        if (error.code() == ETIMEDOUT) throw;
        return std::nullopt;
    }
}

std::string Manager::property(const std::string& unit, const std::string& interface,
                              const char* name) const {
    const Message call =
        new_call(bus_.get(), unit.c_str(), "org.freedesktop.DBus.Properties", "Get");
    check(sd_bus_message_append(call.get(), "ss", (bus_name + ('.' + interface)).c_str(), name));
    const Message reply = reply_to(call);
    const char* value = nullptr;
    check(sd_bus_message_read(reply.get(), "v", "s", &value));
    return value;
}

void Manager::start(const Scope& scope) const {
    const Message call =
        new_call(bus_.get(), manager_path, manager_interface, "StartTransientUnit");
    const auto add = [&](const char* name, const char* type, auto... values) {
        check(sd_bus_message_append(call.get(), "(sv)", name, type, values...));
    };
    // Otherwise a mount made by a network hook would wait for the network, and the network for it.
    check(sd_bus_message_append(call.get(), "ss", scope.name.c_str(), "ignore-dependencies"));
    check(sd_bus_message_open_container(call.get(), 'a', "(sv)"));
    add("Description", "s", scope.description.c_str());
    for (const pid_t process : scope.processes) add("PIDs", "au", 1U, process);
    add("CollectMode", "s", "inactive-or-failed");
    for (const std::string& unit : scope.after) add("After", "as", 1U, unit.c_str());
    for (const std::string& unit : scope.before) add("Before", "as", 1U, unit.c_str());
    check(sd_bus_message_close_container(call.get()));
    check(sd_bus_message_append(call.get(), "a(sa(sv))", 0U));
    reply_to(call);

    const auto deadline = std::chrono::steady_clock::now() + patience;
    for (; std::chrono::steady_clock::now() < deadline; std::this_thread::sleep_for(10ms)) {
        const auto unit = unit_of(scope.processes.front());
        if (unit && property(*unit, "Unit", "Id") == scope.name) return;
    }
    throw Error(ETIMEDOUT, scope.name + " did not start");
}

}  // namespace cifsfuse::cli::systemd
