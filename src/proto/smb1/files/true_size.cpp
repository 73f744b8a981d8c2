#include "proto/smb1/files/true_size.h"

namespace cifsfuse::proto::smb1 {

Task<Metadata> TrueSize::correct(Task<Metadata> query, Writers writers) {
    const std::uint64_t known = known_size();
    const std::uint64_t changes_before = changes();
    query.start();
    std::optional<Task<Result<Metadata>>> asking_path;
    if (writers == Writers::anyone && !handles_follow_) {
        asking_path = started(attempt(paths_.query(file_.place())));
    }
    Metadata file = co_await query;
    FileInfo& info = file.info;
    Result<Metadata> named = not_offered("this");
    if (asking_path) named = co_await *asking_path;

    if (named && named->info.size != info.size) {
        const bool path_is_right = co_await is_nearer_truth(named->info.size, info.size);
        if (path_is_right) {
            info.size = named->info.size;
            info.modified = info.changed = std::max(info.modified, named->info.modified);
        }
    } else if (named && info.size > known && changes_before == changes() && !file_.is_busy()) {
        handles_follow_ = true;
    }
    if (info.size < known) {
        const std::optional<bool> still_there = co_await has_byte_before(known);
        if (still_there.value_or(false)) info.size = known;
    }
    on_found(info.size, changes_before);
    co_return file;
}

// The path may lead to another file by now. In doubt the larger size counts, so that an append
// destroys nothing.
Task<bool> TrueSize::is_nearer_truth(std::uint64_t by_path, std::uint64_t by_handle) {
    if (by_path > by_handle) {
        const std::optional<bool> reaches_it = co_await has_byte_before(by_path);
        co_return reaches_it.value_or(true);
    }
    const std::optional<bool> goes_on = co_await has_byte_before(by_path + 1);
    co_return !goes_on.value_or(true);
}

Task<std::uint64_t> TrueSize::find_size() {
    const Metadata file = co_await correct(paths_.query(file_), Writers::anyone);
    co_return file.info.size;
}

Task<bool> TrueSize::reaches(std::uint64_t size) {
    const std::optional<bool> found = co_await has_byte_before(size);
    if (found) co_return *found;
    const Metadata file = co_await paths_.query(file_);
    co_return file.info.size >= size;
}

Task<std::optional<bool>> TrueSize::has_byte_before(std::uint64_t offset) {
    if (context_.offsets() == commands::Offsets::narrow && offset > UINT32_MAX) {
        co_return std::nullopt;
    }
    Result<Slice> byte = co_await answer_to(file_.read(offset - 1, 1, Priority::normal));
    if (!byte) co_return std::nullopt;
    co_return !byte->empty();
}

}  // namespace cifsfuse::proto::smb1
