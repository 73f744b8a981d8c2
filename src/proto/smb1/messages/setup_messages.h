// SESSION_SETUP_ANDX in its three forms (MS-CIFS 2.2.4.53, MS-SMB 2.2.4.6), and TREE_CONNECT_ANDX
// (MS-CIFS 2.2.4.55).
#pragma once

#include "proto/smb1/messages/negotiate.h"

namespace cifsfuse::proto::smb1 {

// What is sent in place of a password where there is no extended security.
struct PasswordProof {
    SecretBytes oem;
    SecretBytes unicode;
    std::string kind;  // for people
    // For signing, by the field that the server went by. Empty where there is no key.
    SecretBytes oem_key;
    SecretBytes unicode_key;
};

[[nodiscard]] Request password_setup_request(const Negotiated& server, const TextCodec& text,
                                             const Credentials& account,
                                             const PasswordProof& proof);
[[nodiscard]] Request token_setup_request(const Negotiated& server, const TextCodec& text,
                                          ByteView token);

struct SetupReply {
    bool guest = false;
    bool used_oem_field = false;
    Bytes token;
    std::string native_os;
    std::string native_lan_manager;
};

[[nodiscard]] SetupReply decode_session_setup(const Reply& reply, const TextCodec& text);

// `path` is \\server\share.
[[nodiscard]] Request tree_connect_request(const TextCodec& text, const std::string& path,
                                           ByteView password);
[[nodiscard]] TreeFacts decode_tree_connect(const Reply& reply, const TextCodec& text);

}  // namespace cifsfuse::proto::smb1
