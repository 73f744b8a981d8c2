#include "proto/net/stream.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include <cstring>

#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto {

namespace {

constexpr std::uint32_t length_mask = 0xFF'FFFF;

bool would_block() {
    return errno == EAGAIN || errno == EINTR;
}

}  // namespace

void Stream::queue(FrameType type, Bytes head, Slice payload) {
    const std::size_t length = head.size() + payload.size();
    outgoing_.push_back(
        {{static_cast<std::uint8_t>(type), static_cast<std::uint8_t>(length >> 16),
          static_cast<std::uint8_t>(length >> 8), static_cast<std::uint8_t>(length)},
         std::move(head),
         std::move(payload)});
}

bool Stream::flush() {
    while (!outgoing_.empty()) {
        std::array<iovec, 96> parts;
        msghdr message{.msg_iov = parts.data()};
        std::size_t skip = sent_of_first_;
        std::size_t offered = 0;
        for (const Outgoing& frame : outgoing_) {
            if (message.msg_iovlen + 3 > parts.size()) break;
            for (ByteView part :
                 {ByteView(frame.prefix), ByteView(frame.head), frame.payload.view()}) {
                const std::size_t skipped = std::min(skip, part.size());
                skip -= skipped;
                part = part.subspan(skipped);
                if (part.empty()) continue;
                parts[message.msg_iovlen++] = {const_cast<std::uint8_t*>(part.data()), part.size()};
                offered += part.size();
            }
        }
        const ssize_t sent = sendmsg(socket_.get(), &message, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (sent < 0 && would_block()) return false;
        if (sent < 0) {
            // Replies may still be waiting. receive() reports the end once they are read.
            shutdown(socket_.get(), SHUT_RDWR);
            discard_sent(offered);
            continue;
        }
        bytes_sent_ += sent;
        discard_sent(sent);
        if (std::cmp_less(sent, offered)) return false;
    }
    return true;
}

void Stream::discard_sent(std::size_t count) {
    sent_of_first_ += count;
    while (!outgoing_.empty() && sent_of_first_ >= outgoing_.front().size()) {
        sent_of_first_ -= outgoing_.front().size();
        wipe(outgoing_.front().head);  // a login holds secrets
        outgoing_.pop_front();
    }
}

bool Stream::receive() {
    const std::size_t kept = staged_.size();
    if (kept > 0) std::memmove(staging_.data(), staged_.data(), kept);
    staged_ = ByteView(staging_).first(kept);

    std::array<iovec, 2> parts{{{}, {staging_.data() + kept, staging_.size() - kept}}};
    if (incoming_) {
        parts[0] = {incoming_->memory.get() + incoming_->filled,
                    incoming_->size - incoming_->filled};
    }
    const ssize_t result = readv(socket_.get(), parts.data(), parts.size());
    if (result < 0 && would_block()) return false;
    if (result < 0) throw Error(errno);
    if (result == 0) throw Error(ECONNRESET, "the server closed the connection");

    const auto count = static_cast<std::size_t>(result);
    const std::size_t direct = std::min(count, parts[0].iov_len);
    if (incoming_) incoming_->filled += direct;
    staged_ = ByteView(staging_).first(kept + count - direct);
    bytes_received_ += count;
    return staged_.size() == staging_.size();
}

bool Stream::begin_frame() {
    if (staged_.size() < prefix_size) return false;
    Reader in(staged_);
    const std::uint32_t prefix = in.u32_be();
    const auto type = static_cast<FrameType>(prefix >> 24);
    const std::size_t size = prefix & length_mask;
    if (type != FrameType::message &&
        (type < FrameType::session_request || type > FrameType::keep_alive)) {
        throw malformed("it is not SMB");
    }
    if (size > longest_message_) throw malformed("it is too long");

    const ByteView start = in.take(std::min(size, in.remaining()));
    incoming_ = {type, std::make_unique_for_overwrite<std::uint8_t[]>(size), size, start.size()};
    std::copy(start.begin(), start.end(), incoming_->memory.get());
    staged_ = in.rest();
    return true;
}

std::optional<Frame> Stream::next_frame() {
    while ((incoming_ || begin_frame()) && incoming_->filled == incoming_->size) {
        Incoming whole = *std::exchange(incoming_, std::nullopt);
        if (whole.type == FrameType::keep_alive) continue;
        const ByteView body(whole.memory.get(), whole.size);
        return Frame{whole.type, Slice(std::move(whole.memory), body)};
    }
    return std::nullopt;
}

void Stream::hang_up() {
    if (bytes_delivered() < bytes_sent_) {
        // Dissolving the association resets it and empties its queue, but keeps the descriptor.
        const sockaddr nowhere{.sa_family = AF_UNSPEC};
        [[maybe_unused]] const int ignored = connect(socket_.get(), &nowhere, sizeof nowhere);
    }
    shutdown(socket_.get(), SHUT_RDWR);
    for (Outgoing& frame : outgoing_) wipe(frame.head);
    outgoing_.clear();
    sent_of_first_ = 0;
}

std::uint64_t Stream::bytes_delivered() const {
    int unacknowledged = 0;
    ioctl(socket_.get(), SIOCOUTQ, &unacknowledged);
    return bytes_sent_ - std::min<std::uint64_t>(bytes_sent_, unacknowledged);
}

}  // namespace cifsfuse::proto
