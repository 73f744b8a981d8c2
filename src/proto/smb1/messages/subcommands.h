// The transactions that carry an information level or a file system control.
#pragma once

#include "proto/fscc/information.h"
#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::proto::smb1::commands {

// The codecs here wrap those for the structures that SMB1 shares with later dialects.
using namespace fscc;

// MS-CIFS 2.2.6.
enum class Subcommand : std::uint16_t {
    find_first = 1,
    find_next = 2,
    query_volume = 3,
    set_volume = 4,
    query_path = 5,
    set_path = 6,
    query_file = 7,
    set_file = 8,
};

// MS-CIFS 2.2.7.
enum class NtFunction : std::uint16_t {
    ioctl = 2,
    set_security = 3,
    notify_change = 4,
    query_security = 6,
};

// MS-CIFS 2.2.2.3.3. From 1000 on they pass through to the classes of MS-FSCC 2.4.
enum class QueryLevel : std::uint16_t {
    standard = 0x0001,
    all_eas = 0x0004,
    basic = 0x0101,
    sizes = 0x0102,
    all = 0x0107,
    streams = 0x0109,
    unix_basic = 0x0200,
    unix_link = 0x0201,
    internal = 1006,
};

// MS-CIFS 2.2.2.3.4.
enum class SetLevel : std::uint16_t {
    eas = 0x0002,
    basic = 0x0101,
    disposition = 0x0102,
    end_of_file = 0x0104,
    unix_basic = 0x0200,
    unix_link = 0x0201,
    unix_hard_link = 0x0203,
    posix_lock = 0x0208,
    posix_open = 0x0209,
    posix_unlink = 0x020A,
    rename = 1010,
};

struct Setting {
    SetLevel level;
    Bytes data;
};

Transaction trans2(Subcommand subcommand, Writer& parameters, std::size_t max_data);
// `setup` holds whole words.
Transaction nt_transact(NtFunction function, ByteView setup);

// Of a file or a volume.
[[nodiscard]] bool is_query(const Transaction& transaction);

Transaction query_path(const TextCodec& text, std::string_view path, QueryLevel level);
Transaction query_file(Fid fid, QueryLevel level);
Transaction set_path(const TextCodec& text, std::string_view path, Setting setting);
Transaction set_file(Fid fid, Setting setting);
// MS-CIFS 2.2.7.2.
Transaction file_control(Fid fid, std::uint32_t code, Bytes input, std::size_t max_output);

}  // namespace cifsfuse::proto::smb1::commands
