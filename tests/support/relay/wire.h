// One side of a relayed connection: a socket, and the frames that are on their way to it.
#pragma once

#include <poll.h>

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/unique_fd.h"
#include "support/patience.h"

namespace cifsfuse::test {

using Moment = std::chrono::steady_clock::time_point;

// In each direction.
struct LinkSpeed {
    Time latency{};
    std::size_t bytes_per_second = 0;  // 0 for no limit
};

class Wire {
public:
    explicit Wire(UniqueFd socket);

    [[nodiscard]] bool open() const { return static_cast<bool>(socket_); }
    [[nodiscard]] pollfd interest() const;
    [[nodiscard]] std::optional<Moment> next_due() const;

    // The whole frames that have arrived, each with its four-byte header. Closes at the end.
    [[nodiscard]] std::vector<std::string> receive();
    void send(std::string bytes, LinkSpeed speed, Time delay = {});
    // Writes what is due.
    void transmit();
    [[nodiscard]] bool drained() const { return travelling_.empty() && unsent_.empty(); }
    // With a TCP reset.
    void abort();

private:
    UniqueFd socket_;
    std::string received_;
    std::multimap<Moment, std::string> travelling_;
    std::string unsent_;
    Moment busy_until_;
    Moment last_arrival_;
};

}  // namespace cifsfuse::test
