#pragma once

#include "proto/smb1/messages/setup_messages.h"
#include "proto/smb1/session/multiplexer.h"

namespace cifsfuse::proto::smb1 {

// A connection on which SMB1 has been negotiated, or is about to be.
class Smb1Connection final : public Multiplexer {
public:
    Smb1Connection(std::unique_ptr<Stream> stream, const TextCodec& code_page)
        : Multiplexer(std::move(stream)), text_(code_page), code_page_(code_page) {}

    [[nodiscard]] const Smb1Facts& facts() const override { return server.facts; }
    [[nodiscard]] const TextCodec& text() const override { return text_; }
    // For what is always 8-bit, such as RAP.
    [[nodiscard]] const TextCodec& code_page() const { return code_page_; }
    void use_unicode() { text_ = TextCodec::utf16(); }
    [[nodiscard]] std::optional<Security> security_to_try(Security tried,
                                                          Status refusal) const override;

    Task<GrantedTree> connect_tree(TreeRequest request) override;
    void disconnect_tree(TreeId tree) override;
    Task<> renew_login(KerberosLogin& ticket) override;
    Task<> log_off() override;

    Negotiated server;

private:
    Task<Reply> ask_by_name_or_address(std::string name, std::string share, SecretBytes password);
    Task<Reply> ask_for_tree(Request request);

    TextCodec text_;
    TextCodec code_page_;
};

// Whether a request that was refused so shows that its session has ended.
[[nodiscard]] bool session_ended(Status status, Security security);

}  // namespace cifsfuse::proto::smb1
