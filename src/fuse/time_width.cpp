#include "fuse/time_width.h"

#include <fmt/format.h>
#include <fuse_lowlevel.h>

#include <array>
#include <cerrno>
#include <climits>

#include "base/error.h"

namespace cifsfuse::fuse {

// Nothing in libfuse's interface says how it was built, so it is given known values to encode.
void check_time_width() {
    struct {
        fuse_entry_param entry;
        std::array<char, sizeof(fuse_entry_param)> slack;  // a wider libfuse reads past the end
    } given{};
    struct stat& known = given.entry.attr;
    known.st_ino = 1;
    known.st_size = 2;
    known.st_atim = {3, 4};
    known.st_mtim = {5, 6};
    known.st_ctim = {7, 8};
    given.entry.attr_timeout = 9;

    std::array<char, 2 * sizeof(fuse_direntplus)> encoded{};
    fuse_add_direntry_plus(nullptr, encoded.data(), encoded.size(), "x", &given.entry, 1);
    fuse_entry_out seen{};
    std::memcpy(&seen, encoded.data(), sizeof seen);
    const fuse_attr& attr = seen.attr;
    using Values = std::array<std::uint64_t, 9>;
    if (Values{attr.ino, attr.size, attr.atime, attr.atimensec, attr.mtime, attr.mtimensec,
               attr.ctime, attr.ctimensec, seen.attr_valid} == Values{1, 2, 3, 4, 5, 6, 7, 8, 9}) {
        return;
    }
    throw Error(
        ELIBBAD,
        fmt::format("this cifsfuse was built with a {}-bit time_t and the installed libfuse "
                    "was not, so files would show wrong sizes and times; build cifsfuse "
                    "again on this system, or install the package that was made for it",
                    sizeof(std::time_t) * CHAR_BIT));
}

}  // namespace cifsfuse::fuse
