// SPNEGO (RFC 4178) for a client that offers one mechanism, and so has nothing to negotiate.
#pragma once

#include "base/bytes.h"

namespace cifsfuse::proto::spnego {

enum class Mechanism : bool { ntlmssp, kerberos };

[[nodiscard]] Bytes first_token(Mechanism mechanism, ByteView inner);
// `list_mic` is the mechanism's signature of mechanism_list(), if there is to be one.
[[nodiscard]] Bytes next_token(ByteView inner, ByteView list_mic = {});
// The MechTypeList of the first token.
[[nodiscard]] Bytes mechanism_list(Mechanism mechanism);

// The mechanism's token within a server's reply, which may have none. A reply that is not wrapped
// is its own token.
[[nodiscard]] ByteView inner_token(ByteView reply);

}  // namespace cifsfuse::proto::spnego
