// A TCP relay that behaves like a network link: a one-way delay, a rate cap and a request count.
//
//   bench_link ADDRESS PORT TARGET_PORT DELAY_MICROSECONDS BYTES_PER_SECOND COUNTER_FILE
//
// The target is on 127.0.0.1. COUNTER_FILE holds two 64-bit words that the caller maps too: the
// requests that clients have sent, and the bytes that the server has.
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <mutex>
#include <span>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
using Chunk = std::vector<unsigned char>;

struct Counters {
    std::atomic<std::uint64_t> requests;
    std::atomic<std::uint64_t> reply_bytes;
};

struct Link {
    std::chrono::microseconds delay;
    double bytes_per_second;
    Counters* counters;
};

// Counts NetBIOS session frames in a byte stream.
class FrameCounter {
public:
    std::uint64_t feed(std::span<const unsigned char> bytes) {
        std::uint64_t frames = 0;
        while (!bytes.empty()) {
            const std::size_t skipped = std::min(body_left_, bytes.size());
            body_left_ -= skipped;
            bytes = bytes.subspan(skipped);
            if (bytes.empty()) break;
            length_ = header_seen_ == 0 ? 0 : length_ << 8 | bytes.front();
            bytes = bytes.subspan(1);
            header_seen_ = (header_seen_ + 1) % 4;
            if (header_seen_ == 0) {
                body_left_ = length_;
                ++frames;
            }
        }
        return frames;
    }

private:
    std::size_t body_left_ = 0;
    std::size_t header_seen_ = 0;
    std::size_t length_ = 0;
};

// Bytes on their way. An empty chunk ends the stream.
class Wire {
public:
    void put(Clock::time_point due, Chunk chunk) {
        const std::lock_guard lock(mutex_);
        chunks_.emplace_back(due, std::move(chunk));
        ready_.notify_one();
    }

    Chunk take() {
        std::unique_lock lock(mutex_);
        ready_.wait(lock, [this] { return !chunks_.empty(); });
        auto [due, chunk] = std::move(chunks_.front());
        chunks_.pop_front();
        lock.unlock();
        std::this_thread::sleep_until(due);
        return std::move(chunk);
    }

private:
    std::mutex mutex_;
    std::condition_variable ready_;
    std::deque<std::pair<Clock::time_point, Chunk>> chunks_;
};

void carry(const Link& link, int from, int to, bool from_client) {
    Wire wire;
    const std::jthread sender([&] {
        for (Chunk chunk = wire.take(); !chunk.empty(); chunk = wire.take()) {
            ::send(to, chunk.data(), chunk.size(), MSG_NOSIGNAL);
        }
        ::shutdown(to, SHUT_RDWR);
    });
    FrameCounter frames;
    Chunk buffer(1 << 17);
    for (auto free_at = Clock::now();;) {
        const ssize_t size = std::max<ssize_t>(::read(from, buffer.data(), buffer.size()), 0);
        Chunk chunk(buffer.begin(), buffer.begin() + size);
        if (from_client) {
            link.counters->requests += frames.feed(chunk);
        } else {
            link.counters->reply_bytes += size;
        }
        const std::chrono::duration<double> busy(static_cast<double>(size) / link.bytes_per_second);
        free_at = std::max(free_at, Clock::now()) + std::chrono::round<Clock::duration>(busy);
        wire.put(free_at + link.delay, std::move(chunk));
        if (size == 0) return;
    }
}

sockaddr_in endpoint(const char* host, const char* port) {
    return {AF_INET, htons(static_cast<std::uint16_t>(std::stoi(port))), {inet_addr(host)}, {}};
}

void serve(const Link& link, int client, sockaddr_in target) {
    const int server = ::socket(AF_INET, SOCK_STREAM, 0);
    if (::connect(server, reinterpret_cast<sockaddr*>(&target), sizeof target) == 0) {
        const int on = 1;
        for (const int end : {client, server})
            ::setsockopt(end, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        const std::jthread replies([&] { carry(link, server, client, false); });
        carry(link, client, server, true);
    }
    ::close(client);
    ::close(server);
}

}  // namespace

int main(int argc, char** argv) {
    if (argc != 7) {
        std::fputs("bench_link: six arguments expected; see the top of link.cpp\n", stderr);
        return 2;
    }
    ::prctl(PR_SET_TIMERSLACK, 1000);
    void* counters = ::mmap(nullptr, sizeof(Counters), PROT_READ | PROT_WRITE, MAP_SHARED,
                            ::open(argv[6], O_RDWR), 0);
    const Link link{std::chrono::microseconds(std::stol(argv[4])), std::stod(argv[5]),
                    static_cast<Counters*>(counters)};
    sockaddr_in here = endpoint(argv[1], argv[2]);
    const int listener = ::socket(AF_INET, SOCK_STREAM, 0);
    if (counters == MAP_FAILED ||
        ::bind(listener, reinterpret_cast<sockaddr*>(&here), sizeof here) != 0 ||
        ::listen(listener, SOMAXCONN) != 0) {
        std::perror("bench_link");
        return 1;
    }
    for (;;) {
        const int client = ::accept(listener, nullptr, nullptr);
        std::thread(serve, link, client, endpoint("127.0.0.1", argv[3])).detach();
    }
}
