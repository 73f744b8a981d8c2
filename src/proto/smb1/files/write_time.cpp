#include "proto/smb1/files/write_time.h"

namespace cifsfuse::proto::smb1 {

namespace {

// DOS times, and FAT's, count in steps of this.
constexpr Ticks dos_time_step = 2s;
// A handle that closes this soon after its last change leaves nobody time for another.
constexpr Duration prompt_close = 500ms;

bool fits_dos_time(FileTime time) {
    using namespace std::chrono;
    return time > sys_days(1981y / January / 1) && time < sys_days(2100y / January / 1);
}

// Whether the two could be one time, of which `coarse` has been rounded to a DOS time.
bool rounds_to(FileTime time, FileTime coarse) {
    return abs(time - coarse) <= dos_time_step;
}

}  // namespace

void WriteTime::on_write() {
    written_ = true;
    last_change_ = now();
    if (set_) written_since_set_ = context_.server_time();
}

void WriteTime::on_set(FileTime time) {
    set_ = time;
    written_since_set_.reset();
    last_change_ = now();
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

Task<> WriteTime::before_close() {
    if (!set_ || posix_) co_return;
    std::optional<FileTime> due = written_since_set_;
    if (others_may_write_ || now() - last_change_ > prompt_close) {
        const FileTime found = (co_await query()).info.modified;
        if (!rounds_to(*set_, found) && !(due && rounds_to(*due, found))) {
            // Someone else's edit. A time that was rounded down must not end up before it.
            const bool rounded = found.time_since_epoch() % dos_time_step == Ticks::zero();
            const FileTime latest = std::min(found + dos_time_step, context_.server_time());
            due = rounded ? std::max(found, latest) : found;
            others_may_write_ = true;
        }
    }
    if (!due) co_return;
    const InfoChange change{.modified = due};
    co_await paths_.change(file_, change);
}

Task<bool> WriteTime::after_close(std::uint64_t size) {
    const FileTime present = context_.server_time();
    const auto is_recent = [present](FileTime time) { return abs(time - present) < 1min; };
    if (!set_ || !written_ || written_since_set_ || others_may_write_ || is_recent(*set_)) {
        co_return false;
    }
    const Metadata file = co_await paths_.query(file_.place());
    if (file.info.size != size) co_return false;
    if (!is_recent(file.info.modified)) co_return true;
    const InfoChange again{.modified = set_};
    co_await paths_.change(file_.place(), FileKind::regular, again);
    co_return false;
}

}  // namespace cifsfuse::proto::smb1
