#include "cli/status/socket.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <fstream>
#include <set>

#include "cli/failure.h"
#include "cli/output/json.h"
#include "proto/base/waiting.h"

namespace cifsfuse::cli {

namespace {

constexpr std::size_t longest_status = 1 << 20;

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

std::optional<uid_t> peer_of(const UniqueFd& connection) {
    ucred peer{};
    socklen_t size = sizeof peer;
    if (getsockopt(connection.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return std::nullopt;
    return peer.uid;
}

// Newest first: the kernel reuses a device number while the last daemon to have it is still ending.
std::set<std::string, std::greater<>> socket_names(const MountEntry& mount) {
    const std::string marked = " @" + name_prefix(mount);
    std::set<std::string, std::greater<>> names;
    std::ifstream sockets("/proc/net/unix");
    for (std::string line; std::getline(sockets, line);) {
        if (const auto at = line.find(marked); at != std::string::npos)
            names.insert(line.substr(at + 2));
    }
    return names;
}

std::string receive_all(const UniqueFd& connection) {
    const auto deadline = std::chrono::steady_clock::now() + 2s;
    std::string text;
    std::array<char, 4096> buffer{};
    while (text.size() < longest_status) {
        const auto left = static_cast<int>((deadline - std::chrono::steady_clock::now()) / 1ms);
        pollfd watched{connection.get(), POLLIN, 0};
        if (left <= 0 || poll(&watched, 1, left) != 1) break;
        const ssize_t count = read(connection.get(), buffer.data(), buffer.size());
        if (count <= 0) break;
        text.append(buffer.data(), count);
    }
    return text;
}

}  // namespace

UniqueFd listen_for_status(const std::string& mountpoint) {
    const auto mount = MountTable::current().holding(mountpoint);
    if (!mount || !mount->ours()) throw Error(ENOENT, "the mount is not in the mount table");
    const auto time = std::chrono::steady_clock::now().time_since_epoch().count();
    UniqueFd listener = abstract_socket(fmt::format("{}{:020}", name_prefix(*mount), time), bind);
    if (!listener || listen(listener.get(), SOMAXCONN) != 0) throw system_failure("cannot listen");
    return listener;
}

Task<> answer_status(UniqueFd listener, std::function<MountStatus()> status) {
    DescriptorWatch watch(listener.get());
    for (;;) {
        const UniqueFd caller(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
        if (caller) {
            if (const auto user = peer_of(caller); user == 0U || user == getuid()) {
                const std::string text = to_json(status());
                send(caller.get(), text.data(), text.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
            }
            co_await WaitQueue::yield();
        } else if (errno == EAGAIN) {
            co_await watch.readable();
        } else {
            co_await sleep_for(1s);  // out of descriptors or memory
        }
    }
}

std::optional<MountStatus> fetch_status(const MountEntry& mount) {
    for (const std::string& name : socket_names(mount)) {
        const UniqueFd connection = abstract_socket(name, connect);
        if (!connection || peer_of(connection) != mount.owner) continue;
        std::optional<MountStatus> status = status_from_json(receive_all(connection));
        if (status) {
            status->source = mount.source;
            status->mountpoint = mount.mountpoint;
        }
        return status;
    }
    return std::nullopt;
}

}  // namespace cifsfuse::cli
