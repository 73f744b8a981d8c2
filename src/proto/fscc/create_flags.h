// What an NT open asks for, in every dialect (MS-CIFS 2.2.4.64.1, MS-SMB2 2.2.13).
#pragma once

#include "proto/fscc/metadata.h"

namespace cifsfuse::proto::fscc {

namespace access {
inline constexpr std::uint32_t read_data = 0x0000'0001;  // for a directory, list it
inline constexpr std::uint32_t add_file = 0x0000'0002;   // to a directory
inline constexpr std::uint32_t read_ea = 0x0000'0008;
inline constexpr std::uint32_t write_ea = 0x0000'0010;
inline constexpr std::uint32_t traverse = 0x0000'0020;
inline constexpr std::uint32_t read_attributes = 0x0000'0080;
inline constexpr std::uint32_t write_attributes = 0x0000'0100;
inline constexpr std::uint32_t remove = 0x0001'0000;
inline constexpr std::uint32_t read_control = 0x0002'0000;
inline constexpr std::uint32_t write_dac = 0x0004'0000;
inline constexpr std::uint32_t write_owner = 0x0008'0000;
inline constexpr std::uint32_t system_security = 0x0100'0000;
// GENERIC_READ and GENERIC_WRITE spelt out, as Windows sends them.
inline constexpr std::uint32_t read = 0x0002'0089;
inline constexpr std::uint32_t write = 0x0002'0196;
}  // namespace access

namespace sharing {
inline constexpr std::uint32_t only_deleting = 0x4;
inline constexpr std::uint32_t everything = 0x7;  // read, write and delete
}  // namespace sharing

namespace create_option {
inline constexpr std::uint32_t directory = 0x0000'0001;
inline constexpr std::uint32_t non_directory = 0x0000'0040;
inline constexpr std::uint32_t open_reparse_point = 0x0020'0000;
}  // namespace create_option

// The attributes of a new file with these permission bits.
[[nodiscard]] inline std::uint32_t attributes_for_mode(std::uint32_t mode) {
    return attribute::archive | ((mode & 0222) == 0 ? attribute::read_only : 0);
}

// What it takes to read or write those parts of a security descriptor.
[[nodiscard]] inline std::uint32_t access_to_read(std::uint32_t parts) {
    return access::read_control |
           ((parts & descriptor_part::sacl) != 0 ? access::system_security : 0);
}
[[nodiscard]] inline std::uint32_t access_to_write(std::uint32_t parts) {
    return access::write_dac |
           ((parts & descriptor_part::owner_and_group) != 0 ? access::write_owner : 0) |
           ((parts & descriptor_part::sacl) != 0 ? access::system_security : 0);
}

}  // namespace cifsfuse::proto::fscc
