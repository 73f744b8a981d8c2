// The SOAP messages of WS-Discovery, as Windows uses them (MS-PBSD). pugixml parses them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proto/net/local_host.h"

namespace cifsfuse::proto::wsd {

// A device that has answered. Its endpoint is an id that never changes.
struct Match {
    std::string endpoint;
    std::vector<std::string> urls;  // may be left out until it is asked to resolve its endpoint
};

[[nodiscard]] std::string encode_probe();
[[nodiscard]] std::string encode_resolve(const std::string& endpoint);
[[nodiscard]] std::string encode_get(const std::string& endpoint);

// The computers in an answer to a probe or a resolve. Printers and the like are left out.
[[nodiscard]] std::vector<Match> decode_matches(std::string_view xml);
// The name and the workgroup in an answer to a get.
[[nodiscard]] std::optional<LocalHost> decode_computer(std::string_view xml);

}  // namespace cifsfuse::proto::wsd
