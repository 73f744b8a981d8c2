// Where the fields of SMB1 messages are, after [MS-CIFS] 2.2 and [MS-SMB] 2.2. It is written apart
// from the product's codecs so that one misreading cannot be on both sides of a test.
#pragma once

#include <cstddef>
#include <cstdint>

namespace cifsfuse::test::smb {

// A little-endian number.
struct Field {
    std::size_t offset;
    std::size_t size;

    [[nodiscard]] constexpr Field from(std::size_t base) const { return {base + offset, size}; }
};

inline constexpr std::size_t words_start = 33;
constexpr Field word(std::size_t offset, std::size_t size = 2) {
    return {words_start + offset, size};
}

enum class Op : std::uint8_t {
    make_directory = 0x00,
    remove_directory = 0x01,
    core_open = 0x02,
    core_create = 0x03,
    close = 0x04,
    flush = 0x05,
    remove = 0x06,
    rename = 0x07,
    query_information = 0x08,
    set_information = 0x09,
    core_write = 0x0B,
    check_directory = 0x10,
    set_information2 = 0x22,
    query_information2 = 0x23,
    locking = 0x24,
    transaction = 0x25,
    transaction_secondary = 0x26,
    echo = 0x2B,
    open = 0x2D,
    read = 0x2E,
    write = 0x2F,
    transaction2 = 0x32,
    transaction2_secondary = 0x33,
    find_close2 = 0x34,
    tree_disconnect = 0x71,
    negotiate = 0x72,
    session_setup = 0x73,
    logoff = 0x74,
    tree_connect = 0x75,
    query_disk = 0x80,
    search = 0x81,
    find = 0x82,
    find_close = 0x84,
    nt_transact = 0xA0,
    nt_transact_secondary = 0xA1,
    nt_create = 0xA2,
    nt_cancel = 0xA4,
    nt_rename = 0xA5,
    unknown = 0xFE,  // an encrypted frame that the relay has no key for
};

// Subcommands of Op::transaction2.
enum class Trans2 : std::uint8_t {
    find_first = 1,
    find_next = 2,
    query_fs = 3,
    set_fs = 4,
    query_path = 5,
    set_path = 6,
    query_file = 7,
    set_file = 8,
    get_referral = 0x10,
};

// Subcommands of Op::nt_transact.
enum class NtTrans : std::uint8_t { create = 1, ioctl = 2, notify = 4, query_quota = 7 };

namespace header {
inline constexpr Field command{4, 1}, status{5, 4}, flags{9, 1}, flags2{10, 2}, signature{14, 8},
    tid{24, 2}, pid{26, 2}, uid{28, 2}, mid{30, 2}, word_count{32, 1}, next_command = word(0, 1);
inline constexpr std::uint16_t caseless = 0x08, is_reply = 0x80;  // flags
inline constexpr std::uint16_t knows_eas = 0x0002, reparse_path = 0x0400, dfs_path = 0x1000,
                               extended_security = 0x0800, nt_status = 0x4000, unicode = 0x8000;
inline constexpr std::uint16_t no_id = 0xFFFF, end_of_chain = 0xFF;
}  // namespace header

namespace status {
constexpr std::uint32_t dos(std::uint32_t error_class, std::uint32_t code) {
    return code << 16 | error_class;
}
inline constexpr std::uint32_t bad_function = dos(1, 1), bad_level = dos(1, 124),
                               invalid_smb = dos(2, 1), bad_password = dos(2, 2),
                               bad_tid = dos(2, 5), bad_command = dos(2, 22), bad_uid = dos(2, 91);
inline constexpr std::uint32_t notify_overflow = 0x0000010C, buffer_overflow = 0x80000005,
                               stopped_on_symlink = 0x8000002D, not_implemented = 0xC0000002,
                               invalid_handle = 0xC0000008, invalid_parameter = 0xC000000D,
                               no_such_file = 0xC000000F, end_of_file = 0xC0000011,
                               more_processing = 0xC0000016, access_denied = 0xC0000022,
                               name_not_found = 0xC0000034, sharing_violation = 0xC0000043,
                               lock_conflict = 0xC0000054, lock_not_granted = 0xC0000055,
                               privilege_not_held = 0xC0000061, logon_failure = 0xC000006D,
                               range_not_locked = 0xC000007E, disk_full = 0xC000007F,
                               io_timeout = 0xC00000B5, not_supported = 0xC00000BB,
                               share_deleted = 0xC00000C9, sharing_paused = 0xC00000CF,
                               too_many_files = 0xC000011F, invalid_level = 0xC0000148,
                               session_deleted = 0xC0000203, no_resources = 0xC0000205,
                               not_reparse_point = 0xC0000275, session_expired = 0xC000035C;
}  // namespace status

namespace capability {
inline constexpr std::uint32_t raw = 0x1, mpx = 0x2, unicode = 0x4, large_files = 0x8,
                               nt_commands = 0x10, rpc = 0x20, nt_status = 0x40, level2 = 0x80,
                               lock_and_read = 0x100, nt_find = 0x200, dfs = 0x1000,
                               pass_through = 0x2000, large_read = 0x4000, large_write = 0x8000,
                               extended_security = 0x80000000;
}  // namespace capability

namespace attribute {
inline constexpr std::uint32_t read_only = 0x1, hidden = 0x2, system = 0x4, directory = 0x10,
                               reparse_point = 0x400;
}  // namespace attribute

namespace negotiated {  // the NT LM 0.12 reply
inline constexpr std::size_t words = 17;
inline constexpr Field dialect = word(0), security = word(2, 1), max_requests = word(3),
                       max_buffer = word(7, 4), session_key = word(15, 4),
                       capabilities = word(19, 4), challenge_size = word(33, 1);
inline constexpr std::uint8_t user_level = 0x1, challenged = 0x2;
}  // namespace negotiated

namespace session_setup {
inline constexpr std::size_t extended_words = 12, nt_words = 13;
inline constexpr Field max_buffer = word(4), circuit = word(8), password_size = word(14),
                       unicode_password_size = word(16), extended_capabilities = word(20, 4),
                       nt_capabilities = word(22, 4), reply_action = word(4);
}  // namespace session_setup

namespace tree_connect {
inline constexpr Field password_size = word(6);
}

namespace nt_create {
inline constexpr Field flags = word(7, 4), access = word(15, 4), sharing = word(31, 4),
                       disposition = word(35, 4), options = word(39, 4),
                       impersonation = word(43, 4);
inline constexpr std::uint32_t oplock_flags = 0x6, extended_reply = 0x10;
inline constexpr std::uint32_t directory_option = 0x1, reparse_point_option = 0x200000;
inline constexpr std::uint32_t open_existing = 1, create_new = 2, open_or_create = 3;
}  // namespace nt_create

namespace nt_created {
inline constexpr std::size_t extended_words = 42;
inline constexpr Field oplock = word(4, 1), fid = word(5), times = word(11, 8),
                       attributes = word(43, 4), size = word(55, 8), is_directory = word(67, 1),
                       volume = word(68, 8), file_id = word(84, 8), maximal_access = word(92, 4),
                       byte_count = word(100);
inline constexpr std::uint8_t level2 = 3;
}  // namespace nt_created

namespace open {
inline constexpr Field access = word(6), mode = word(16), reply_fid = word(4),
                       reply_size = word(12, 4);
}

namespace read {
inline constexpr std::size_t large_words = 12;
inline constexpr Field offset = word(6, 4), count = word(10), minimum = word(12),
                       count_high = word(14), offset_high = word(20, 4), reply_size = word(10),
                       reply_start = word(12), reply_size_high = word(14);
}  // namespace read

namespace write {
inline constexpr std::size_t large_words = 14;
inline constexpr Field offset = word(6, 4), mode = word(14), remaining = word(16),
                       size_high = word(18), size = word(20), start = word(22),
                       offset_high = word(24, 4), reply_count = word(4), reply_available = word(6),
                       reply_count_high = word(8), core_size = word(2), core_offset = word(4, 4);
}  // namespace write

namespace locking {
inline constexpr Field fid = word(4), type = word(6, 1), level = word(7, 1), unlocks = word(12),
                       locks = word(14);
inline constexpr std::uint8_t oplock_release = 0x2, change_type = 0x4;
}  // namespace locking

// Of CLOSE, in seconds since 1970.
inline constexpr Field close_time = word(2, 4);
// Of DELETE, RENAME and NT_RENAME.
inline constexpr Field search_attributes = word(0);

namespace level {
inline constexpr std::uint16_t standard = 0x1, volume = 0x2, eas_from_list = 0x3, basic = 0x101,
                               nt_standard = 0x102, end_of_file = 0x104, fs_attributes = 0x105,
                               all = 0x107, unix_first = 0x200, unix_last = 0x2FF,
                               pass_through = 1000, nt_basic = 1004, pass_standard = 1005,
                               internal = 1006, rename = 1010, link = 1011, nt_all = 1018,
                               nt_end_of_file = 1020;
inline constexpr std::uint16_t unix_basic = 0x200, unix_listing = 0x202, unix_hard_link = 0x203,
                               posix_lock = 0x208, posix_open = 0x209, posix_unlink = 0x20A;
inline constexpr std::uint16_t list_directory = 0x101, list_full = 0x102, list_both = 0x104,
                               list_id_full = 0x105, list_id_both = 0x106;
}  // namespace level

// From here on, offsets are within a transaction's parameters or data.

namespace find {
inline constexpr Field first_attributes{0, 2}, first_flags{4, 2}, next_sid{0, 2}, next_flags{10, 2},
    first_reply_sid{0, 2};
// Two bytes further on in the reply to FIND_FIRST2.
inline constexpr Field reply_count{0, 2}, reply_end{2, 2}, reply_last_name{6, 2};
inline constexpr std::uint16_t close_now = 0x1, close_at_end = 0x2;
}  // namespace find

namespace entry {  // of a listing at one of the NT levels
inline constexpr Field next{0, 4}, index{4, 4}, times{8, 8}, size{40, 8}, attributes{56, 4},
    name_size{60, 4}, ea_size{64, 4};
}  // namespace entry

namespace notify {
inline constexpr Field whole_tree = word(44, 1);
}

namespace posix {  // the data of the Unix extensions' levels
inline constexpr Field lock_kind{0, 2}, lock_start{8, 8}, lock_size{16, 8}, open_flags{4, 4},
    unlinks_folder{0, 2}, owner{40, 8}, group{48, 8};
inline constexpr std::uint16_t unlock = 2, create = 0x10, directory = 0x200;
}  // namespace posix

namespace ioctl {
inline constexpr Field code = word(38, 4), fid = word(42);
inline constexpr std::uint32_t get_reparse_point = 0x000900A8, resume_key = 0x00140078,
                               snapshots = 0x00144064, copy_chunks = 0x001440F2,
                               copy_chunks_write = 0x001480F2;
}  // namespace ioctl

}  // namespace cifsfuse::test::smb
