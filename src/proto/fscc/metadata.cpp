#include "proto/fscc/metadata.h"

namespace cifsfuse::proto::fscc {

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

std::uint64_t read_listed_size(Reader& in) {
    return std::min<std::uint64_t>(in.u64(), INT64_MAX);
}

// The day to spare is for the server's time zone.
bool DosChange::fit_to_fat() {
    using namespace std::chrono;
    constexpr FileTime earliest = sys_days(1980y / January / 2);
    constexpr FileTime latest = sys_days(2107y / December / 30);
    bool changed = false;
    for (std::optional<FileTime>* time : {&created, &accessed, &modified}) {
        if (!*time || (**time >= earliest && **time <= latest)) continue;
        *time = std::clamp(**time, earliest, latest);
        changed = true;
    }
    return changed;
}

}  // namespace cifsfuse::proto::fscc
