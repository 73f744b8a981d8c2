// The information classes of MS-FSCC 2.4, 2.5 and 2.7.1, which every dialect from NT on carries.
#pragma once

#include <string>
#include <vector>

#include "proto/api/share.h"
#include "proto/fscc/metadata.h"

namespace cifsfuse::proto::fscc {

// Each record after its NextEntryOffset, and no further than the next, so that none can overlap.
std::vector<Reader> chained_records(ByteView data);

// FileBasicInformation, up to its padding. The change time follows the modification time.
Metadata read_basic_info(Reader& in);
Bytes encode_basic_info(const DosChange& change);
// FileStandardInformation, which completes the basic one.
void read_sizes(Reader& in, Metadata& file);
// FileInternalInformation. Zero and all ones both mean that the server has no id.
FileId read_file_id(Reader& in);
// FileStreamInformation: the named data streams, without their colons and type.
std::vector<std::string> decode_stream_info(ByteView data);

// FileFullEaInformation. The names are ASCII.
std::vector<ExtendedAttribute> decode_full_eas(ByteView data);
Bytes encode_full_ea(std::string_view name, ByteView value);

// FileBothDirectoryInformation and FileIdFullDirectoryInformation, after FileIndex. Yields the
// name.
enum class DirectoryClass : bool { both_names, id_full };
ByteView read_directory_entry(Reader& in, DirectoryClass kind, Metadata& file);

// FileFsVolumeInformation.
enum class VolumeSerial : std::uint32_t { unknown = 0 };
VolumeSerial read_volume_serial(Reader& in);

// FileFsSizeInformation and FileFsFullSizeInformation.
enum class VolumeClass : bool { size, full_size };
Space read_volume_size(Reader& in, VolumeClass kind);
Space in_bytes(Space units, std::uint64_t unit_size);

// The changes to watch for: names, attributes, size, write and creation times, EAs and security,
// but not mere reading.
inline constexpr std::uint32_t change_filter = 0x01DF;

struct ChangeRecord {
    Change::Kind kind;
    std::string path;  // from the watched directory, as the server spells it
};

// FILE_NOTIFY_INFORMATION. Nothing if a name cannot be read.
std::optional<std::vector<ChangeRecord>> decode_change_records(ByteView data);

}  // namespace cifsfuse::proto::fscc
