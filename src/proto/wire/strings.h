// Text on the wire: UTF-16, or an 8-bit code page. Ours is always UTF-8.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "proto/wire/reader.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto {

// Cheap to copy. Copies share conversion state, so they belong to one thread.
class TextCodec {
public:
    static TextCodec utf16() { return {}; }
    // "850", "cp932" or any 8-bit encoding that iconv knows. Otherwise throws EINVAL. On a machine
    // without iconv's tables any name will do, and the codec can do only ASCII.
    static TextCodec code_page(const std::string& name);

    [[nodiscard]] bool unicode() const { return page_ == nullptr; }
    // The size of a terminator, and the alignment of a string.
    [[nodiscard]] std::size_t unit() const { return unicode() ? 2 : 1; }

    // With no terminator. Throws EILSEQ for invalid UTF-8 or a character that the code page lacks,
    // and EIO for one that needs a table which is not installed.
    [[nodiscard]] Bytes encode(std::string_view text) const;
    // In upper case, as far as the code page has the capitals.
    [[nodiscard]] Bytes encode_upper(std::string_view text) const;
    // Drops trailing zeros. Nothing for a lone surrogate or bytes outside the code page, and
    // with a warning, nothing for bytes that need a table which is not installed.
    [[nodiscard]] std::optional<std::string> decode(ByteView bytes) const;
    // For what must not be left out of a list: it throws in that last case.
    [[nodiscard]] std::optional<std::string> decode_name(ByteView bytes) const;

    // An SMB_STRING: padded to its alignment within `out`, and terminated.
    void write(Writer& out, std::string_view text) const;
    // The same with no padding, as in a transaction's parameters.
    void write_unaligned(Writer& out, std::string_view text) const;
    // The reverse of write(). It tolerates a missing or halved terminator.
    std::optional<std::string> read(Reader& in) const;

private:
    class CodePage;
    std::shared_ptr<CodePage> page_;
};

}  // namespace cifsfuse::proto
