#include "cli/options/source.h"

#include <algorithm>

#include "cli/failure.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr std::string_view slashes = "/\\";

// A `%` that two hex digits do not follow stands for itself, as in "100% done".
Secret percent_decoded(std::string_view text) {
    Secret decoded;
    while (!text.empty()) {
        const auto escaped = text.size() >= 3 && text.front() == '%'
                                 ? to_number<unsigned char>(text.substr(1, 2), 16)
                                 : std::nullopt;
        const char byte = escaped ? static_cast<char>(*escaped) : text.front();
        decoded.append({&byte, 1});
        text.remove_prefix(escaped ? 3 : 1);
    }
    return decoded;
}

std::string url_text(std::string_view text) {
    return std::string(percent_decoded(text).reveal());
}

// [domain;]user[:password]
Identity parse_user_info(std::string_view text) {
    Identity identity;
    if (const auto colon = text.find(':'); colon != std::string_view::npos) {
        identity.password = percent_decoded(text.substr(colon + 1));
        text = text.substr(0, colon);
    }
    if (text.find(';') != std::string_view::npos) identity.domain = url_text(take_until(text, ";"));
    if (!text.empty()) identity.set_user(url_text(text));
    return identity;
}

// A name or address with an optional port. An IPv6 address needs brackets only before a port.
void parse_host(std::string_view text, Source& source) {
    std::string_view host = text;
    std::string_view port;
    if (text.starts_with('[')) {
        const auto end = text.find(']');
        if (end == std::string_view::npos || (end + 1 < text.size() && text[end + 1] != ':')) {
            throw UsageError("an address in SOURCE must look like [fd00::1] or [fd00::1]:445");
        }
        host = text.substr(1, end - 1);
        port = text.substr(std::min(text.size(), end + 2));
    } else if (std::count(text.begin(), text.end(), ':') == 1) {
        port = text;
        host = take_until(port, ":");
    }
    source.location.server = host;
    if (port.empty()) return;
    source.port = to_number<std::uint16_t>(port);
    if (source.port.value_or(0) == 0) {
        throw UsageError("the port in SOURCE must be a number from 1 to 65535");
    }
}

void parse_path(std::string_view path, proto::Location& location) {
    for (const std::string_view name : split(path, slashes)) {
        if (name == "..") throw UsageError("SOURCE cannot contain '..'");
        if (name == ".") continue;
        if (location.share.empty()) {
            location.share = name;
        } else {
            location.folder += location.folder.empty() ? "" : "/";
            location.folder += name;
        }
    }
}

bool take_scheme(std::string_view& text) {
    for (const std::string_view scheme : {"smb://", "cifs://"}) {
        if (ascii_lower(text.substr(0, scheme.size())) != scheme) continue;
        text.remove_prefix(scheme.size());
        return true;
    }
    return false;
}

void take_slashes(std::string_view& text) {
    if (text.size() >= 2 && text.substr(0, 2).find_first_not_of(slashes) == std::string::npos) {
        text.remove_prefix(2);
        return;
    }
    const bool has_secret = text.find_first_of("@=") != std::string_view::npos;
    throw UsageError("SOURCE must look like //server/share or smb://server/share{}{}",
                     has_secret ? "" : fmt::format(", not '{}'", text),
                     text.starts_with('\\') ? "; a shell needs quotes around backslashes" : "");
}

}  // namespace

Source parse_source(std::string_view text) {
    Source source;
    const bool url = take_scheme(text);
    if (!url) take_slashes(text);

    std::string_view authority = take_until(text, url ? "/" : slashes);
    const bool whole_network = authority.empty();
    if (const auto at = authority.rfind('@'); at != std::string_view::npos) {
        source.identity = parse_user_info(authority.substr(0, at));
        authority.remove_prefix(at + 1);
    }
    parse_host(authority, source);
    if (url) source.location.server = url_text(source.location.server);
    parse_path(url ? url_text(text) : text, source.location);

    const proto::Location& location = source.location;
    if (location.server.empty() && !(whole_network && location.share.empty())) {
        throw UsageError("SOURCE names no server");
    }
    const std::string unc = unc_of(location);
    if (!is_utf8(unc) || unc.find('\0') != std::string::npos ||
        location.server.find_first_of(slashes) != std::string::npos) {
        throw UsageError("'{}' is not a valid name in UTF-8", unc);
    }
    return source;
}

Source parse_server(std::string_view text) {
    // A password in a bare name could not be told from a port, and hidden from other users.
    const bool bare = !text.empty() && slashes.find(text.front()) == std::string_view::npos &&
                      text.find("://") == std::string_view::npos &&
                      text.find_first_of("@=") == std::string_view::npos;
    return bare ? parse_source("//" + std::string(text)) : parse_source(text);
}

std::string unc_of(const proto::Location& location) {
    std::string unc = "//" + location.server;
    if (!location.share.empty()) unc += '/' + location.share;
    if (!location.folder.empty()) unc += '/' + location.folder;
    return unc;
}

}  // namespace cifsfuse::cli
