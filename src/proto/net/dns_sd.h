// Multicast DNS (RFC 6762) and service discovery over it (RFC 6763), by which Macs, Time Capsules
// and NAS boxes make themselves known.
//
// The questions are "one-shot" ones, which are answered to the asker alone. So this needs no Avahi
// daemon, and does not disturb one. Every call blocks for at most its `limit`.
#pragma once

#include "base/loop.h"
#include "proto/net/local_host.h"

namespace cifsfuse::proto::dns {

// The hosts that offer SMB, by their host names without ".local". It takes all of `limit`.
[[nodiscard]] std::vector<LocalHost> survey(Duration limit);

// The addresses of `host`, with or without ".local". Sends nothing for a name in another domain.
[[nodiscard]] std::vector<std::string> resolve(const std::string& host, Duration limit);

}  // namespace cifsfuse::proto::dns
