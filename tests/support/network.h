// TCP on the test program's own loopback interface, where every port is free.
#pragma once

#include <cstdint>
#include <string>

#include "base/unique_fd.h"

namespace cifsfuse::test {

// One that no earlier call returned.
[[nodiscard]] std::uint16_t unused_port();

struct Endpoint {
    std::string address = "127.0.0.1";  // any of 127.0.0.0/8
    std::uint16_t port = unused_port();
};

[[nodiscard]] UniqueFd listen_on(const Endpoint& endpoint);
// Empty if nothing listens there.
[[nodiscard]] UniqueFd connect_to(const Endpoint& endpoint);

}  // namespace cifsfuse::test
