// The keys of one SMB2 connection, worked out from its NTLM login and the tests' own password. With
// them a quirk sees plain messages, and what it alters is signed and encrypted again.
#pragma once

#include "support/relay/smb2.h"

namespace cifsfuse::test::smb2 {

enum class Sender : bool { client, server };

// Where a 3.1.1 server's reply to NEGOTIATE names what it has chosen, if it does.
enum class Choice : std::uint8_t { cipher = 2, signature = 8 };
[[nodiscard]] std::optional<Field> choice_in(const Part& reply, Choice wanted);

class Keys {
public:
    // For each plain message, as the server sees it.
    void observe(const Part& part);

    // Nothing if the login was by Kerberos or with another password.
    [[nodiscard]] std::optional<std::string> unseal(std::string frame, Sender sender) const;
    [[nodiscard]] std::string seal(std::string frame, Sender sender);
    // Renews the signature of each part that claims to have one.
    [[nodiscard]] std::string sign(const std::string& frame) const;

private:
    void take_negotiation(const Part& reply);
    void derive();
    [[nodiscard]] std::string signature(Part part) const;
    // Works in place. False if the tag is wrong.
    bool run_cipher(std::string& frame, Sender sender, bool encrypts) const;

    std::uint64_t dialect_ = 0;
    std::uint64_t cipher_ = 1;  // these two are numbered as on the wire
    std::uint64_t signing_algorithm_ = 0;
    std::uint64_t session_ = 0;
    std::string preauth_hash_ = std::string(64, '\0');
    std::string login_key_;
    std::string signing_key_;
    std::string client_key_;
    std::string server_key_;
    std::uint64_t nonce_ = 1ULL << 62;  // far from those of both ends
};

}  // namespace cifsfuse::test::smb2
