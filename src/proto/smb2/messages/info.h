// QUERY_INFO and SET_INFO (MS-SMB2 2.2.37 to 2.2.40).
#pragma once

#include "proto/fscc/information.h"
#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

// MS-FSCC 2.4.
enum class FileClass : std::uint8_t {
    basic = 4,
    standard = 5,
    rename = 10,
    link = 11,
    disposition = 13,
    full_eas = 15,
    all = 18,
    end_of_file = 20,
    streams = 22,
    network_open = 34,
};

[[nodiscard]] Request query_file(FileClass what, std::size_t room);
[[nodiscard]] Request query_volume(fscc::VolumeClass what);
[[nodiscard]] Request query_volume_serial();
[[nodiscard]] fscc::VolumeSerial decode_volume_serial(const Reply& reply);
[[nodiscard]] Request query_security(std::uint32_t parts, std::size_t room);
// The data of these, and of QUERY_DIRECTORY and CHANGE_NOTIFY. Fails with E2BIG if it did not fit.
[[nodiscard]] Slice decode_output(const Reply& reply);

[[nodiscard]] Request query_all_info();
[[nodiscard]] fscc::Metadata decode_all_info(const Reply& reply);
// The same in two parts, without the id.
[[nodiscard]] fscc::Metadata decode_basic_info(const Reply& basic, const Reply& standard);
// Without the id or the number of links. The replies to CREATE and CLOSE hold the same fields.
[[nodiscard]] fscc::Metadata decode_open_info(const Reply& reply);
[[nodiscard]] fscc::Metadata read_open_info(Reader& in);

[[nodiscard]] Request set_file(FileClass what, Bytes value);
[[nodiscard]] Request set_security(std::uint32_t parts, Bytes descriptor);
[[nodiscard]] Request set_delete_pending();
[[nodiscard]] Request set_end_of_file(std::uint64_t size);
// `path` starts at the root of the share, and has no separator in front.
[[nodiscard]] Request set_name(std::string_view path, Replace replace);
[[nodiscard]] Request add_name(std::string_view path);

}  // namespace cifsfuse::proto::smb2
