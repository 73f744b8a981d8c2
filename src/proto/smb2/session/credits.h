// The server's allowance of requests (MS-SMB2 3.2.4.1.5). A request spends one credit and one
// message id for each 64 KiB that it moves, and any reply may grant more.
#pragma once

#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

class Credits {
public:
    // No more than `most` are ever in use, however many the server grants.
    Credits(std::size_t most, std::size_t granted, MessageId next)
        : most_(most),
          held_(std::max<std::size_t>(granted, 1)),
          next_(static_cast<std::uint64_t>(next)) {}

    // Those held, and those in flight.
    [[nodiscard]] std::size_t window(std::size_t in_flight) const {
        return std::min(held_ + in_flight, most_);
    }
    // For a request that is being sent, and that `in_flight` already counts.
    [[nodiscard]] std::size_t to_ask_for(std::size_t cost, std::size_t in_flight) const {
        return cost + std::min(most_ - window(in_flight), most_asked_at_once);
    }
    MessageId spend(std::size_t cost) {
        held_ -= cost;
        return static_cast<MessageId>(std::exchange(next_, next_ + cost));
    }
    void on_granted(std::size_t count) { held_ = std::min(held_ + count, most_held); }

private:
    static constexpr std::size_t most_asked_at_once = 128;
    static constexpr std::size_t most_held = 1 << 20;

    std::size_t most_;
    std::size_t held_;
    std::uint64_t next_;
};

}  // namespace cifsfuse::proto::smb2
