#include "proto/net/dial.h"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>

#include "base/log.h"
#include "base/off_loop.h"
#include "proto/net/local_names.h"
#include "proto/net/name_service.h"
#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto {

namespace {

constexpr std::uint16_t netbios_port = 139;
constexpr Duration head_start = 250ms;  // RFC 8305
constexpr Duration local_query_limit = 3s;
constexpr int most_retargets = 3;

using AddressList = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

AddressList look_up(const std::string& host, std::uint16_t port, int flags) {
    const addrinfo hints{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    addrinfo* list = nullptr;
    if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &list) != 0) list = nullptr;
    return {list, freeaddrinfo};
}

std::vector<std::string> addresses_of(const std::string& host) {
    std::vector<std::string> addresses;
    const AddressList list = look_up(host, 0, 0);
    for (const addrinfo* entry = list.get(); entry != nullptr; entry = entry->ai_next) {
        std::array<char, NI_MAXHOST> text{};
        if (getnameinfo(entry->ai_addr, entry->ai_addrlen, text.data(), text.size(), nullptr, 0,
                        NI_NUMERICHOST) == 0 &&
            std::count(addresses.begin(), addresses.end(), text.data()) == 0) {
            addresses.emplace_back(text.data());
        }
    }
    return addresses;
}

Error connect_failure(int code) {
    const char* text = code == ECONNREFUSED ? "connection refused"
                       : code == ETIMEDOUT  ? "timed out"
                                            : nullptr;
    return {code, text != nullptr ? text : Error(code).what(), Cause::unreachable};
}

UniqueFd start_connecting(const Endpoint& endpoint, const std::string& source_address) {
    const AddressList target = look_up(endpoint.address, endpoint.port, AI_NUMERICHOST);
    if (!target) throw connect_failure(EADDRNOTAVAIL);
    UniqueFd socket(::socket(target->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!socket) throw connect_failure(errno);
    const int on = 1;
    setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (!source_address.empty()) {
        const AddressList source = look_up(source_address, 0, AI_NUMERICHOST);
        if (!source || bind(socket.get(), source->ai_addr, source->ai_addrlen) != 0) {
            throw Error(EADDRNOTAVAIL, "cannot send from srcaddr=" + source_address,
                        Cause::unreachable);
        }
    }
    if (connect(socket.get(), target->ai_addr, target->ai_addrlen) != 0 && errno != EINPROGRESS) {
        throw connect_failure(errno);
    }
    return socket;
}

int connect_result(int socket) {
    int code = 0;
    socklen_t size = sizeof code;
    return getsockopt(socket, SOL_SOCKET, SO_ERROR, &code, &size) == 0 ? code : errno;
}

class DialRace {
public:
    DialRace(DialPlan plan, const Stop& stop)
        : plan_(std::move(plan)), stop_(stop), deadline_(real_now() + plan_.limit) {}

    Dialed run() {
        while (std::optional<Dialed> dialed = race(plan_.endpoints)) {
            if (!dialed->endpoint.netbios || open_session(*dialed)) return std::move(*dialed);
            std::erase(plan_.endpoints, dialed->endpoint);
        }
        throw failure_.value_or(connect_failure(ETIMEDOUT));
    }

private:
    enum class Answer { accepted, refused, silent };

    std::optional<Dialed> race(const std::vector<Endpoint>& endpoints) {
        std::vector<UniqueFd> sockets;
        std::vector<pollfd> waits;
        const auto connecting = [&] {
            return std::any_of(waits.begin(), waits.end(),
                               [](pollfd wait) { return wait.fd >= 0; });
        };
        while (real_now() < deadline_ && (sockets.size() < endpoints.size() || connecting())) {
            if (sockets.size() < endpoints.size()) {
                sockets.push_back(try_start(endpoints[sockets.size()]));
                waits.push_back({sockets.back().get(), POLLOUT, 0});
                if (!sockets.back()) continue;
            }
            const bool more = sockets.size() < endpoints.size();
            stop_.wait(waits, more ? std::min(deadline_, real_now() + head_start) : deadline_);
            for (std::size_t i = 0; i < waits.size(); ++i) {
                if (waits[i].revents == 0) continue;
                const int code = connect_result(std::exchange(waits[i].fd, -1));
                if (code == 0) {
                    return Dialed{
                        std::make_unique<Stream>(std::move(sockets[i]), plan_.longest_message),
                        endpoints[i], ""};
                }
                note(connect_failure(code));
            }
        }
        return std::nullopt;
    }

    UniqueFd try_start(const Endpoint& endpoint) {
        try {
            return start_connecting(endpoint, plan_.source_address);
        } catch (const Error& error) {
            note(error);
            return UniqueFd();
        }
    }

    // A refusal shows that the host is there, so it says more than an address with no route.
    void note(const Error& error) {
        if (!failure_ || (error.code() == ECONNREFUSED && failure_->code() != ECONNREFUSED)) {
            failure_ = error;
        }
    }

    bool open_session(Dialed& dialed) {
        Answer answer = Answer::refused;
        for (const std::string& name : plan_.called_names) {
            if (answer == Answer::refused) answer = call(dialed, name);
        }
        if (answer == Answer::refused) {
            const std::string name = ask_for_name(dialed.endpoint.address);
            if (!name.empty()) answer = call(dialed, name);
        }
        if (answer == Answer::refused) {
            failure_ = Error(ECONNREFUSED,
                             "it refused a NetBIOS session under every name tried; give its "
                             "computer name with servern=",
                             Cause::unreachable);
        }
        if (answer == Answer::silent) failure_ = connect_failure(ETIMEDOUT);
        return answer == Answer::accepted;
    }

    std::string ask_for_name(const std::string& address) {
        const auto ask = [address] {
            return netbios::node_status(address).value_or(netbios::NodeStatus()).server_name;
        };
        return stop_.call<std::string>(ask, real_now() + local_query_limit).value_or("");
    }

    // A server hangs up after refusing, so each call but the first makes a new connection.
    Answer call(Dialed& dialed, const std::string& name) {
        Endpoint endpoint = dialed.endpoint;
        for (int hops = 0; hops <= most_retargets; ++hops) {
            if (!dialed.stream) {
                std::optional<Dialed> again = race({endpoint});
                if (!again) return real_now() < deadline_ ? Answer::refused : Answer::silent;
                dialed.stream = std::move(again->stream);
            }
            std::unique_ptr<Stream> stream = std::move(dialed.stream);
            const std::optional<Frame> reply = request_session(*stream, name);
            if (!reply) return Answer::silent;
            if (reply->type == FrameType::session_accepted) {
                dialed.stream = std::move(stream);
                dialed.called_name = name;
                return Answer::accepted;
            }
            if (reply->type != FrameType::retarget || !retarget(endpoint, reply->body.view())) {
                break;
            }
        }
        return Answer::refused;
    }

    std::optional<Frame> request_session(Stream& stream, const std::string& name) {
        Writer names;
        names.append(netbios::encode_name({name, netbios::Service::file_server}));
        names.append(netbios::encode_name({plan_.calling_name, netbios::Service::workstation}));
        stream.queue(FrameType::session_request, names.take());
        stream.flush();
        while (real_now() < deadline_ && stop_.wait(stream.descriptor(), POLLIN, deadline_)) {
            try {
                stream.receive();
                if (std::optional<Frame> frame = stream.next_frame()) return frame;
            } catch (const Error&) {
                return Frame{FrameType::session_refused, {}};
            }
        }
        return std::nullopt;
    }

    // Only to another port: the password was given for this host.
    static bool retarget(Endpoint& endpoint, ByteView body) {
        Reader in(body);
        in_addr here{};
        if (in.remaining() < 6 || inet_pton(AF_INET, endpoint.address.c_str(), &here) != 1 ||
            in.u32_be() != ntohl(here.s_addr)) {
            return false;
        }
        endpoint.port = in.u16_be();
        return true;
    }

    DialPlan plan_;
    const Stop& stop_;
    Instant deadline_;
    std::optional<Error> failure_;
};

}  // namespace

bool is_numeric_address(const std::string& host) {
    return look_up(host, 0, AI_NUMERICHOST) != nullptr;
}

std::vector<std::string> resolve_host(const std::string& host, Duration limit, const Stop& stop,
                                      const std::string& listed_address) {
    using Addresses = std::vector<std::string>;
    if (is_numeric_address(host)) return addresses_of(host);
    auto found = stop.call<Addresses>([host] { return addresses_of(host); }, real_now() + limit);
    if (!found || found->empty()) {
        found = stop.call<Addresses>(
            [host, listed_address] { return resolve_locally(host, listed_address); },
            real_now() + local_query_limit);
    } else if (!listed_address.empty() && std::ranges::count(*found, listed_address) == 0) {
        log::warning(
            "using {} for {}, as DNS says, although {} announces that name; that "
            "machine can be entered by its address",
            found->front(), host, listed_address);
    }
    if (found && !found->empty()) return *found;
    throw Error(EHOSTUNREACH,
                fmt::format("cannot find {}: name not found in DNS or on the local network; check "
                            "the spelling, or give its address with ip=",
                            host),
                Cause::name_not_found);
}

std::vector<Endpoint> endpoints_for(const std::vector<std::string>& addresses,
                                    std::optional<std::uint16_t> port, bool has_netbios_name) {
    std::vector<Endpoint> endpoints;
    const auto add = [&](std::uint16_t number, bool netbios) {
        for (const std::string& address : addresses) {
            endpoints.push_back({address, number, netbios});
        }
    };
    if (!port) {
        add(direct_port, false);
        add(netbios_port, true);
        return endpoints;
    }

    const bool netbios = *port == netbios_port || has_netbios_name;
    add(*port, netbios);
    // Old mount lines pair port=445 with a needless name, and another port may be forwarded to 139.
    if (netbios == (*port == direct_port)) add(*port, !netbios);
    return endpoints;
}

Task<std::vector<std::string>> find_addresses(std::string host) {
    static constexpr Duration dns_time_limit = 5s;
    return off_loop(
        [host = std::move(host)] { return resolve_host(host, dns_time_limit, Stop()); });
}

Dialed dial(DialPlan plan, const Stop& stop) {
    return DialRace(std::move(plan), stop).run();
}

}  // namespace cifsfuse::proto
