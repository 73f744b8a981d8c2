// The whole way from a server's name to a login. It remembers what worked, for the next time.
#pragma once

#include "proto/session/handshake/login.h"
#include "proto/session/keepalive.h"
#include "proto/session/transport/dial.h"

namespace cifsfuse::proto {

// Short attempts find a server soon after it returns; patient ones let a slow server answer.
enum class Patience : bool { brief, patient };

class Connector {
public:
    // The arguments must outlive it.
    Connector(const std::string& server, const ServerSettings& settings, Keepalive& keepalive);

    Task<Channel> negotiate(Patience patience);
    Task<Channel> establish(Credentials credentials, Patience patience);
    // Names encryption as a possible cause of a denial, if the server has it.
    Task<Error> explain_denial(Error failure);
    // Renews the channel's Kerberos session until its connection closes.
    Task<> keep_ticket_fresh(Channel channel);

private:
    enum class TargetName : bool { omitted, sent };

    Task<std::vector<Endpoint>> find_endpoints(Patience patience);
    Task<Dialed> reach(std::vector<Endpoint> endpoints, Patience patience);
    Task<Channel> greet(Dialed dialed, Patience patience);
    Task<bool> answers_in_smb2(Endpoint endpoint);
    Task<Channel> establish_as(Credentials account, TargetName name, Patience patience);
    Task<std::shared_ptr<KerberosLogin>> fetch_ticket();

    [[nodiscard]] std::vector<std::string> called_names() const;
    [[nodiscard]] std::uint16_t base_flags2() const;

    const std::string& server_;
    const ServerSettings& settings_;
    Keepalive& keepalive_;
    TextCodec code_page_;
    std::string workstation_;

    bool extended_security_;
    bool guest_is_anonymous_ = false;
    bool target_was_named_ = false;  // in the latest attempt
    bool target_name_accepted_ = false;
    bool slow_to_greet_ = false;
    std::optional<bool> can_encrypt_;
    std::optional<Endpoint> last_endpoint_;
    std::string last_called_name_;
    Instant ticket_end_;
};

}  // namespace cifsfuse::proto
