// Current Samba no longer signs with AES-GMAC, but Windows does.
#pragma once

#include "support/relay/exchange.h"

namespace cifsfuse::test::smb2 {

// Makes a 3.1.1 server seem to have chosen GMAC. It fails the test at a wrong signature of the
// client's, and signs each frame anew for its receiver. Add it before any other quirk.
[[nodiscard]] Quirk signs_with_gmac();

}  // namespace cifsfuse::test::smb2
