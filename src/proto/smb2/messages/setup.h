// SESSION_SETUP and TREE_CONNECT (MS-SMB2 2.2.5, 2.2.6, 2.2.9 and 2.2.10).
#pragma once

#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

// The server ends the `previous` session, if it has not yet noticed that its link is dead.
[[nodiscard]] Request session_setup_request(ByteView token, std::uint16_t security_mode,
                                            SessionId previous);

struct SetupReply {
    bool guest = false;  // or anonymous
    bool must_encrypt = false;
    Slice token;
};
[[nodiscard]] SetupReply decode_session_setup(const Reply& reply);

[[nodiscard]] Request tree_connect_request(const std::string& server, const std::string& share);

struct TreeReply {
    TreeFacts facts;
    bool must_encrypt = false;
};
[[nodiscard]] TreeReply decode_tree_connect(const Reply& reply);

}  // namespace cifsfuse::proto::smb2
