#include "cli/system/program.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <system_error>

#include "base/log.h"
#include "base/stop.h"
#include "cli/system/process.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

std::vector<char*> pointers_to(std::vector<std::string>& texts) {
    std::vector<char*> pointers;
    pointers.reserve(texts.size() + 1);
    for (std::string& text : texts) pointers.push_back(text.data());
    pointers.push_back(nullptr);
    return pointers;
}

// The end to read from.
UniqueFd pipe_holding(std::string_view text) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) return UniqueFd();
    UniqueFd reader(ends[0]);
    const UniqueFd writer(ends[1]);
    if (!text.empty() && write(writer.get(), text.data(), text.size()) != std::ssize(text))
        return UniqueFd();
    return reader;
}

std::optional<pid_t> spawn_program(const std::string& program, std::vector<std::string>& arguments,
                                   const ProgramInput& input, int output) {
    const UniqueFd source = pipe_holding(input.text.reveal());
    if (!source) return std::nullopt;
    std::vector<std::string> variables = input.variables;
    for (char** own = environ; *own != nullptr; ++own) variables.emplace_back(*own);

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, source.get(), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);  // to the empty set

    pid_t child = 0;
    const int error = posix_spawnp(&child, program.c_str(), &actions, &attributes,
                                   pointers_to(arguments).data(), pointers_to(variables).data());
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    if (error == 0) return child;
    log::warning("cannot run {}: {}", program, std::generic_category().message(error));
    return std::nullopt;
}

}  // namespace

void KillSwitch::trip() {
    const std::lock_guard lock(mutex_);
    tripped_ = true;
    if (child_) kill(*child_, SIGKILL);
}

void KillSwitch::on_running(std::optional<pid_t> child) {
    const std::lock_guard lock(mutex_);
    child_ = child;
    if (child_ && tripped_) kill(*child_, SIGKILL);
}

bool is_installed(const std::string& program) {
    const std::string path = variable("PATH") + ":/usr/bin:/bin";
    return std::ranges::any_of(split(path, ":"), [&](std::string_view folder) {
        return access((std::string(folder) + '/' + program).c_str(), X_OK) == 0;
    });
}

std::optional<Secret> read_to_end(const UniqueFd& source, std::size_t longest,
                                  std::optional<Duration> limit) {
    const Instant began = real_now();
    Secret text;
    std::vector<char, WipingAllocator<char>> buffer(4096);
    while (text.reveal().size() <= longest) {
        const auto left = limit ? std::max(began + *limit - real_now(), Duration(0)) / 1ms : -1;
        pollfd watched{source.get(), POLLIN, 0};
        if (TEMP_FAILURE_RETRY(poll(&watched, 1, static_cast<int>(left))) != 1) break;
        const ssize_t count = read(source.get(), buffer.data(), buffer.size());
        if (count <= 0) return text;
        text.append({buffer.data(), static_cast<std::size_t>(count)});
    }
    return std::nullopt;
}

std::optional<Secret> output_of(const std::string& program, std::vector<std::string> arguments,
                                Duration limit, const ProgramInput& input) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return std::nullopt;
    const UniqueFd reader(ends[0]);
    const auto child = spawn_program(program, arguments, input, UniqueFd(ends[1]).get());
    if (!child) return std::nullopt;

    if (input.kill_switch) input.kill_switch->on_running(child);
    constexpr std::size_t longest_output = 4096;
    std::optional<Secret> output = read_to_end(reader, longest_output, limit);
    if (input.kill_switch) input.kill_switch->on_running(std::nullopt);
    if (!output) kill(*child, SIGKILL);
    int status = 0;
    const bool ended = TEMP_FAILURE_RETRY(waitpid(*child, &status, 0)) == *child;
    if (!ended || status != 0) output.reset();
    return output;
}

}  // namespace cifsfuse::cli
