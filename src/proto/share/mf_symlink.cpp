#include "proto/share/mf_symlink.h"

#include <fmt/core.h>
#include <openssl/evp.h>

#include <array>
#include <charconv>

#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::share {

namespace {

constexpr std::string_view mf_magic = "XSym\n";
constexpr std::size_t mf_length_digits = 4;
constexpr std::size_t mf_header_size = 43;
constexpr std::size_t longest_mf_target = mf_symlink_size - mf_header_size;

std::string mf_header(std::string_view target) {
    std::array<unsigned char, 16> digest{};
    if (EVP_Digest(target.data(), target.size(), digest.data(), nullptr, EVP_md5(), nullptr) != 1) {
        throw Error(EOPNOTSUPP, "mfsymlinks needs MD5, which OpenSSL does not offer here");
    }
    std::string header = fmt::format("{}{:04}\n", mf_magic, target.size());
    for (const unsigned char byte : digest) header += fmt::format("{:02x}", byte);
    return header + '\n';
}

}  // namespace

Bytes encode_mf_symlink(std::string_view target) {
    if (target.size() > longest_mf_target) {
        throw Error(ENAMETOOLONG, "mfsymlinks cannot hold so long a target");
    }
    std::string content = mf_header(target).append(target) + '\n';
    content.resize(mf_symlink_size, ' ');
    return Writer().ascii(content).take();
}

std::optional<std::string> decode_mf_symlink(ByteView bytes) {
    const std::string_view content = as_text(bytes);
    if (content.size() != mf_symlink_size || !content.starts_with(mf_magic)) return std::nullopt;
    const std::string_view digits = content.substr(mf_magic.size(), mf_length_digits);
    std::size_t length = 0;
    std::from_chars(digits.begin(), digits.end(), length);
    const std::string_view target = content.substr(mf_header_size, length);
    if (target.empty() || target.find('\0') != std::string_view::npos) return std::nullopt;
    if (!content.starts_with(mf_header(target))) return std::nullopt;
    return std::string(target);
}

}  // namespace cifsfuse::proto::share
