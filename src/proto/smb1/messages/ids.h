// The numbers that name things on the wire, each with a type of its own.
#pragma once

#include <cstdint>
#include <string_view>

namespace cifsfuse::proto::smb1 {

enum class Fid : std::uint16_t { none = 0xFFFF };
enum class Tid : std::uint16_t { none = 0xFFFF };  // 0 is a valid tree
enum class Uid : std::uint16_t { none = 0 };
enum class Mid : std::uint16_t { oplock_break = 0xFFFF };
enum class SearchId : std::uint16_t {};

// The process id of every request. Locks belong to a handle and a process id, so it never varies.
inline constexpr std::uint16_t client_pid = 0xFEFF;

// MS-CIFS 2.2.2.1: only those that are safe to send.
enum class Command : std::uint8_t {
    create_directory = 0x00,
    delete_directory = 0x01,
    close = 0x04,
    flush = 0x05,
    delete_file = 0x06,
    rename = 0x07,
    query_information = 0x08,
    set_information = 0x09,
    write = 0x0B,
    check_directory = 0x10,
    set_information2 = 0x22,
    query_information2 = 0x23,
    locking_andx = 0x24,
    transaction = 0x25,
    transaction_secondary = 0x26,
    echo = 0x2B,
    open_andx = 0x2D,
    read_andx = 0x2E,
    write_andx = 0x2F,
    transaction2 = 0x32,
    transaction2_secondary = 0x33,
    find_close2 = 0x34,
    tree_disconnect = 0x71,
    negotiate = 0x72,
    session_setup_andx = 0x73,
    logoff_andx = 0x74,
    tree_connect_andx = 0x75,
    query_information_disk = 0x80,
    search = 0x81,
    find = 0x82,
    find_close = 0x84,
    nt_transact = 0xA0,
    nt_transact_secondary = 0xA1,
    nt_create_andx = 0xA2,
    nt_cancel = 0xA4,
    nt_rename = 0xA5,
};

[[nodiscard]] std::string_view name_of(Command command);

}  // namespace cifsfuse::proto::smb1
