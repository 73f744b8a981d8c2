#include "proto/net/netbios_name.h"

#include "base/text.h"

namespace cifsfuse::proto::netbios {

std::string name_of_host(std::string_view host) {
    return upper_case(host.substr(0, host.find('.'))).substr(0, max_name_length);
}

Bytes encode_name(const NetbiosName& name) {
    std::string padded = name.text;
    // The wildcard alone is padded with NULs (RFC 1002 section 4.2.17).
    padded.resize(max_name_length, name.text == "*" ? '\0' : ' ');
    padded.push_back(static_cast<char>(name.service));

    Bytes encoded{static_cast<std::uint8_t>(2 * padded.size())};
    for (const unsigned char byte : padded) {
        encoded.push_back(static_cast<std::uint8_t>('A' + (byte >> 4)));
        encoded.push_back(static_cast<std::uint8_t>('A' + (byte & 0x0F)));
    }
    encoded.push_back(0);
    return encoded;
}

}  // namespace cifsfuse::proto::netbios
