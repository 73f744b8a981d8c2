// What a Mac and a Windows machine answer when the network is searched.
#pragma once

#include <string>

#include "base/bytes.h"

namespace cifsfuse::proto::sample {

// A pointer to "My Mac", its service on mac.local, and that host's two addresses. Later names are
// compressed, and the last two records have the cache-flush bit.
inline Bytes dns_sd_answer() {
    using namespace std::string_literals;
    const std::string text =
        "\0\0\x84\0\0\0\0\1\0\0\0\3"
        "\4_smb\4_tcp\5local\0"
        "\0\x0c\0\1\0\0\0\x0a\0\x09"
        "\6My Mac\xc0\x0c"
        "\xc0\x27"
        "\0\x21\0\1\0\0\0\x0a\0\x0c"
        "\0\0\0\0\1\xbd\3mac\xc0\x16"
        "\xc0\x42"
        "\0\1\x80\1\0\0\0\x0a\0\4"
        "\x0a\0\0\7"
        "\xc0\x42"
        "\0\x1c\x80\1\0\0\0\x0a\0\x10"
        "\xfd\0\0\0\0\0\0\0\0\0\0\0\0\0\0\7"s;
    return {text.begin(), text.end()};
}

inline std::string soap(const std::string& body) {
    return "<?xml version='1.0'?><s:Envelope><s:Header/><s:Body>" + body + "</s:Body></s:Envelope>";
}

inline std::string probe_matches(const std::string& types) {
    return soap(
        "<d:ProbeMatches><d:ProbeMatch><a:EndpointReference><a:Address> urn:uuid:1 </a:Address>"
        "</a:EndpointReference><d:Types>" +
        types +
        "</d:Types>"
        "<d:XAddrs>http://10.0.0.8:5357/1/ "
        "http://[fd00::8]:5357/1/</d:XAddrs></d:ProbeMatch></d:ProbeMatches>");
}

inline std::string computer_metadata(const std::string& computer) {
    return soap("<x:Metadata><x:MetadataSection><p:Relationship><p:Host><pub:Computer>" + computer +
                "</pub:Computer></p:Host></p:Relationship></x:MetadataSection></x:Metadata>");
}

}  // namespace cifsfuse::proto::sample
