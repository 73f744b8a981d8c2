// The result codes of RAP and RPC calls, which are not NT status codes (MS-ERREF 2.2).
#pragma once

#include "base/error.h"

namespace cifsfuse::proto {

enum class Win32Error : std::uint32_t {
    success = 0,
    access_denied = 5,
    network_access_denied = 65,
    more_data = 234,
};

inline void check(Win32Error result) {
    if (result == Win32Error::success) return;
    if (result == Win32Error::access_denied || result == Win32Error::network_access_denied) {
        throw Error(EACCES, "access is denied");
    }
    throw Error(EIO, "the server answered with error " +
                         std::to_string(static_cast<std::uint32_t>(result)));
}

}  // namespace cifsfuse::proto
