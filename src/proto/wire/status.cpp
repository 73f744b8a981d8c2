#include "proto/wire/status.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace cifsfuse::proto {

namespace {

struct Meaning {
    Status status;
    int code;
    const char* text;
    Cause cause = Cause::other;
};

constexpr auto meanings = [] {
    using enum Status;
    constexpr Cause rejected = Cause::login_rejected;
    constexpr Cause unexplained = Cause::unexplained;
    constexpr Cause unsupported = Cause::unsupported;
    return std::to_array<Meaning>({
        {success, 0, "success"},
        {pending, EIO, "the request is still under way"},
        {notify_cleanup, ECANCELED, "the watched folder was closed"},
        {notify_enum_dir, EOVERFLOW, "too many changes to report"},
        {invalid_smb, EIO, "the server did not understand the request", unsupported},
        {bad_tid, EIO, "the share is no longer connected"},
        {bad_command, EOPNOTSUPP, "the server lacks this command", unsupported},
        {bad_uid, EIO, "the session has ended"},
        {buffer_overflow, EOVERFLOW, "there is more data than was asked for"},
        {no_more_files, ENOENT, "no more files"},
        {no_more_eas, ENODATA, "no more extended attributes"},
        {invalid_ea_name, EINVAL, "the attribute's name is not allowed"},
        {stopped_on_symlink, ELOOP, "the path holds a symbolic link"},
        {unsuccessful, EIO, "the server reports a general failure", unexplained},
        {not_implemented, EOPNOTSUPP, "the server does not implement this", unsupported},
        {invalid_info_class, EOPNOTSUPP, "the server lacks this information class", unsupported},
        {info_length_mismatch, EINVAL, "the information has the wrong length"},
        {invalid_handle, EBADF, "the server does not know the handle"},
        {invalid_parameter, EINVAL, "the server refused a parameter"},
        {no_such_device, ENODEV, "no such device"},
        {no_such_file, ENOENT, "no such file or folder"},
        {invalid_device_request, EOPNOTSUPP, "the file system cannot do this", unsupported},
        {end_of_file, ENODATA, "end of file"},
        {no_media, ENOMEDIUM, "there is no disk in the drive"},
        {more_processing_required, EIO, "the login is unfinished"},
        {no_memory, ENOMEM, "the server is out of memory", unexplained},
        {invalid_view_size, EINVAL, "the range lies outside the file"},
        {access_denied, EACCES, "access denied"},
        {buffer_too_small, ERANGE, "the reply does not fit"},
        {object_type_mismatch, EINVAL, "the wrong kind of object"},
        {object_name_invalid, EINVAL, "the server does not allow this name"},
        {object_name_not_found, ENOENT, "no such file or folder"},
        {object_name_collision, EEXIST, "the name already exists"},
        {object_path_invalid, ENOTDIR, "part of the path is not a folder"},
        {object_path_not_found, ENOENT, "a folder in the path does not exist"},
        {object_path_syntax_bad, EINVAL, "the server does not allow this path"},
        {data_error, EIO, "the server's disk reports an error"},
        {sharing_violation, EBUSY, "the file is in use", Cause::in_use},
        {quota_exceeded, EDQUOT, "the quota is used up"},
        {eas_not_supported, EOPNOTSUPP, "the share has no extended attributes", unsupported},
        {ea_too_large, E2BIG, "the attribute is too large"},
        {nonexistent_ea_entry, ENODATA, "no such attribute"},
        {no_eas_on_file, ENODATA, "no such attribute"},
        {file_lock_conflict, EACCES, "the range is locked", Cause::lock_conflict},
        {lock_not_granted, EACCES, "the range is locked", Cause::lock_conflict},
        {delete_pending, ENOENT, "the file is being deleted"},
        {no_logon_servers, EHOSTUNREACH, "the server cannot reach its domain controller"},
        {privilege_not_held, EPERM, "the account lacks a privilege"},
        {no_such_user, EACCES, "wrong user name or password", rejected},
        {wrong_password, EACCES, "wrong user name or password", rejected},
        {logon_failure, EACCES, "wrong user name or password", rejected},
        {account_restriction, EACCES, "the account is restricted, or its password is blank",
         rejected},
        {invalid_logon_hours, EACCES, "the account may not log in at this hour", rejected},
        {invalid_workstation, EACCES, "the account may not log in from this computer", rejected},
        {password_expired, EACCES, "the password has expired", rejected},
        {account_disabled, EACCES, "the account is disabled", rejected},
        {invalid_security_descriptor, EINVAL, "the security descriptor is invalid"},
        {range_not_locked, ENOLCK, "the range is not locked"},
        {disk_full, ENOSPC, "the disk is full"},
        {insufficient_resources, ENOMEM, "the server is short of resources", unexplained},
        {media_write_protected, EROFS, "the disk is write-protected"},
        {device_not_ready, EIO, "the server's disk is not ready"},
        {pipe_not_available, EBUSY, "the pipe is not available"},
        {pipe_busy, EBUSY, "the pipe is busy"},
        {pipe_disconnected, EPIPE, "the pipe was closed"},
        {io_timeout, ETIMEDOUT, "the server ran out of time"},
        {file_is_a_directory, EISDIR, "it is a folder"},
        {not_supported, EOPNOTSUPP, "the server does not support this", unsupported},
        {duplicate_name, EIO, "the server does not answer to this name"},
        {bad_network_path, ENOENT, "no such share", Cause::no_such_share},
        {network_name_deleted, EIO, "the share was closed"},
        {network_access_denied, EACCES, "the share's permissions deny this"},
        {bad_device_type, ENODEV, "the share is of another kind"},
        {bad_network_name, ENOENT, "no such share", Cause::no_such_share},
        {too_many_sessions, EUSERS, "the server has too many sessions"},
        {sharing_paused, EAGAIN, "the server is paused"},
        {request_not_accepted, EUSERS, "the server accepts no more connections"},
        {not_same_device, EXDEV, "the names are on different disks"},
        {internal_error, EIO, "the server reports an internal error", unexplained},
        {directory_not_empty, ENOTEMPTY, "the folder is not empty"},
        {not_a_directory, ENOTDIR, "it is not a folder"},
        {name_too_long, ENAMETOOLONG, "the name is too long"},
        {too_many_opened_files, EMFILE, "the server has too many open files",
         Cause::out_of_handles},
        {cancelled, ECANCELED, "the request was cancelled"},
        {cannot_delete, EACCES, "the file cannot be deleted"},
        {file_deleted, ENOENT, "the file was deleted"},
        {file_closed, EBADF, "the server has closed the file"},
        {time_difference, EACCES, "the clocks differ too much"},
        {invalid_level, EOPNOTSUPP, "the server lacks this information level", unsupported},
        {pipe_broken, EPIPE, "the pipe was closed"},
        {logon_type_not_granted, EACCES, "the account may not log in over the network", rejected},
        {trust_failure, EACCES, "the server has lost the trust of its domain"},
        {netlogon_not_started, EAGAIN, "the server's login service has not started"},
        {account_expired, EACCES, "the account has expired", rejected},
        {fs_driver_required, EOPNOTSUPP, "the server lacks this service", unsupported},
        {invalid_lock_range, EINVAL, "the server refused the lock's range"},
        {user_session_deleted, EIO, "the session has ended"},
        {insufficient_server_resources, ENOMEM, "the server is short of resources", unexplained},
        {password_must_change, EACCES, "the password must be changed first", rejected},
        {not_found, ENOENT, "not found"},
        {account_locked_out, EACCES, "the account is locked out", rejected},
        {path_not_covered, EREMOTE, "the path is on another server"},
        {too_many_links, EMLINK, "the file has too many links"},
        {not_a_reparse_point, EINVAL, "it is not a link"},
        {reparse_tag_not_handled, EIO, "the server cannot follow this link"},
        {network_session_expired, EIO, "the session has expired"},
        {ntlm_blocked, EACCES, "the server forbids NTLM; try sec=krb5", rejected},
        {file_too_large, EFBIG, "the file is too large for the server's disk"},
    });
}();

constexpr std::uint32_t dos_class = 1;
constexpr std::uint32_t server_class = 2;
constexpr std::uint32_t hardware_class = 3;

struct DosSpelling {
    std::uint32_t error_class;
    std::uint32_t code;
    Status status;
};

// MS-CIFS 2.2.2.4, and the Win32 codes that Samba and OS/2 send besides. Those two share one
// numbering between the DOS and hardware classes, and servers mix the classes up.
constexpr auto dos_spellings = [] {
    using enum Status;
    return std::to_array<DosSpelling>({
        {dos_class, 1, not_implemented},
        {dos_class, 2, object_name_not_found},
        {dos_class, 3, object_path_not_found},
        {dos_class, 4, too_many_opened_files},
        {dos_class, 5, access_denied},
        {dos_class, 6, invalid_handle},
        {dos_class, 8, insufficient_server_resources},
        {dos_class, 12, access_denied},
        {dos_class, 13, data_error},
        {dos_class, 15, no_such_device},
        {dos_class, 16, directory_not_empty},
        {dos_class, 17, not_same_device},
        {dos_class, 18, no_more_files},
        {dos_class, 19, media_write_protected},
        {dos_class, 21, no_media},
        {dos_class, 23, data_error},
        {dos_class, 29, data_error},
        {dos_class, 30, data_error},
        {dos_class, 31, unsuccessful},
        {dos_class, 32, sharing_violation},
        {dos_class, 33, file_lock_conflict},
        {dos_class, 35, too_many_opened_files},
        {dos_class, 38, end_of_file},
        {dos_class, 39, disk_full},
        {dos_class, 50, not_supported},
        {dos_class, 52, duplicate_name},
        {dos_class, 53, bad_network_path},
        {dos_class, 64, network_name_deleted},
        {dos_class, 65, network_access_denied},
        {dos_class, 66, bad_device_type},
        {dos_class, 67, bad_network_name},
        {dos_class, 70, sharing_paused},
        {dos_class, 71, request_not_accepted},
        {dos_class, 80, object_name_collision},
        {dos_class, 86, wrong_password},
        {dos_class, 87, invalid_parameter},
        {dos_class, 109, pipe_broken},
        {dos_class, 112, disk_full},
        {dos_class, 113, too_many_opened_files},
        {dos_class, 122, buffer_too_small},
        {dos_class, 123, object_name_invalid},
        {dos_class, 124, invalid_level},
        {dos_class, 131, invalid_parameter},
        {dos_class, 145, directory_not_empty},
        {dos_class, 158, range_not_locked},
        {dos_class, 161, object_path_syntax_bad},
        {dos_class, 174, not_supported},
        {dos_class, 183, object_name_collision},
        {dos_class, 206, name_too_long},
        {dos_class, 230, invalid_info_class},
        {dos_class, 231, pipe_busy},
        {dos_class, 232, pipe_disconnected},
        {dos_class, 233, pipe_disconnected},
        {dos_class, 234, buffer_overflow},
        {dos_class, 254, invalid_ea_name},
        {dos_class, 267, not_a_directory},
        {dos_class, 275, ea_too_large},
        {dos_class, 282, eas_not_supported},
        {dos_class, 994, access_denied},
        {dos_class, 1022, notify_enum_dir},
        {dos_class, 1326, logon_failure},
        {dos_class, 2215, netlogon_not_started},
        {server_class, 2, wrong_password},
        {server_class, 3, path_not_covered},
        {server_class, 4, network_access_denied},
        {server_class, 6, bad_network_name},
        {server_class, 7, bad_device_type},
        {server_class, 64, not_implemented},
        {server_class, 69, network_access_denied},
        {server_class, 81, sharing_paused},
        {server_class, 88, io_timeout},
        {server_class, 89, request_not_accepted},
        {server_class, 90, too_many_sessions},
        {server_class, 233, pipe_disconnected},
        {server_class, 234, buffer_overflow},
        {server_class, 2118, wrong_password},  // Windows for Workgroups, for a blank one
        {server_class, 2239, account_disabled},
        {server_class, 2240, invalid_workstation},
        {server_class, 2241, invalid_logon_hours},
        {server_class, 2242, password_expired},
        {server_class, 0xFFFF, not_supported},
    });
}();

const Meaning* meaning_of(Status status) {
    const auto* found = std::find_if(meanings.begin(), meanings.end(),
                                     [&](const Meaning& row) { return row.status == status; });
    return found == meanings.end() ? nullptr : found;
}

}  // namespace

Status decode_status(std::uint32_t field, bool nt_format) {
    if (field == 0) return Status::success;
    const std::uint32_t code = field >> 16;
    const std::uint32_t error_class = field & 0xFFFF;
    // Neither format's flag is to be believed: Windows sends some DOS errors under the NT flag,
    // and small servers send NT codes without it.
    const bool dos_shaped = error_class >= dos_class && error_class <= hardware_class;
    const bool nt_shaped = code >> 8 == 0xC0 || code == 0x8000 || (nt_format && code == 0);
    if (dos_shaped && !nt_shaped) {
        const std::uint32_t wanted = error_class == hardware_class ? dos_class : error_class;
        for (const DosSpelling& row : dos_spellings) {
            if (row.error_class == wanted && row.code == code) return row.status;
        }
    }
    return static_cast<Status>(field);
}

std::string describe(Status status) {
    if (const Meaning* meaning = meaning_of(status)) return meaning->text;
    return fmt::format("the server reports error {:#010x}", static_cast<std::uint32_t>(status));
}

Error to_error(Status status) {
    const Meaning* meaning = meaning_of(status);
    return {meaning != nullptr && meaning->code != 0 ? meaning->code : EIO, describe(status),
            meaning != nullptr ? meaning->cause : Cause::unexplained,
            static_cast<std::uint32_t>(status)};
}

Error not_offered(const std::string& what) {
    return {EOPNOTSUPP, "the server does not support " + what, Cause::unsupported};
}

bool is_transient(Status status) {
    using enum Status;
    constexpr std::array transient{
        invalid_smb, sharing_paused,         device_not_ready,
        no_memory,   insufficient_resources, insufficient_server_resources};
    return std::ranges::count(transient, status) > 0;
}

}  // namespace cifsfuse::proto
