#include "support/relay/wire.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace cifsfuse::test {
namespace {

constexpr std::size_t frame_header_size = 4;

// 0 until all of the frame is there.
std::size_t whole_frame_size(std::string_view bytes) {
    if (bytes.size() < frame_header_size) return 0;
    std::size_t size = 0;
    for (const char byte : bytes.substr(1, 3)) size = size << 8 | static_cast<unsigned char>(byte);
    size += frame_header_size;
    return size <= bytes.size() ? size : 0;
}

}  // namespace

Wire::Wire(UniqueFd socket) : socket_(std::move(socket)) {
    const int on = 1;
    ::setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

pollfd Wire::interest() const {
    return {socket_.get(), static_cast<short>(unsent_.empty() ? POLLIN : POLLIN | POLLOUT)};
}

std::optional<Moment> Wire::next_due() const {
    if (travelling_.empty()) return std::nullopt;
    return travelling_.begin()->first;
}

std::vector<std::string> Wire::receive() {
    if (!open()) return {};
    static thread_local std::array<char, 1 << 17> buffer;
    const auto count = ::recv(socket_.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (count <= 0) {
        if (count == 0 || errno != EAGAIN) abort();
        return {};
    }
    received_.append(buffer.data(), count);
    std::vector<std::string> frames;
    std::string_view rest = received_;
    while (const std::size_t size = whole_frame_size(rest)) {
        frames.emplace_back(rest.substr(0, size));
        rest.remove_prefix(size);
    }
    received_.erase(0, received_.size() - rest.size());
    return frames;
}

void Wire::send(std::string bytes, LinkSpeed speed, Time delay) {
    if (!open()) return;
    busy_until_ = std::max(busy_until_, std::chrono::steady_clock::now());
    if (speed.bytes_per_second > 0) {
        busy_until_ += std::chrono::microseconds(bytes.size() * 1'000'000 / speed.bytes_per_second);
    }
    last_arrival_ = std::max(last_arrival_, busy_until_ + speed.latency);
    travelling_.emplace(last_arrival_ + delay, std::move(bytes));
}

void Wire::transmit() {
    const auto due = travelling_.upper_bound(std::chrono::steady_clock::now());
    for (auto frame = travelling_.begin(); frame != due; frame = travelling_.erase(frame)) {
        unsent_ += frame->second;
    }
    if (unsent_.empty()) return;
    const auto count =
        ::send(socket_.get(), unsent_.data(), unsent_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count >= 0) {
        unsent_.erase(0, count);
    } else if (errno != EAGAIN) {
        abort();
    }
}

void Wire::abort() {
    const linger at_once{.l_onoff = 1, .l_linger = 0};
    ::setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    socket_ = UniqueFd();
    travelling_.clear();
    unsent_.clear();
}

}  // namespace cifsfuse::test
