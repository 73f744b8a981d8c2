// The fields that describe a file, which many replies share.
#pragma once

#include "proto/file_info.h"
#include "proto/wire/reader.h"
#include "proto/wire/times.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::commands {

// MS-CIFS 2.2.1.2.3.
namespace attribute {
inline constexpr std::uint32_t read_only = 0x0001;
inline constexpr std::uint32_t hidden = 0x0002;
inline constexpr std::uint32_t system = 0x0004;
inline constexpr std::uint32_t volume_label = 0x0008;
inline constexpr std::uint32_t directory = 0x0010;
inline constexpr std::uint32_t archive = 0x0020;
inline constexpr std::uint32_t normal = 0x0080;  // stands for none, where 0 means "no change"
inline constexpr std::uint32_t reparse_point = 0x0400;

// Without these, a search, a rename or a delete passes over some files.
inline constexpr std::uint32_t any_file = hidden | system;
inline constexpr std::uint32_t anything = any_file | directory;
}  // namespace attribute

struct Metadata {
    FileInfo info;
    std::uint32_t attributes = 0;
    bool delete_pending = false;

    [[nodiscard]] bool has(std::uint32_t attribute) const { return (attributes & attribute) != 0; }
    // Also sets the kind and `read_only`.
    void set_attributes(std::uint32_t value);
};

// What is absent stays as it is.
struct DosChange {
    std::optional<FileTime> created;
    std::optional<FileTime> accessed;
    std::optional<FileTime> modified;
    std::optional<std::uint32_t> attributes;
};

// Of the two halves of a DOS time. The specification has the date first.
enum class DosOrder : bool { date_first, time_first };

struct ReportedTimes {
    std::optional<FileTime> created;
    std::optional<FileTime> accessed;
    std::optional<FileTime> modified;
    std::optional<FileTime> changed;

    // Fills the gaps as FileInfo promises.
    void store_in(FileInfo& info) const;
};

// Creation, access, write and change, as FILETIMEs.
ReportedTimes read_nt_times(Reader& in);
// A 64-bit size. A negative one is malformed.
std::uint64_t read_size(Reader& in);
// Three DOS times, two sizes and the attributes: SMB_INFO_STANDARD (MS-CIFS 2.2.8.3.1).
Metadata read_standard_info(Reader& in, ZoneBias zone, DosOrder order = DosOrder::date_first);
// The attributes, a UTIME and a size, as in the replies of OPEN_ANDX and QUERY_INFORMATION.
Metadata read_core_info(Reader& in, ZoneBias zone);

}  // namespace cifsfuse::proto::commands
