// Messages over a non-blocking TCP socket, framed as RFC 1002 and direct TCP both do it.
#pragma once

#include <array>
#include <deque>
#include <optional>

#include "base/bytes.h"
#include "base/unique_fd.h"

namespace cifsfuse::proto {

// RFC 1002 section 4.3.1.
enum class FrameType : std::uint8_t {
    message = 0x00,
    session_request = 0x81,
    session_accepted = 0x82,
    session_refused = 0x83,
    retarget = 0x84,
    keep_alive = 0x85,
};

struct Frame {
    FrameType type = FrameType::message;
    Slice body;
};

// It never waits: its user watches the descriptor. A broken connection is thrown by receive().
class Stream {
public:
    // A longer message from the peer is malformed.
    Stream(UniqueFd socket, std::size_t longest_message)
        : socket_(std::move(socket)), longest_message_(longest_message) {}

    void queue(FrameType type, Bytes head, Slice payload = {});
    // Sends what the socket takes, and says whether that was everything.
    bool flush();
    [[nodiscard]] std::size_t queued_frames() const { return outgoing_.size(); }

    // Makes one read, and says whether more is likely to be waiting.
    bool receive();
    // The next whole frame that receive() has brought, skipping keep-alives. Each has memory of its
    // own, so a cached page pins nothing else.
    std::optional<Frame> next_frame();

    // Ends the connection at once, with a reset if data is unsent, so that the kernel cannot
    // deliver a request that has been given up for lost.
    void hang_up();

    [[nodiscard]] int descriptor() const { return socket_.get(); }
    [[nodiscard]] std::uint64_t bytes_sent() const { return bytes_sent_; }
    [[nodiscard]] std::uint64_t bytes_received() const { return bytes_received_; }
    // Those of the bytes sent that the peer's TCP has acknowledged.
    [[nodiscard]] std::uint64_t bytes_delivered() const;

private:
    static constexpr std::size_t prefix_size = 4;

    struct Outgoing {
        std::array<std::uint8_t, prefix_size> prefix;
        Bytes head;
        Slice payload;

        [[nodiscard]] std::size_t size() const {
            return prefix_size + head.size() + payload.size();
        }
    };

    struct Incoming {
        FrameType type;
        std::shared_ptr<std::uint8_t[]> memory;
        std::size_t size;
        std::size_t filled;
    };

    void discard_sent(std::size_t count);
    bool begin_frame();

    UniqueFd socket_;
    std::size_t longest_message_;
    std::deque<Outgoing> outgoing_;
    std::size_t sent_of_first_ = 0;

    // Small frames arrive here, many to a read. The rest of a large one goes straight to its place.
    std::array<std::uint8_t, 8192> staging_{};
    ByteView staged_;
    std::optional<Incoming> incoming_;

    std::uint64_t bytes_sent_ = 0;
    std::uint64_t bytes_received_ = 0;
};

}  // namespace cifsfuse::proto
