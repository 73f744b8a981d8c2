// The server's verdict on a request, and the one table that gives it an errno and words.
#pragma once

#include <string>

#include "base/error.h"

namespace cifsfuse::proto {

// A DOS error is read as the NT status that means the same, so callers know one spelling. One that
// has no equivalent keeps its wire form, code << 16 | class. Only `success` is success.
enum class Status : std::uint32_t {
    success = 0,
    pending = 0x00000103,
    notify_cleanup = 0x0000010B,
    notify_enum_dir = 0x0000010C,
    invalid_smb = 0x00010002,  // ERRSRV/ERRerror
    bad_tid = 0x00050002,
    bad_command = 0x00160002,
    bad_uid = 0x005B0002,
    buffer_overflow = 0x80000005,  // also ERRmoredata
    no_more_files = 0x80000006,
    no_more_eas = 0x80000012,
    invalid_ea_name = 0x80000013,
    stopped_on_symlink = 0x8000002D,
    unsuccessful = 0xC0000001,
    not_implemented = 0xC0000002,  // also ERRbadfunc
    invalid_info_class = 0xC0000003,
    info_length_mismatch = 0xC0000004,
    invalid_handle = 0xC0000008,  // also ERRbadfid
    invalid_parameter = 0xC000000D,
    no_such_device = 0xC000000E,
    no_such_file = 0xC000000F,
    invalid_device_request = 0xC0000010,
    end_of_file = 0xC0000011,
    no_media = 0xC0000013,
    more_processing_required = 0xC0000016,
    no_memory = 0xC0000017,
    invalid_view_size = 0xC000001F,
    access_denied = 0xC0000022,  // also ERRnoaccess, which DOS servers give for much else
    buffer_too_small = 0xC0000023,
    object_type_mismatch = 0xC0000024,
    object_name_invalid = 0xC0000033,
    object_name_not_found = 0xC0000034,  // also ERRbadfile
    object_name_collision = 0xC0000035,  // also ERRfilexists and ERROR_ALREADY_EXISTS
    object_path_invalid = 0xC0000039,
    object_path_not_found = 0xC000003A,  // also ERRbadpath
    object_path_syntax_bad = 0xC000003B,
    data_error = 0xC000003E,
    sharing_violation = 0xC0000043,
    quota_exceeded = 0xC0000044,
    eas_not_supported = 0xC000004F,
    ea_too_large = 0xC0000050,
    nonexistent_ea_entry = 0xC0000051,
    no_eas_on_file = 0xC0000052,
    file_lock_conflict = 0xC0000054,  // also ERRlock
    lock_not_granted = 0xC0000055,
    delete_pending = 0xC0000056,
    no_logon_servers = 0xC000005E,
    privilege_not_held = 0xC0000061,
    no_such_user = 0xC0000064,
    wrong_password = 0xC000006A,  // also ERRbadpw
    logon_failure = 0xC000006D,
    account_restriction = 0xC000006E,
    invalid_logon_hours = 0xC000006F,
    invalid_workstation = 0xC0000070,
    password_expired = 0xC0000071,
    account_disabled = 0xC0000072,
    invalid_security_descriptor = 0xC0000079,
    range_not_locked = 0xC000007E,
    disk_full = 0xC000007F,
    insufficient_resources = 0xC000009A,
    media_write_protected = 0xC00000A2,
    device_not_ready = 0xC00000A3,
    pipe_not_available = 0xC00000AC,
    pipe_busy = 0xC00000AE,
    pipe_disconnected = 0xC00000B0,
    io_timeout = 0xC00000B5,
    file_is_a_directory = 0xC00000BA,
    not_supported = 0xC00000BB,
    duplicate_name = 0xC00000BD,
    bad_network_path = 0xC00000BE,
    network_name_deleted = 0xC00000C9,
    network_access_denied = 0xC00000CA,
    bad_device_type = 0xC00000CB,
    bad_network_name = 0xC00000CC,
    too_many_sessions = 0xC00000CE,
    sharing_paused = 0xC00000CF,
    request_not_accepted = 0xC00000D0,
    not_same_device = 0xC00000D4,
    internal_error = 0xC00000E5,
    directory_not_empty = 0xC0000101,
    not_a_directory = 0xC0000103,
    name_too_long = 0xC0000106,
    too_many_opened_files = 0xC000011F,
    cancelled = 0xC0000120,
    cannot_delete = 0xC0000121,
    file_deleted = 0xC0000123,
    file_closed = 0xC0000128,
    time_difference = 0xC0000133,
    invalid_level = 0xC0000148,  // also ERRunknownlevel
    pipe_broken = 0xC000014B,
    logon_type_not_granted = 0xC000015B,
    trust_failure = 0xC000018D,
    netlogon_not_started = 0xC0000192,
    account_expired = 0xC0000193,
    fs_driver_required = 0xC000019C,
    invalid_lock_range = 0xC00001A1,
    user_session_deleted = 0xC0000203,
    insufficient_server_resources = 0xC0000205,
    password_must_change = 0xC0000224,
    not_found = 0xC0000225,
    account_locked_out = 0xC0000234,
    path_not_covered = 0xC0000257,
    too_many_links = 0xC0000265,
    not_a_reparse_point = 0xC0000275,
    reparse_tag_not_handled = 0xC0000279,
    network_session_expired = 0xC000035C,
    ntlm_blocked = 0xC0000418,
    file_too_large = 0xC0000904,
};

// From the header's Status field. `nt_format` is the header's SMB_FLAGS2_NT_STATUS.
[[nodiscard]] Status decode_status(std::uint32_t field, bool nt_format);

// Such as "the disk is full".
[[nodiscard]] std::string describe(Status status);
// With its errno, Cause and description. Every "not supported" has Cause::unsupported.
[[nodiscard]] Error to_error(Status status);

[[nodiscard]] inline Status status_of(const Error& error) {
    return static_cast<Status>(error.status());
}

// An Error with Cause::unsupported.
[[nodiscard]] Error not_offered(const std::string& what);

// Whether a server that says this may well do the same request a moment later.
[[nodiscard]] bool is_transient(Status status);

}  // namespace cifsfuse::proto
