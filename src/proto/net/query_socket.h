// A blocking UDP socket that asks name service questions and repeats them while it listens.
#pragma once

#include <chrono>
#include <optional>
#include <vector>

#include "base/unique_fd.h"
#include "proto/net/name_packets.h"

namespace cifsfuse::proto::netbios {

using Ipv4 = std::uint32_t;  // in host byte order

class QuerySocket {
public:
    // It listens until `limit` from now.
    explicit QuerySocket(std::chrono::milliseconds limit);

    // To every local network.
    void broadcast_name_query(const NetbiosName& name);
    void send_status_query(Ipv4 host);

    struct Heard {
        Ipv4 sender = 0;
        NameAnswer answer;
    };
    // The next answer to one of its questions. Nothing once the time is up, or if no question could
    // be sent.
    std::optional<Heard> receive();

private:
    using Clock = std::chrono::steady_clock;
    struct Question {
        QueryId id;
        Ipv4 destination;
        Bytes datagram;
    };

    void ask(Question question);
    [[nodiscard]] bool send(const Question& question) const;
    std::optional<Heard> read_answer();

    UniqueFd socket_;
    std::vector<Question> questions_;
    Clock::time_point deadline_;
    Clock::time_point next_repeat_;
};

}  // namespace cifsfuse::proto::netbios
