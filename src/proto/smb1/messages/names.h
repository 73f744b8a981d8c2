// The commands that add, remove and change names. Their replies hold only a status.
#pragma once

#include "proto/smb1/messages/message.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::smb1::commands {

// Appends a path to the bytes, behind the marker that the core commands want.
void add_path(Request& request, const TextCodec& text, std::string_view path);

// MS-CIFS 2.2.4.1 and 2.2.4.2.
Request create_directory(const TextCodec& text, std::string_view path);
Request delete_directory(const TextCodec& text, std::string_view path);
// MS-CIFS 2.2.4.7 and 2.2.4.8. The server takes the last name for a pattern.
Request delete_file(const TextCodec& text, std::string_view path);
Request rename(const TextCodec& text, std::string_view from, std::string_view to);
// NT_RENAME (MS-CIFS 2.2.4.66), whose other levels are not safe.
Request hard_link(const TextCodec& text, std::string_view existing, std::string_view path);

}  // namespace cifsfuse::proto::smb1::commands
