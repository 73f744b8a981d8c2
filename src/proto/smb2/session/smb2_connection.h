// A connection on which SMB2 or SMB3 has been negotiated: its login and its trees.
#pragma once

#include "proto/session/login_plan.h"
#include "proto/smb2/messages/setup.h"
#include "proto/smb2/session/multiplexer.h"

namespace cifsfuse::proto::smb2 {

// What one connection of a session leaves for the next.
struct SessionMemory {
    SessionId latest = SessionId::none;
    std::set<std::string> encrypted_shares;  // in upper case; they stay so whatever the server says
};

class Smb2Connection final : public Multiplexer {
public:
    Smb2Connection(std::unique_ptr<Stream> stream, Negotiated negotiated, TextCodec code_page,
                   std::shared_ptr<SessionMemory> memory);

    [[nodiscard]] const Smb2Facts& facts() const override { return facts_; }
    [[nodiscard]] const TextCodec& text() const override { return text_; }
    [[nodiscard]] std::optional<Security> security_to_try(Security tried,
                                                          Status refusal) const override;

    // Starts signing or encrypting where either side requires it, and completes the facts.
    Task<> log_in(const LoginPlan& plan);
    // Keeps the trees, the handles and the keys.
    Task<> log_in_again(const LoginPlan& plan);
    Task<> renew_login(KerberosLogin& ticket) override;
    Task<> log_off() override;

    Task<GrantedTree> connect_tree(TreeRequest request) override;
    void disconnect_tree(TreeId tree) override;

private:
    // The reply that let us in.
    struct Admission {
        Reply reply;
        SecretBytes key;
        std::string kind;
    };

    Task<Reply> send_token(Bytes token);
    Task<Admission> by_kerberos(KerberosLogin& ticket);
    Task<Admission> by_ntlmssp(const LoginPlan& plan);
    Task<> while_paused(Task<Admission> login);
    void protect(const LoginPlan& plan, const Admission& admitted, bool must_encrypt);
    Task<> validate_negotiation(TreeId tree);

    Smb2Facts facts_;
    std::optional<Offer> unvalidated_;
    std::uint16_t security_mode_ = 0;
    TextCodec text_ = TextCodec::utf16();
    TextCodec code_page_;
    std::shared_ptr<SessionMemory> memory_;
    Mutex logging_in_;
};

}  // namespace cifsfuse::proto::smb2
