#include "proto/smb1/files/write_time.h"

namespace cifsfuse::proto::smb1 {

namespace {

bool fits_dos_time(FileTime time) {
    using namespace std::chrono;
    return time > sys_days(1981y / January / 1) && time < sys_days(2100y / January / 1);
}

// Whether the two could be one time, of which `coarse` has been rounded to a DOS time.
bool rounds_to(FileTime time, FileTime coarse) {
    return abs(time - coarse) <= share::dos_time_step;
}

}  // namespace

void WriteTime::on_write() {
    written_ = true;
    pinned_.on_write();
}

// The oldest query by handle is the one that Samba answers from its disk.
Task<Metadata> WriteTime::query() {
    if (posix_ || !context_.profile().freezes_open_times ||
        !context_.server().has(Capability::nt_smbs)) {
        co_return co_await paths_.query(file_);
    }
    auto asking_disk = started(attempt(paths_.LanmanPaths::query_dos(file_)));
    Metadata file = co_await paths_.query(file_);
    Result<Metadata> disk = co_await asking_disk;
    FileInfo& info = file.info;
    if (disk && fits_dos_time(info.modified) && fits_dos_time(disk->info.modified) &&
        !rounds_to(info.modified, disk->info.modified)) {
        info.modified = info.changed = disk->info.modified;
    }
    co_return file;
}

bool WriteTime::is_recent(FileTime time) const {
    return abs(time - context_.server_time()) < 1min;
}

bool WriteTime::is_settled(bool close_keeps_times) const {
    const std::optional<FileTime> set = pinned_.just_set();
    if (!set) return pinned_.is_untouched();
    return close_keeps_times ||
           (is_recent(*set) && context_.profile().keeps_set_times && paths_.pins_set_times());
}

Task<> WriteTime::before_close() {
    if (posix_) co_return;
    const std::optional<FileTime> due = co_await pinned_.due_at_close(query());
    if (!due) co_return;
    const InfoChange change{.modified = due};
    co_await paths_.change(file_, change);
}

Task<bool> WriteTime::after_close(std::uint64_t size) {
    const std::optional<FileTime> set = pinned_.standing();
    if (!set || !written_ || is_recent(*set)) co_return false;
    const Metadata file = co_await paths_.query(file_.place());
    if (file.info.size != size) co_return false;
    if (!is_recent(file.info.modified)) co_return true;
    const InfoChange again{.modified = set};
    co_await paths_.change(file_.place(), FileKind::regular, again);
    co_return false;
}

}  // namespace cifsfuse::proto::smb1
