#include "proto/smb1/messages/dos_info.h"

namespace cifsfuse::proto::smb1::commands {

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

}  // namespace cifsfuse::proto::smb1::commands
