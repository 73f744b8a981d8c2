#include "proto/wire/strings.h"

#include <iconv.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/log.h"
#include "base/text.h"

namespace cifsfuse::proto {

namespace {

constexpr char32_t high_surrogates = 0xD800;
constexpr char32_t low_surrogates = 0xDC00;
constexpr char32_t end_of_surrogates = 0xE000;
constexpr char32_t supplementary_planes = 0x10000;

Bytes encode_utf16(std::string_view text) {
    Bytes result;
    result.reserve(2 * text.size());  // never moved, so a password leaves no copy behind
    const auto add = [&](char32_t unit) {
        result.push_back(static_cast<std::uint8_t>(unit));
        result.push_back(static_cast<std::uint8_t>(unit >> 8));
    };
    while (!text.empty()) {
        const auto character = take_utf8(text);
        if (!character) throw Error(EILSEQ, "the text is not valid UTF-8");
        if (*character < supplementary_planes) {
            add(*character);
        } else {
            add(high_surrogates + ((*character - supplementary_planes) >> 10));
            add(low_surrogates + (*character & 0x3FF));
        }
    }
    return result;
}

std::optional<std::string> decode_utf16(ByteView bytes) {
    if (bytes.size() % 2 != 0 && bytes.back() != 0) return std::nullopt;
    std::string result;
    result.reserve(bytes.size() / 2);
    Reader in(bytes);
    while (in.remaining() >= 2) {
        char32_t character = in.u16();
        if (character >= high_surrogates && character < end_of_surrogates) {
            const char32_t low = in.remaining() >= 2 ? in.u16() : 0;
            if (character >= low_surrogates || low < low_surrogates || low >= end_of_surrogates) {
                return std::nullopt;
            }
            character = supplementary_planes + ((character & 0x3FF) << 10 | (low & 0x3FF));
        }
        append_utf8(result, character);
    }
    return result;
}

class Converter {
public:
    Converter(const std::string& from, const std::string& to)
        : handle_(iconv_open(to.c_str(), from.c_str())) {}
    Converter(const Converter&) = delete;
    Converter& operator=(const Converter&) = delete;
    ~Converter() {
        if (exists()) iconv_close(handle_);
    }

    [[nodiscard]] bool exists() const { return reinterpret_cast<std::intptr_t>(handle_) != -1; }

    template <class Output>
    std::optional<Output> convert(std::string_view text) {
        constexpr std::size_t most_growth = 4;
        Output result(most_growth * (text.size() + 1), 0);
        char* in = const_cast<char*>(text.data());
        char* out = reinterpret_cast<char*>(result.data());
        std::size_t in_left = text.size();
        std::size_t out_left = result.size();
        iconv(handle_, nullptr, nullptr, nullptr, nullptr);
        // The second call releases a letter held back in case a combining mark follows.
        if (iconv(handle_, &in, &in_left, &out, &out_left) != 0 ||
            iconv(handle_, nullptr, nullptr, &out, &out_left) != 0) {
            return std::nullopt;
        }
        result.resize(result.size() - out_left);
        return result;
    }

private:
    iconv_t handle_;
};

}  // namespace

class TextCodec::CodePage {
public:
    explicit CodePage(const std::string& name)
        : name_(name), encoder_("UTF-8", name), decoder_(name, "UTF-8") {}

    // Paths are built from ASCII separators, and strings end at a zero byte.
    bool usable() {
        constexpr std::string_view sample = "Az09. \\";
        if (installed()) return encoder_.convert<std::string>(sample) == sample;
        // Where even the commonest is missing, iconv cannot tell a wrong name from a right one.
        return !Converter("UTF-8", "CP850").exists();
    }

    // ASCII is the same in every code page, so it needs no table.
    [[nodiscard]] bool is_missing_for(std::string_view text) const {
        return !installed() &&
               std::ranges::any_of(text, [](unsigned char byte) { return byte >= 0x80; });
    }

    // Not EILSEQ, which would say that the server can have no such name.
    [[nodiscard]] Error missing() const {
        return {EIO, "a name or password that is not ASCII needs code page " + name_ +
                         ", which this machine's iconv lacks; install the C library's gconv "
                         "modules (glibc-gconv-extra on Fedora, libc6 on Debian), then mount "
                         "again"};
    }

    Bytes encode(std::string_view text) {
        if (is_missing_for(text)) throw missing();
        if (!installed()) return {text.begin(), text.end()};
        auto bytes = encoder_.convert<Bytes>(text);
        // Some tables map look-alikes one way: code page 932 would turn a yen sign into `\`.
        auto back = bytes ? decode(*bytes) : std::nullopt;
        const bool faithful = back == text;
        if (back) explicit_bzero(back->data(), back->size());  // it may be a password
        if (!faithful) throw Error(EILSEQ, "a character is missing from code page " + name_);
        return std::move(*bytes);
    }

    std::optional<std::string> decode(ByteView bytes) {
        if (installed()) return decoder_.convert<std::string>(as_text(bytes));
        if (!is_missing_for(as_text(bytes))) return std::string(as_text(bytes));
        if (!std::exchange(warned_, true)) log::warning("{}", missing().what());
        return std::nullopt;
    }

private:
    [[nodiscard]] bool installed() const { return encoder_.exists() && decoder_.exists(); }

    std::string name_;
    Converter encoder_;
    Converter decoder_;
    bool warned_ = false;
};

TextCodec TextCodec::code_page(const std::string& name) {
    const bool numeric = name.find_first_not_of("0123456789") == std::string::npos;
    // After a slash, iconv takes orders such as //TRANSLIT.
    if (!name.empty() && name.find('/') == std::string::npos) {
        TextCodec codec;
        codec.page_ = std::make_shared<CodePage>(name == "65001" ? "UTF-8"
                                                 : numeric       ? "CP" + name
                                                                 : name);
        if (codec.page_->usable()) return codec;
    }
    throw Error(EINVAL, "unknown code page '" + name + "': try 437, 850, 866 or 932");
}

Bytes TextCodec::encode(std::string_view text) const {
    if (text.empty()) return {};
    return unicode() ? encode_utf16(text) : page_->encode(text);
}

Bytes TextCodec::encode_upper(std::string_view text) const {
    Writer out;
    while (!text.empty()) {
        const std::string_view before = text;
        take_utf8(text);
        const std::string_view character = before.substr(0, before.size() - text.size());
        Bytes encoded;
        try {
            encoded = encode(upper_case(character));
        } catch (const Error&) {
            encoded = encode(character);
        }
        out.append(encoded);
        wipe(encoded);
    }
    return out.take();
}

std::optional<std::string> TextCodec::decode(ByteView bytes) const {
    if (bytes.empty()) return "";
    auto text = unicode() ? decode_utf16(bytes) : page_->decode(bytes);
    if (text) text->erase(text->find_last_not_of('\0') + 1);
    return text;
}

std::optional<std::string> TextCodec::decode_name(ByteView bytes) const {
    if (!unicode() && page_->is_missing_for(as_text(bytes))) throw page_->missing();
    return decode(bytes);
}

void TextCodec::write(Writer& out, std::string_view text) const {
    write_unaligned(out.align(unit()), text);
}

void TextCodec::write_unaligned(Writer& out, std::string_view text) const {
    // The server would act on the name that ends there.
    if (text.find('\0') != std::string_view::npos) throw Error(EINVAL, "a name contains NUL");
    out.append(encode(text)).zeros(unit());
}

std::optional<std::string> TextCodec::read(Reader& in) const {
    return decode(in.align(unit()).take_terminated(unit()));
}

}  // namespace cifsfuse::proto
