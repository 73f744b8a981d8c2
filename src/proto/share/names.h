// Names as programs spell them, and as the server does.
#pragma once

#include <optional>
#include <string>

#include "proto/api/settings.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::share {

enum class NameSyntax : std::uint8_t {
    posix,    // anything but a slash
    windows,  // no wildcards, colons or control characters
    dos,      // nor device names such as NUL
    dos_8_3,  // and at most eight characters, a dot and three more
};

class Names {
public:
    Names() = default;
    Names(NameSyntax syntax, NameMapping mapping, TextCodec text);

    [[nodiscard]] char separator() const { return syntax_ == NameSyntax::posix ? '/' : '\\'; }
    [[nodiscard]] bool has_windows_syntax() const { return syntax_ == NameSyntax::windows; }

    // Each name behind a separator. Throws EINVAL, EILSEQ or ENAMETOOLONG for a name that the
    // server would refuse, or take for a pattern, a stream, a device or another name.
    [[nodiscard]] std::string to_wire(const Path& path) const;
    [[nodiscard]] std::string last_name_of(const std::string& wire_path) const;
    // Nothing for what cannot be a name in a directory.
    [[nodiscard]] std::optional<std::string> from_wire(std::string_view name) const;
    // A Windows link's target. \??\C:\x becomes C:/x, and \??\UNC\server\share becomes
    // //server/share.
    [[nodiscard]] std::string link_target(std::string_view target) const;

private:
    [[nodiscard]] std::string map(std::string_view name) const;
    void check(std::string_view mapped) const;

    NameSyntax syntax_ = NameSyntax::windows;
    NameMapping mapping_ = NameMapping::none;
    TextCodec text_;
};

[[nodiscard]] std::vector<std::string_view> split(std::string_view text, char separator);
[[nodiscard]] Path parent_of(const Path& path);
[[nodiscard]] Path child_of(const Path& folder, std::string_view name);

// Whether it may be the 8.3 alias of a longer name, such as PROGRA~1.
[[nodiscard]] bool looks_like_alias(std::string_view name);

}  // namespace cifsfuse::proto::share
