// The server's side of RFC 1002, for a relay that poses as a machine with a NetBIOS name.
#pragma once

#include <string>
#include <string_view>

#include "base/unique_fd.h"

namespace cifsfuse::test::netbios {

inline constexpr std::uint16_t session_port = 139;
inline constexpr char session_message = '\x00', session_request = '\x81';

// Without padding or suffix.
[[nodiscard]] std::string called_name(std::string_view request_frame);
[[nodiscard]] std::string session_response(bool accepted);

// Answers node status requests on UDP port 137.
class NameService {
public:
    NameService(const std::string& address, std::string name);

    [[nodiscard]] int descriptor() const { return socket_.get(); }
    // Does not wait for one.
    void answer_request() const;

private:
    UniqueFd socket_;
    std::string name_;
};

}  // namespace cifsfuse::test::netbios
