// The fields that describe a file, which many replies share.
#pragma once

#include "proto/api/file_info.h"
#include "proto/wire/reader.h"
#include "proto/wire/times.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::fscc {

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

// Of a listing. The name is as the server spells it.
struct NamedEntry {
    std::optional<std::string> name;  // nothing if the entry makes no sense
    Metadata file;
};

// What is absent stays as it is.
struct DosChange {
    std::optional<FileTime> created;
    std::optional<FileTime> accessed;
    std::optional<FileTime> modified;
    std::optional<std::uint32_t> attributes;

    // FAT refuses a time that it cannot hold, where a local disk would store the nearest. This
    // moves the times there, and says whether any had to move.
    bool fit_to_fat();
};

struct ExtendedAttribute {
    std::string name;
    Bytes value;
};

// Of a security descriptor (MS-DTYP 2.4.7).
namespace descriptor_part {
inline constexpr std::uint32_t owner_and_group = 0x3;
inline constexpr std::uint32_t dacl = 0x4;
inline constexpr std::uint32_t sacl = 0x8;
}  // namespace descriptor_part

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
// A negative one becomes INT64_MAX. To leave its file out would pass for a shorter folder.
std::uint64_t read_listed_size(Reader& in);
}  // namespace cifsfuse::proto::fscc
