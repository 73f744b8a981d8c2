// Text for a terminal.
#pragma once

#include <array>
#include <cstdint>

#include "proto/client.h"

namespace cifsfuse::cli {

using Row = std::vector<std::string>;

// Aligns the columns as a terminal shows them. Every cell is made printable.
[[nodiscard]] std::string aligned(const std::vector<Row>& rows);

// Such as "12 B" or "1.5 MiB".
[[nodiscard]] std::string size_text(std::uint64_t bytes);
// One word for a shell, quoted only if it must be.
[[nodiscard]] std::string shell_word(std::string_view text);
[[nodiscard]] std::string joined(const std::vector<std::string>& words, std::string_view separator);

[[nodiscard]] std::string_view kind_name(proto::ShareKind kind);
// As Statistics::open_files.
inline constexpr std::array oplock_names{"none", "level2", "exclusive", "batch"};

}  // namespace cifsfuse::cli
