#include "proto/net/wsd_messages.h"

#include <fmt/format.h>
#include <pugixml.hpp>
#include <random>
#include <sstream>

namespace cifsfuse::proto::wsd {

namespace {

constexpr const char* discovery_target = "urn:schemas-xmlsoap-org:ws:2005:04:discovery";
constexpr std::string_view discovery_schema = "http://schemas.xmlsoap.org/ws/2005/04/discovery";

std::string random_urn() {
    std::random_device random;
    const auto group = [&] { return static_cast<std::uint16_t>(random()); };
    return fmt::format("urn:uuid:{:08x}-{:04x}-4{:03x}-8{:03x}-{:04x}{:08x}", random(), group(),
                       group() >> 4, group() >> 4, group(), random());
}

// Some responders compare prefixes as text, so these are the ones that Windows writes.
class Envelope {
public:
    Envelope(const std::string& to, const std::string& action) {
        pugi::xml_node root = document_.append_child("soap:Envelope");
        root.append_attribute("xmlns:soap") = "http://www.w3.org/2003/05/soap-envelope";
        root.append_attribute("xmlns:wsa") = "http://schemas.xmlsoap.org/ws/2004/08/addressing";
        root.append_attribute("xmlns:wsd") = std::string(discovery_schema).c_str();
        root.append_attribute("xmlns:wsdp") = "http://schemas.xmlsoap.org/ws/2006/02/devprof";
        header = root.append_child("soap:Header");
        header.append_child("wsa:To").text() = to.c_str();
        header.append_child("wsa:Action").text() = action.c_str();
        header.append_child("wsa:MessageID").text() = random_urn().c_str();
        body = root.append_child("soap:Body");
    }

    [[nodiscard]] std::string text() const {
        std::ostringstream stream;
        document_.save(stream, "", pugi::format_raw);
        return stream.str();
    }

    pugi::xml_node header;
    pugi::xml_node body;

private:
    pugi::xml_document document_;
};

std::string_view without_prefix(std::string_view name) {
    return name.substr(name.find(':') + 1);
}

pugi::xml_node child_named(const pugi::xml_node& parent, std::string_view name) {
    return parent.find_child(
        [&](const pugi::xml_node& node) { return without_prefix(node.name()) == name; });
}

std::vector<std::string> words_in(const pugi::xml_node& node) {
    std::istringstream stream(node.child_value());
    return {std::istream_iterator<std::string>(stream), std::istream_iterator<std::string>()};
}

pugi::xml_node body_of(pugi::xml_document& document, std::string_view xml) {
    if (!document.load_buffer(xml.data(), xml.size(),
                              pugi::parse_default | pugi::parse_trim_pcdata))
        return {};
    return child_named(child_named(document, "Envelope"), "Body");
}

}  // namespace

std::string encode_probe() {
    Envelope message(discovery_target, fmt::format("{}/Probe", discovery_schema));
    message.body.append_child("wsd:Probe").append_child("wsd:Types").text() = "wsdp:Device";
    return message.text();
}

std::string encode_resolve(const std::string& endpoint) {
    Envelope message(discovery_target, fmt::format("{}/Resolve", discovery_schema));
    pugi::xml_node reference =
        message.body.append_child("wsd:Resolve").append_child("wsa:EndpointReference");
    reference.append_child("wsa:Address").text() = endpoint.c_str();
    return message.text();
}

std::string encode_get(const std::string& endpoint) {
    Envelope message(endpoint, "http://schemas.xmlsoap.org/ws/2004/09/transfer/Get");
    message.header.append_child("wsa:ReplyTo").append_child("wsa:Address").text() =
        "http://schemas.xmlsoap.org/ws/2004/08/addressing/role/anonymous";
    message.header.append_child("wsa:From").append_child("wsa:Address").text() =
        random_urn().c_str();
    return message.text();
}

std::vector<Match> decode_matches(std::string_view xml) {
    constexpr std::size_t longest_endpoint = 256;
    pugi::xml_document document;
    std::vector<Match> matches;
    for (const pugi::xml_node& node : body_of(document, xml).first_child()) {
        const std::string_view kind = without_prefix(node.name());
        const bool computer = std::ranges::any_of(
            words_in(child_named(node, "Types")),
            [](const std::string& type) { return without_prefix(type) == "Computer"; });
        const std::string endpoint =
            child_named(child_named(node, "EndpointReference"), "Address").child_value();
        if ((kind == "ProbeMatch" || kind == "ResolveMatch") && computer && !endpoint.empty() &&
            endpoint.size() <= longest_endpoint) {
            matches.push_back({endpoint, words_in(child_named(node, "XAddrs"))});
        }
    }
    return matches;
}

// The text is NAME/Workgroup:GROUP, NAME/Domain:GROUP or NAME/NotJoined, with either slash.
std::optional<LocalHost> decode_computer(std::string_view xml) {
    pugi::xml_document document;
    const pugi::xml_node computer =
        body_of(document, xml).find_node([](const pugi::xml_node& node) {
            return without_prefix(node.name()) == "Computer";
        });
    const std::string text = computer.child_value();
    const std::size_t slash = text.find_first_of("/\\");
    LocalHost host{.name = text.substr(0, slash)};
    if (host.name.empty()) return std::nullopt;
    if (const std::size_t colon = text.find(':', slash); colon != std::string::npos)
        host.workgroup = text.substr(colon + 1);
    return host;
}

}  // namespace cifsfuse::proto::wsd
