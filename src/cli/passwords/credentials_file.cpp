#include "cli/passwords/credentials_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/text.h"
#include "base/unique_fd.h"
#include "cli/failure.h"
#include "cli/system/process.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

using namespace std::string_view_literals;

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";

struct WideEncoding {
    std::size_t width;
    bool big_endian;
};

// A byte order mark says which it is. Without one, the zero bytes of the first letter do.
std::optional<WideEncoding> wide_encoding_of(std::string_view bytes) {
    if (bytes.size() < 2) return std::nullopt;
    if (bytes.starts_with("\0\0"sv)) return WideEncoding{4, true};
    if (bytes.starts_with("\xFE\xFF") || bytes[0] == '\0') return WideEncoding{2, true};
    if (!bytes.starts_with("\xFF\xFE") && bytes[1] != '\0') return std::nullopt;
    return WideEncoding{bytes.substr(2).starts_with("\0\0"sv) ? 4U : 2U, false};
}

char32_t take_unit(std::string_view& bytes, WideEncoding encoding) {
    if (bytes.size() < encoding.width) throw UsageError("it ends in the middle of a character");
    char32_t unit = 0;
    for (std::size_t i = 0; i < encoding.width; ++i) {
        const char byte = bytes[encoding.big_endian ? i : encoding.width - 1 - i];
        unit = unit << 8 | static_cast<unsigned char>(byte);
    }
    bytes.remove_prefix(encoding.width);
    return unit;
}

// By hand, because iconv would leave the password in buffers that nobody wipes.
Secret to_utf8(std::string_view bytes) {
    const auto encoding = wide_encoding_of(bytes);
    if (!encoding) return Secret(bytes);
    Secret text;
    while (!bytes.empty()) {
        char32_t character = take_unit(bytes, *encoding);
        if (character >> 10 == 0xD800 >> 10) {
            const char32_t low = take_unit(bytes, *encoding);
            if (low >> 10 != 0xDC00 >> 10) throw UsageError("it is not valid UTF-16");
            character = 0x10000 + ((character & 0x3FF) << 10 | (low & 0x3FF));
        } else if (character >> 10 == 0xDC00 >> 10) {
            throw UsageError("it is not valid UTF-16");
        }
        if (character > 0x10FFFF) throw UsageError("it is not text");
        std::string encoded;
        append_utf8(encoded, character);
        text.append(encoded);
    }
    return text;
}

std::string_view take_line(std::string_view& text) {
    const char* end_of_text = text.data() + text.size();
    std::string_view line = take_until(text, "\r\n");
    const char* end = line.data() + line.size();
    if (end != end_of_text && *end == '\r' && text.starts_with('\n')) text.remove_prefix(1);
    while (line.starts_with(utf8_mark)) line.remove_prefix(utf8_mark.size());
    return line;
}

bool is_remark(std::string_view line) {
    constexpr std::string_view openers = "#;[\x1A";  // the last is DOS's end of file
    line = trimmed(line);
    return line.empty() || openers.find(line.front()) != std::string_view::npos;
}

}  // namespace

CredentialsFile parse_credentials(std::string_view bytes, Elsewhere elsewhere) {
    constexpr std::size_t most_warnings = 3;
    const Secret decoded = to_utf8(bytes);
    std::vector<CredentialsLine> lines;
    std::string_view text = decoded.reveal();
    for (int number = 1; !text.empty(); ++number) {
        const std::string_view line = take_line(text);
        if (is_remark(line)) continue;
        if (!is_utf8(line) || line.find('\0') != std::string_view::npos) {
            throw UsageError("line {} is not Unicode text; save the file as UTF-8", number);
        }
        lines.push_back({number, line});
    }
    CredentialsFile file;
    for (const int number : apply_lines(lines, elsewhere, file.identity)) {
        if (file.warnings.size() == most_warnings) break;
        file.warnings.push_back(fmt::format(
            "skipping line {}, which sets none of username=, password= and domain=", number));
    }
    if (!file.identity.user && !file.identity.password) {
        throw UsageError("it has neither a username= nor a password= line");
    }
    return file;
}

CredentialsFile read_credentials(const std::string& path, Elsewhere elsewhere) {
    const std::string what = "the credentials file " + path;
    const UniqueFd descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    struct stat status {};
    if (!descriptor || fstat(descriptor.get(), &status) != 0) {
        throw UsageError("{}", system_failure("cannot open " + what).what());
    }
    const Secret bytes = read_secret(descriptor.get(), ReadUpTo::all, what);
    try {
        CredentialsFile file = parse_credentials(bytes.reveal(), elsewhere);
        if (S_ISREG(status.st_mode) && (status.st_mode & (S_IRGRP | S_IROTH)) != 0) {
            file.warnings.emplace_back("other users can read it; chmod 600 keeps it private");
        }
        return file;
    } catch (const UsageError& error) {
        throw UsageError("cannot use {}: {}", what, error.what());
    }
}

Secret password_line(std::string_view bytes) {
    const Secret decoded = to_utf8(bytes);
    std::string_view text = decoded.reveal();
    return Secret(take_line(text));
}

}  // namespace cifsfuse::cli
