#include "proto/commands/metadata.h"

namespace cifsfuse::proto::commands {

void Metadata::set_attributes(std::uint32_t value) {
    attributes = value;
    info.kind = has(attribute::directory) ? FileKind::directory : FileKind::regular;
    // On a folder the bit forbids no writing: Explorer marks customised folders with it.
    info.read_only = has(attribute::read_only) && !has(attribute::directory);
}

void ReportedTimes::store_in(FileInfo& info) const {
    info.created = created.value_or(FileTime());
    info.modified = modified.value_or(changed.value_or(info.created));
    info.accessed = accessed.value_or(info.modified);
    info.changed = changed.value_or(info.modified);
}

ReportedTimes read_nt_times(Reader& in) {
    return {from_nt_time(in.u64()), from_nt_time(in.u64()), from_nt_time(in.u64()),
            from_nt_time(in.u64())};
}

std::uint64_t read_size(Reader& in) {
    const std::uint64_t size = in.u64();
    if (size > INT64_MAX) throw malformed("a file's size is negative");
    return size;
}

Metadata read_standard_info(Reader& in, ZoneBias zone, DosOrder order) {
    const auto next_time = [&] {
        DosTime fields{in.u16(), in.u16()};
        if (order == DosOrder::time_first) std::swap(fields.date, fields.time);
        return from_dos_time(fields, zone);
    };
    Metadata file;
    ReportedTimes{next_time(), next_time(), next_time()}.store_in(file.info);
    file.info.size = in.u32();
    file.info.allocated = in.u32();
    file.set_attributes(in.u16());
    return file;
}

Metadata read_core_info(Reader& in, ZoneBias zone) {
    Metadata file;
    file.set_attributes(in.u16());
    std::uint32_t seconds = in.u32();
    // Rounded to agree with the DOS times in listings.
    if (seconds != UINT32_MAX) seconds -= seconds % 2;
    ReportedTimes{.modified = from_utime(seconds, zone)}.store_in(file.info);
    file.info.size = file.info.allocated = in.u32();
    return file;
}

}  // namespace cifsfuse::proto::commands
