#include "support/relay/relay.h"

#include <gtest/gtest.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <atomic>
#include <list>
#include <mutex>
#include <thread>

#include "support/files.h"
#include "support/relay/connection.h"
#include "support/relay/netbios.h"

namespace cifsfuse::test {
namespace {

constexpr std::uint16_t direct_port = 445;

std::string unused_address() {
    constexpr int per_block = 250;
    static std::atomic<int> count;
    const int index = count++;
    return "127.1." + std::to_string(index / per_block) + '.' +
           std::to_string(index % per_block + 1);
}

}  // namespace

struct Relay::State {
    // Holds the relay still, and has it look again afterwards.
    [[nodiscard]] std::unique_lock<std::mutex> pause() {
        std::unique_lock lock(mutex);
        ::eventfd_write(wake.get(), 1);
        return lock;
    }

    void run() {
        std::unique_lock lock(mutex);
        while (!stopping) {
            if (!silent) advance();
            wait(lock);
        }
    }

    void advance() {
        if (name_service) name_service->answer_request();
        pollfd caller{listener.get(), POLLIN};
        if (::poll(&caller, 1, 0) > 0) accept();
        for (auto& connection : connections) {
            try {
                connection.advance();
            } catch (const std::exception& error) {
                ADD_FAILURE() << "the relay cannot make sense of a message: " << error.what();
                connection.reset(ServerSide::closed);
            }
        }
        connections.remove_if([](const auto& connection) { return connection.finished(); });
    }

    void accept() {
        UniqueFd client(::accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
        connections.emplace_back(rules, std::move(client), connect_to(server)).number = ++accepted;
    }

    void wait(std::unique_lock<std::mutex>& lock) {
        std::vector<pollfd> interests{{wake.get(), POLLIN}};
        const Moment now = std::chrono::steady_clock::now();
        Moment until = now + 1h;
        if (!silent) {
            interests.push_back({listener.get(), POLLIN});
            if (name_service) interests.push_back({name_service->descriptor(), POLLIN});
            for (const auto& connection : connections) {
                for (const Wire* wire : {&connection.client(), &connection.server()}) {
                    interests.push_back(wire->interest());
                    until = std::min(until, wire->next_due().value_or(until));
                }
            }
        }
        const auto timeout = std::chrono::ceil<Time>(std::max(until, now) - now);
        lock.unlock();
        ::poll(interests.data(), interests.size(), static_cast<int>(timeout.count()));
        lock.lock();
        eventfd_t ignored = 0;
        ::eventfd_read(wake.get(), &ignored);
    }

    Endpoint server;
    Endpoint endpoint;
    UniqueFd wake{checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")};
    std::thread thread;

    std::mutex mutex;  // for all that follows
    RelayRules rules;
    UniqueFd listener;
    std::optional<netbios::NameService> name_service;
    std::list<RelayConnection> connections;
    std::size_t accepted = 0;
    std::size_t quirks_added = 0;
    bool silent = false;
    bool stopping = false;
};

Relay::Relay(Endpoint server, const std::string& netbios_name) : state_(std::make_unique<State>()) {
    const bool named = !netbios_name.empty();
    state_->server = std::move(server);
    state_->endpoint = {unused_address(), named ? netbios::session_port : direct_port};
    state_->rules.netbios_name = netbios_name;
    state_->listener = listen_on(endpoint());
    if (named) state_->name_service.emplace(endpoint().address, netbios_name);
    state_->thread = std::thread([state = state_.get()] { state->run(); });
}

Relay::~Relay() {
    {
        const auto lock = state_->pause();
        state_->stopping = true;
    }
    state_->thread.join();
}

const Endpoint& Relay::endpoint() const {
    return state_->endpoint;
}

Relay::QuirkId Relay::add(Quirk quirk) {
    const auto lock = state_->pause();
    state_->rules.quirks.emplace(++state_->quirks_added, std::move(quirk));
    return QuirkId{state_->quirks_added};
}

void Relay::remove(QuirkId quirk) {
    const auto lock = state_->pause();
    state_->rules.quirks.erase(static_cast<std::size_t>(quirk));
}

void Relay::on_break(std::function<void(Passage&)> edit) {
    const auto lock = state_->pause();
    state_->rules.on_break = std::move(edit);
}

void Relay::with_links(const std::function<void(Link&)>& action) {
    const auto lock = state_->pause();
    for (auto& connection : state_->connections) {
        if (connection.client().open()) action(connection);
    }
}

void Relay::release() {
    const auto lock = state_->pause();
    for (auto& connection : state_->connections) connection.release();
}

void Relay::set_speed(LinkSpeed speed) {
    const auto lock = state_->pause();
    state_->rules.speed = speed;
}

void Relay::set_silent(bool silent) {
    const auto lock = state_->pause();
    state_->silent = silent;
}

void Relay::set_listening(bool listening) {
    const auto lock = state_->pause();
    ::shutdown(state_->listener.get(), SHUT_RDWR);  // close() alone leaves it to the poll() in wait
    state_->listener = listening ? listen_on(endpoint()) : UniqueFd();
}

void Relay::cut(ServerSide server_side) {
    with_links([&](Link& link) { link.reset(server_side); });
}

void Relay::end_lingering() {
    const auto lock = state_->pause();
    for (auto& connection : state_->connections) {
        if (!connection.client().open()) connection.reset(ServerSide::closed);
    }
}

std::size_t Relay::connections() const {
    const auto lock = state_->pause();
    return state_->accepted;
}

std::size_t Relay::requests() const {
    const auto lock = state_->pause();
    std::size_t total = 0;
    for (const auto& [op, count] : state_->rules.requests) total += count;
    return total;
}

std::size_t Relay::requests(smb::Op op) const {
    const auto lock = state_->pause();
    return state_->rules.requests[op];
}

std::size_t Relay::open_files() {
    std::size_t count = 0;
    with_links([&](const Link& link) {
        for (const auto& [fid, file] : link.files) count += file.directory ? 0 : 1;
        for (const auto& [id, file] : link.handles) count += file.directory ? 0 : 1;
    });
    return count;
}

}  // namespace cifsfuse::test
