#include "cli/system/program.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <system_error>

#include "base/log.h"
#include "base/unique_fd.h"

namespace cifsfuse::cli {

namespace {

std::optional<pid_t> spawn_program(const std::string& program, std::vector<std::string>& arguments,
                                   int output) {
    std::vector<char*> pointers;
    pointers.reserve(arguments.size() + 1);
    for (std::string& argument : arguments) pointers.push_back(argument.data());
    pointers.push_back(nullptr);

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);  // to the empty set

    pid_t child = 0;
    const int error =
        posix_spawnp(&child, program.c_str(), &actions, &attributes, pointers.data(), environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    if (error == 0) return child;
    log::warning("cannot run {}: {}", program, std::generic_category().message(error));
    return std::nullopt;
}

std::optional<Secret> read_output(int descriptor, Duration limit) {
    constexpr std::size_t longest = 4096;
    const auto deadline = std::chrono::steady_clock::now() + limit;
    Secret text;
    for (char byte = 0; text.reveal().size() <= longest; text.append({&byte, 1})) {
        const auto left = static_cast<int>((deadline - std::chrono::steady_clock::now()) / 1ms);
        pollfd watched{descriptor, POLLIN, 0};
        if (TEMP_FAILURE_RETRY(poll(&watched, 1, std::max(left, 0))) != 1) break;
        if (read(descriptor, &byte, 1) != 1) return text;
    }
    return std::nullopt;
}

}  // namespace

std::optional<Secret> output_of(const std::string& program, std::vector<std::string> arguments,
                                Duration limit) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return std::nullopt;
    const UniqueFd reader(ends[0]);
    const auto child = spawn_program(program, arguments, UniqueFd(ends[1]).get());
    if (!child) return std::nullopt;

    std::optional<Secret> output = read_output(reader.get(), limit);
    if (!output) kill(*child, SIGKILL);
    int status = 0;
    const bool ended = TEMP_FAILURE_RETRY(waitpid(*child, &status, 0)) == *child;
    if (!ended || status != 0) output.reset();
    return output;
}

}  // namespace cifsfuse::cli
