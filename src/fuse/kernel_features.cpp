#include "fuse/kernel_features.h"

#include <sys/utsname.h>

#include <charconv>

namespace cifsfuse::fuse {

namespace {

constexpr unsigned first_that_expires = 38;
constexpr unsigned first_that_offers_direct_mappings = 39;  // Linux 6.6 to 6.8
constexpr unsigned first_mended_update = 24;                // of 6.6

// A distribution that hides its update, as in 6.6.0-14, is not trusted.
bool is_mended_6_6(std::string_view release) {
    constexpr std::string_view series = "6.6.";
    if (!release.starts_with(series)) return false;
    release.remove_prefix(series.size());
    unsigned update = 0;
    std::from_chars(release.data(), release.data() + release.size(), update);
    return update >= first_mended_update;
}

}  // namespace

KernelFeatures KernelFeatures::of(unsigned protocol_minor, std::string_view release) {
    return {.expires_gently = protocol_minor >= first_that_expires,
            .maps_direct_files =
                protocol_minor > first_that_offers_direct_mappings ||
                (protocol_minor == first_that_offers_direct_mappings && is_mended_6_6(release))};
}

KernelFeatures KernelFeatures::of_running_kernel(unsigned protocol_minor) {
    utsname system{};
    ::uname(&system);
    return of(protocol_minor, system.release);
}

}  // namespace cifsfuse::fuse
