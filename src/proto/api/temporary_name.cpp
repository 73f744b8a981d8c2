#include "proto/api/temporary_name.h"

#include <fmt/core.h>

#include <random>

#include "base/text.h"

namespace cifsfuse::proto {

std::string temporary_name() {
    static thread_local std::minstd_rand random(std::random_device{}());
    return fmt::format("~CF{:05X}.TMP", random() % 0x100000);
}

// Release 1.0 also made names such as ~01a2b3c.tmp. Old servers change the case of both forms.
bool is_temporary_name(std::string_view name) {
    constexpr std::size_t stem = 8;
    if (!name.starts_with('~')) return false;
    const std::string upper = upper_case(name);
    return upper.find_first_not_of("0123456789ABCDEF", 1) == stem && upper.substr(stem) == ".TMP";
}

}  // namespace cifsfuse::proto
