#include "proto/share/names.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/text.h"

namespace cifsfuse::proto::share {

namespace {

constexpr std::size_t longest_name = 255;         // in the units of the wire's text
constexpr std::size_t longest_local_name = 1024;  // FUSE's limit, in bytes
constexpr char32_t private_block = 0xF000;
constexpr std::string_view forbidden = "\"*:<>?\\|";

// Where mount.cifs puts a character that Windows forbids: after Services for Macintosh with
// mapposix, and after Services for UNIX with mapchars. The backslash is never mapped.
std::optional<char32_t> stand_in(char c, bool last, NameMapping mapping) {
    if (mapping == NameMapping::none || c == '\\') return std::nullopt;
    const std::size_t index = forbidden.find(c);
    if (mapping == NameMapping::sfu) {
        if (index == std::string_view::npos || c == '"') return std::nullopt;
        return private_block + c;
    }
    if (c > 0 && c < ' ') return private_block + c;
    if (index != std::string_view::npos) return private_block + 0x20 + index;
    if (last && c == ' ') return private_block + 0x28;
    if (last && c == '.') return private_block + 0x29;
    return std::nullopt;
}

char32_t unmapped(char32_t character, bool last, NameMapping mapping) {
    if (character <= private_block || character >= private_block + 0x80) return character;
    for (char c = 1; c < 0x7F; ++c) {
        if (stand_in(c, last, mapping) == character) return static_cast<char32_t>(c);
    }
    return character;
}

bool is_device(std::string_view name) {
    constexpr std::array<std::string_view, 5> devices{"CON", "PRN", "AUX", "NUL", "CLOCK$"};
    const std::string stem = upper_case(name.substr(0, name.find('.')));
    const bool port = stem.size() == 4 && (stem.starts_with("COM") || stem.starts_with("LPT")) &&
                      stem.back() >= '1' && stem.back() <= '9';
    return port || std::find(devices.begin(), devices.end(), stem) != devices.end();
}

bool fits_8_3(std::string_view name, const TextCodec& text) {
    const auto parts = split(name, '.');
    return name.find_first_of("+,;=[]") == std::string_view::npos && parts.size() <= 2 &&
           !parts[0].empty() && text.encode(parts[0]).size() <= 8 &&
           (parts.size() == 1 || text.encode(parts[1]).size() <= 3);
}

Error bad_name(int code, std::string_view name, std::string_view reason) {
    return {code, fmt::format("the name '{}' {}", name, reason)};
}

}  // namespace

Names::Names(NameSyntax syntax, NameMapping mapping, TextCodec text)
    : syntax_(syntax),
      mapping_(text.unicode() && syntax != NameSyntax::posix ? mapping : NameMapping::none),
      text_(std::move(text)) {}

std::string Names::to_wire(const Path& path) const {
    std::string result;
    if (path.empty()) return result;
    for (const std::string_view name : split(path, '/')) {
        if (name.empty() || name == "." || name == "..")
            throw bad_name(EINVAL, name, "is not a name");
        const std::string mapped = map(name);
        check(mapped);
        result += separator() + mapped;
    }
    return result;
}

std::string Names::last_name_of(const std::string& wire_path) const {
    return wire_path.substr(wire_path.rfind(separator()) + 1);
}

std::string Names::map(std::string_view name) const {
    std::string mapped;
    for (std::size_t i = 0; i < name.size(); ++i) {
        if (const auto character = stand_in(name[i], i + 1 == name.size(), mapping_)) {
            append_utf8(mapped, *character);
        } else {
            mapped += name[i];
        }
    }
    return mapped;
}

void Names::check(std::string_view mapped) const {
    if (text_.encode(mapped).size() > longest_name * text_.unit()) {
        throw bad_name(ENAMETOOLONG, mapped, "is too long");
    }
    if (syntax_ == NameSyntax::posix) return;
    const auto is_control = [](unsigned char c) { return c < ' '; };
    if (mapped.find_first_of(forbidden) != std::string_view::npos ||
        std::any_of(mapped.begin(), mapped.end(), is_control)) {
        throw bad_name(EINVAL, mapped, "holds a character that the server forbids");
    }
    if (syntax_ == NameSyntax::windows) return;
    if (mapped.ends_with('.') || mapped.ends_with(' ') || is_device(mapped)) {
        throw bad_name(EINVAL, mapped, "means something else to a DOS server");
    }
    if (syntax_ == NameSyntax::dos_8_3 && !fits_8_3(mapped, text_)) {
        throw bad_name(ENAMETOOLONG, mapped, "is not in the 8.3 form that the server needs");
    }
}

std::optional<std::string> Names::from_wire(std::string_view name) const {
    std::string local;
    local.reserve(name.size());
    while (!name.empty()) {
        const auto character = take_utf8(name);
        if (!character || *character == 0 || *character == '/') return std::nullopt;
        if (*character == '\\' && syntax_ != NameSyntax::posix) return std::nullopt;
        append_utf8(local, unmapped(*character, name.empty(), mapping_));
    }
    if (local.empty() || local == "." || local == ".." || local.size() > longest_local_name) {
        return std::nullopt;
    }
    return local;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    for (std::size_t end = 0; end != std::string_view::npos;) {
        end = text.find(separator);
        parts.push_back(text.substr(0, end));
        text.remove_prefix(end + 1);
    }
    return parts;
}

Path parent_of(const Path& path) {
    const std::size_t slash = path.rfind('/');
    return slash == Path::npos ? "" : path.substr(0, slash);
}

Path child_of(const Path& folder, std::string_view name) {
    return folder + (folder.empty() ? "" : "/") + std::string(name);
}

bool looks_like_alias(std::string_view name) {
    const std::string_view stem = name.substr(0, name.find('.'));
    const std::size_t tilde = stem.find_last_not_of("0123456789");
    constexpr std::size_t longest_stem = 8 * 3UL;  // in UTF-8
    return stem.size() <= longest_stem && tilde != std::string_view::npos && tilde > 0 &&
           tilde + 1 < stem.size() && stem[tilde] == '~';
}

std::string Names::link_target(std::string_view target) const {
    constexpr std::string_view object_root = R"(\??\)";
    constexpr std::string_view network_root = R"(\??\UNC\)";
    std::string local = target.starts_with(network_root) ? "//" : "";
    if (target.starts_with(object_root)) {
        target.remove_prefix(local.empty() ? object_root.size() : network_root.size());
    }
    for (const std::string_view name : split(target, '\\')) {
        local += from_wire(name).value_or(std::string(name)) + '/';
    }
    local.pop_back();
    return local.empty() ? "/" : local;
}

}  // namespace cifsfuse::proto::share
