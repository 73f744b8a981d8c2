#include "proto/fscc/information.h"

#include "proto/fscc/controls.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::fscc {

namespace {

// MS-FSCC FILE_NOTIFY_INFORMATION.
enum class NotifyAction : std::uint32_t {
    added = 1,
    removed = 2,
    renamed_from = 4,
    renamed_to = 5,
};

Change::Kind kind_of(NotifyAction action) {
    switch (action) {
        case NotifyAction::added:
        case NotifyAction::renamed_to:
            return Change::Kind::added;
        case NotifyAction::removed:
        case NotifyAction::renamed_from:
            return Change::Kind::removed;
    }
    return Change::Kind::modified;
}

}  // namespace

void read_sizes(Reader& in, Metadata& file) {
    file.info.allocated = read_listed_size(in);
    file.info.size = read_size(in);
    file.info.links = in.u32();
    file.delete_pending = in.u8() != 0;
    const bool is_directory = in.u8() != 0;
    file.set_attributes(file.attributes | (is_directory ? attribute::directory : 0));
    if (file.has(attribute::directory)) file.info.links = 0;  // not the count that POSIX means
}

std::vector<Reader> chained_records(ByteView data) {
    std::vector<Reader> records;
    for (Reader in(data); !in.at_end();) {
        const std::uint32_t next = in.u32();
        if (next != 0 && next < sizeof next) throw malformed("its records overlap");
        records.push_back(in.sub(next == 0 ? in.remaining() : next - sizeof next));
    }
    return records;
}

Metadata read_basic_info(Reader& in) {
    Metadata file;
    read_nt_times(in).store_in(file.info);
    file.attributes = in.u32();
    return file;
}

FileId read_file_id(Reader& in) {
    const std::uint64_t id = in.u64();
    return id == UINT64_MAX ? FileId::unknown : FileId{id};
}

Bytes encode_basic_info(const DosChange& change) {
    Writer out;
    for (const auto& time : {change.created, change.accessed, change.modified, change.modified}) {
        out.u64(time ? to_nt_time(*time) : 0);
    }
    // Zero would leave the attributes as they are, and "normal" is valid only alone.
    const std::uint32_t attributes = change.attributes.value_or(0) & ~attribute::normal;
    out.u32(change.attributes && attributes == 0 ? attribute::normal : attributes).u32(0);
    return out.take();
}

std::vector<std::string> decode_stream_info(ByteView data) {
    constexpr std::string_view data_type = ":$DATA";
    std::vector<std::string> names;
    for (Reader in : chained_records(data)) {
        const std::size_t length = in.u32();
        const std::string name = TextCodec::utf16().decode(in.skip(16).take(length)).value_or("");
        if (name.size() > 1 + data_type.size() && name.starts_with(':') &&
            name.ends_with(data_type) && name.find('\0') == std::string::npos) {
            names.push_back(name.substr(1, name.size() - 1 - data_type.size()));
        }
    }
    return names;
}

std::vector<ExtendedAttribute> decode_full_eas(ByteView data) {
    std::vector<ExtendedAttribute> eas;
    for (Reader in : chained_records(data)) {
        const std::size_t name_length = in.skip(1).u8();
        const std::size_t value_length = in.u16();
        const std::string_view name = as_text(in.take(name_length));
        const ByteView value = in.skip(1).take(value_length);
        if (!name.empty() && name.find('\0') == std::string_view::npos) {
            eas.push_back({std::string(name), {value.begin(), value.end()}});
        }
    }
    return eas;
}

Bytes encode_full_ea(std::string_view name, ByteView value) {
    if (value.size() > UINT16_MAX) throw Error(E2BIG, "the attribute is too large");
    return Writer()
        .u32(0)
        .u8(0)
        .u8(name.size())
        .u16(value.size())
        .ascii(name)
        .u8(0)
        .append(value)
        .take();
}

ByteView read_directory_entry(Reader& in, DirectoryClass kind, Metadata& file) {
    constexpr std::size_t short_name_fields = 26;
    FileInfo& info = file.info;
    read_nt_times(in).store_in(info);
    info.size = read_listed_size(in);
    info.allocated = read_listed_size(in);
    file.set_attributes(in.u32());
    const std::size_t length = in.u32();
    // For a reparse point, EaSize holds its tag. One that is no link is a file like any other.
    const std::uint32_t tag = in.u32();
    if (tag != 0 && !may_be_symlink_tag(tag)) file.attributes &= ~attribute::reparse_point;
    if (kind == DirectoryClass::id_full) {
        info.id = read_file_id(in.skip(4));
    } else {
        in.skip(short_name_fields);
    }
    return in.take(length);
}

VolumeSerial read_volume_serial(Reader& in) {
    constexpr std::size_t creation_time_size = 8;
    return in.skip(creation_time_size).get<VolumeSerial>();
}

// Saturates: some servers claim unlimited room.
Space in_bytes(Space units, std::uint64_t unit_size) {
    for (std::uint64_t* count : {&units.total, &units.free, &units.available}) {
        const bool overflows = unit_size != 0 && *count > INT64_MAX / unit_size;
        *count = overflows ? INT64_MAX : *count * unit_size;
    }
    return units;
}

Space read_volume_size(Reader& in, VolumeClass kind) {
    Space units;
    units.total = in.u64();
    units.available = in.u64();
    units.free = kind == VolumeClass::full_size ? in.u64() : units.available;
    const std::uint64_t sectors = in.u32();
    return in_bytes(units, sectors * in.u32());
}

std::optional<std::vector<ChangeRecord>> decode_change_records(ByteView data) {
    std::vector<ChangeRecord> records;
    for (Reader in : chained_records(data)) {
        const Change::Kind kind = kind_of(in.get<NotifyAction>());
        // UTF-16 even where the connection is not.
        auto path = TextCodec::utf16().decode(in.take(in.u32()));
        if (!path) return std::nullopt;
        records.push_back({kind, std::move(*path)});
    }
    return records;
}

}  // namespace cifsfuse::proto::fscc
