// Negotiates and logs in, in whichever dialect. It remembers which form of login worked, and sees
// to it that no later connection is less protected than the first.
#pragma once

#include "proto/connect/negotiator.h"
#include "proto/session/connector.h"

namespace cifsfuse::proto {

class ServerConnector final : public Connector {
public:
    ServerConnector(Dialer& dialer, Tickets& tickets);

    Task<ConnectionPtr> negotiate(Patience patience) override {
        return negotiator_.negotiate(patience);
    }
    Task<ConnectionPtr> establish(Credentials credentials, Patience patience) override;
    Task<> log_in_again(ConnectionPtr connection, Credentials credentials) override;
    void on_login_change() override;
    // Names encryption as a possible cause, if the server has it and this session cannot use it.
    Task<Error> explain_denial(Error failure) override;
    [[nodiscard]] std::optional<std::string> stranger() const override;
    Task<bool> is_first_server_back() override;

private:
    enum class TargetName : bool { omitted, sent };

    [[nodiscard]] Credentials account_for(Credentials credentials) const;
    Task<LoginPlan> plan_for(Credentials account, TargetName name);
    Task<ConnectionPtr> establish_as(Credentials account, TargetName name, Patience patience);
    void check_server(const ServerFacts& server) const;
    void settle_on(const ServerFacts& server);

    Dialer& dialer_;
    Tickets& tickets_;
    Login login_;  // as the user chose it, and with the protection that the session has had
    Negotiator negotiator_;

    bool guest_is_anonymous_ = false;
    bool target_was_named_ = false;  // in the latest attempt
    bool target_name_accepted_ = false;
    std::optional<ServerFacts> latest_;  // that was negotiated
    std::string first_name_;             // as ServerFacts::computer_name
    std::string latest_name_;
};

}  // namespace cifsfuse::proto
