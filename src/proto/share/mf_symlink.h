// Minshall and French's symlinks: small files in the form that Linux and macOS clients share.
#pragma once

#include <optional>
#include <string>

#include "base/bytes.h"

namespace cifsfuse::proto::share {

inline constexpr std::size_t mf_symlink_size = 1067;

Bytes encode_mf_symlink(std::string_view target);
// Nothing if the bytes are an ordinary file's.
std::optional<std::string> decode_mf_symlink(ByteView bytes);

}  // namespace cifsfuse::proto::share
