#include "cli/system/daemon_socket.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <fstream>
#include <set>

#include "base/waiting.h"
#include "cli/failure.h"
#include "cli/system/process.h"

namespace cifsfuse::cli {

namespace {

std::string name_prefix(const MountEntry& mount) {
    return fmt::format("cifsfuse/{}/", mount.device);
}

// Opens a socket and calls bind() or connect() on it.
UniqueFd abstract_socket(std::string_view name, int (*attach)(int, const sockaddr*, socklen_t)) {
    sockaddr_un address{.sun_family = AF_UNIX};
    const std::size_t length = name.copy(address.sun_path + 1, sizeof address.sun_path - 1);
    const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + length);
    UniqueFd result(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (attach(result.get(), reinterpret_cast<const sockaddr*>(&address), size) != 0)
        return UniqueFd();
    return result;
}

// Newest first: the kernel reuses a device number while the last daemon to have it is still ending.
std::set<std::string, std::greater<>> socket_names(const std::string& prefix) {
    const std::string marked = " @" + prefix;
    std::set<std::string, std::greater<>> names;
    std::ifstream sockets("/proc/net/unix");
    for (std::string line; std::getline(sockets, line);) {
        if (const auto at = line.find(marked); at != std::string::npos)
            names.insert(line.substr(at + 2));
    }
    return names;
}

}  // namespace

UniqueFd listen_as_daemon(const std::string& mountpoint) {
    const auto mount = MountTable::current().ours_on(mountpoint);
    if (!mount) throw Error(ENOENT, "the mount is not in the mount table");
    const auto time = std::chrono::steady_clock::now().time_since_epoch().count();
    UniqueFd listener = abstract_socket(fmt::format("{}{:020}", name_prefix(*mount), time), bind);
    if (!listener || listen(listener.get(), SOMAXCONN) != 0) throw system_failure("cannot listen");
    return listener;
}

Task<> accept_callers(UniqueFd listener, std::function<Task<>(UniqueFd, uid_t)> answer) {
    TaskGroup answers;
    DescriptorWatch watch(listener.get());
    for (;;) {
        UniqueFd caller(accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
        if (caller) {
            if (const auto peer = peer_of(caller.get()))
                answers.spawn(answer(std::move(caller), peer->uid));
            co_await WaitQueue::yield();
        } else if (errno == EAGAIN) {
            co_await watch.readable();
        } else {
            co_await sleep_for(1s);  // out of descriptors or memory
        }
    }
}

// A byte at a time, which leaves no buffer with a password in it.
Task<Secret> receive_request(const UniqueFd& caller) {
    constexpr std::size_t longest = 16 << 10;  // the mount waits while this much is read
    DescriptorWatch watch(caller.get());
    Secret request;
    for (char byte = 0; request.reveal().size() <= longest;) {
        const ssize_t count = read(caller.get(), &byte, 1);
        if (count == 0) co_return request;
        if (count > 0) {
            request.append({&byte, 1});
        } else if (errno == EAGAIN) {
            co_await watch.readable();
        } else {
            throw system_failure("cannot read a request");
        }
    }
    throw Error(E2BIG, fmt::format("the request is longer than {} bytes", longest));
}

UniqueFd call_daemon(const MountEntry& mount) {
    for (const std::string& name : socket_names(name_prefix(mount))) {
        UniqueFd connection = abstract_socket(name, connect);
        const auto peer = peer_of(connection.get());
        if (peer && peer->uid == mount.owner) return connection;
    }
    return UniqueFd();
}

bool send_text(const UniqueFd& connection, std::string_view text) {
    return send(connection.get(), text.data(), text.size(), MSG_NOSIGNAL) == std::ssize(text);
}

}  // namespace cifsfuse::cli
