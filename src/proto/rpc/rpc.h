// Connection-oriented DCE/RPC without authentication (The Open Group C706, chapter 12).
#pragma once

#include <array>

#include "base/bytes.h"

namespace cifsfuse::proto::rpc {

// What Windows itself offers over a named pipe.
inline constexpr std::size_t max_fragment_size = 4280;
// Room for some 50,000 shares.
inline constexpr std::size_t max_reply_size = 8 << 20;

enum class CallId : std::uint32_t {};

// An interface or a transfer syntax.
struct Syntax {
    std::array<std::uint8_t, 16> uuid;  // in wire order
    std::uint16_t major_version;
};

[[nodiscard]] Bytes encode_bind(CallId call, const Syntax& interface);
// The arguments must fit into one fragment.
[[nodiscard]] Bytes encode_request(CallId call, std::uint16_t operation, ByteView arguments);

// Puts a reply together from a stream that may be cut anywhere.
class ReplyAssembler {
public:
    explicit ReplyAssembler(CallId call) : call_(call) {}

    // Whether the reply is now whole. Throws for a fault, a refused bind or a broken stream.
    bool add(ByteView bytes);
    // The call's results. A bind has none.
    [[nodiscard]] Bytes take() { return std::move(results_); }

private:
    bool add_fragment(ByteView fragment);

    CallId call_;
    Bytes unread_;
    Bytes results_;
    std::size_t received_ = 0;
};

}  // namespace cifsfuse::proto::rpc
