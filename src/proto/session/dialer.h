// From a server's name to a connection, in any dialect. It remembers what worked, for the next
// time.
#pragma once

#include "proto/net/dial.h"
#include "proto/session/connection.h"
#include "proto/session/keepalive.h"

namespace cifsfuse::proto {

// Short attempts find a server soon after it returns; patient ones let a slow server answer.
enum class Patience : bool { brief, patient };

constexpr Duration step_limit(Patience patience) {
    return patience == Patience::patient ? 10s : 3s;
}

class Dialer {
public:
    // Agrees on a dialect over the stream, within the time given.
    using Negotiate = std::function<Task<ConnectionPtr>(Dialed, Duration)>;

    // The arguments must outlive it.
    Dialer(const std::string& server, const ServerSettings& settings, Keepalive& keepalive);

    [[nodiscard]] const std::string& server() const { return server_; }
    [[nodiscard]] const ServerSettings& settings() const { return settings_; }
    [[nodiscard]] const TextCodec& code_page() const { return code_page_; }
    // This machine's NetBIOS name.
    [[nodiscard]] const std::string& workstation() const { return workstation_; }

    // Tries each address and port until a negotiation succeeds.
    Task<ConnectionPtr> connect(Patience patience, Negotiate negotiate);
    // Where the negotiation failed, if that is how connect() last ended.
    [[nodiscard]] const std::optional<Endpoint>& refused_by() const { return refused_by_; }
    // Where one last succeeded.
    [[nodiscard]] const std::optional<Endpoint>& last_endpoint() const { return last_endpoint_; }
    // For a question that takes a connection of its own.
    Task<Dialed> dial_again(Endpoint endpoint);
    // Fills in how the server was reached.
    void describe(const Dialed& dialed, ServerFacts& facts) const;

private:
    Task<std::vector<Endpoint>> find_endpoints(Patience patience);
    Task<Dialed> reach(std::vector<Endpoint> endpoints, Patience patience);
    [[nodiscard]] std::vector<std::string> called_names() const;

    const std::string& server_;
    const ServerSettings& settings_;
    Keepalive& keepalive_;
    TextCodec code_page_;
    std::string workstation_;

    bool slow_to_negotiate_ = false;
    std::optional<Endpoint> refused_by_;
    std::optional<Endpoint> last_endpoint_;
    std::string last_called_name_;
};

}  // namespace cifsfuse::proto
