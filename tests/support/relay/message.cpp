#include "support/relay/message.h"

#include <algorithm>
#include <stdexcept>

#include "support/relay/transaction.h"

namespace cifsfuse::test::smb {
namespace {

constexpr Field trans2_subcommand = word(28), nt_subcommand = word(36);
constexpr std::size_t find_name_start = 12, path_name_start = 6;

// Reads a terminated string and moves `at` past it.
std::string take_string(const Message& message, std::size_t& at) {
    const std::size_t unit = message.unicode() ? 2 : 1;
    const std::size_t start = at;
    while (at + unit <= message.bytes.size() && message.get({at, unit}) != 0) at += unit;
    const std::string text = message.bytes.substr(start, at - start);
    at += unit;
    return message.unicode() ? from_utf16(text) : text;
}

std::string take_path(const Message& message, std::size_t& at) {
    std::string path = take_string(message, at);
    std::replace(path.begin(), path.end(), '\\', '/');
    return path.erase(0, path.find_first_not_of('/'));
}

// In a data block, UTF-16 starts at an even offset, and the core commands put a format byte first.
std::vector<std::string> data_paths(const Message& message, std::size_t count, bool formatted) {
    std::vector<std::string> paths;
    for (std::size_t at = message.data_start(); paths.size() < count;) {
        if (formatted) ++at;
        if (message.unicode()) at += at % 2;
        paths.push_back(take_path(message, at));
    }
    return paths;
}

std::vector<std::string> parameter_path(const Message& message, std::size_t offset) {
    std::size_t at = message.parameter({offset, 0}).offset;
    return {take_path(message, at)};
}

std::optional<Field> level_field(const Message& message) {
    if (message.is(Trans2::find_first)) return message.parameter({6, 2});
    if (message.is(Trans2::find_next)) return message.parameter({4, 2});
    if (message.is(Trans2::query_file) || message.is(Trans2::set_file) ||
        message.is(Trans2::set_fs)) {
        return message.parameter({2, 2});
    }
    if (message.is(Trans2::query_path) || message.is(Trans2::set_path) ||
        message.is(Trans2::query_fs)) {
        return message.parameter({0, 2});
    }
    return std::nullopt;
}

}  // namespace

std::uint64_t get(std::string_view bytes, Field field) {
    std::uint64_t value = 0;
    for (std::size_t i = field.size; i-- > 0;) {
        value = value << 8 | static_cast<std::uint8_t>(bytes.at(field.offset + i));
    }
    return value;
}

void set(std::string& bytes, Field field, std::uint64_t value) {
    for (std::size_t i = 0; i < field.size; ++i, value >>= 8) {
        bytes.at(field.offset + i) = static_cast<char>(value);
    }
}

std::string number(std::uint64_t value, std::size_t size) {
    std::string bytes(size, '\0');
    set(bytes, {0, size}, value);
    return bytes;
}

std::string to_utf16(std::string_view utf8) {
    std::string utf16;
    for (std::size_t at = 0; at < utf8.size();) {
        std::uint64_t unit = get(utf8, {at++, 1});
        const int following = unit < 0x80 ? 0 : unit < 0xE0 ? 1 : 2;
        if (following > 0) unit &= 0x3FU >> following;
        for (int i = 0; i < following; ++i) unit = unit << 6 | (get(utf8, {at++, 1}) & 0x3F);
        utf16 += number(unit, 2);
    }
    return utf16;
}

std::string from_utf16(std::string_view utf16) {
    std::string utf8;
    for (std::size_t at = 0; at + 2 <= utf16.size(); at += 2) {
        const auto unit = get(utf16, {at, 2});
        const int following = unit < 0x80 ? 0 : unit < 0x800 ? 1 : 2;
        const unsigned marker = following == 0 ? 0 : following == 1 ? 0xC0 : 0xE0;
        utf8 += static_cast<char>(marker | unit >> (6 * following));
        for (int i = following; i-- > 0;) utf8 += static_cast<char>(0x80 | (unit >> 6 * i & 0x3F));
    }
    return utf8;
}

Message Message::with_body(std::string_view words, std::string_view data) const {
    Message message{bytes.substr(0, header::word_count.offset)};
    message.bytes.append(number(words.size() / 2, 1)).append(words);
    message.bytes.append(number(data.size(), 2)).append(data);
    return message;
}

bool Message::is(Trans2 subcommand) const {
    return is(Op::transaction2) && get(trans2_subcommand) == static_cast<unsigned>(subcommand);
}

bool Message::is(NtTrans subcommand) const {
    return is(Op::nt_transact) && get(nt_subcommand) == static_cast<unsigned>(subcommand);
}

bool Message::is_ioctl(std::uint32_t code) const {
    return is(NtTrans::ioctl) && get(ioctl::code) == code;
}

bool Message::is_transaction() const {
    return is(Op::transaction) || is(Op::transaction2) || is(Op::nt_transact);
}

bool Message::is_break_acknowledgement() const {
    return is(Op::locking) && has(locking::type, locking::oplock_release);
}

bool Message::expects_reply() const {
    if (is_break_acknowledgement()) return get(locking::locks) + get(locking::unlocks) > 0;
    return !is(Op::nt_cancel) && !is(Op::transaction_secondary) &&
           !is(Op::transaction2_secondary) && !is(Op::nt_transact_secondary);
}

std::vector<std::string> Message::paths() const {
    if (is(Trans2::find_first)) return parameter_path(*this, find_name_start);
    if (is(Trans2::query_path) || is(Trans2::set_path)) {
        return parameter_path(*this, path_name_start);
    }
    switch (op()) {
        case Op::make_directory:
        case Op::remove_directory:
        case Op::check_directory:
        case Op::remove:
        case Op::query_information:
        case Op::set_information:
        case Op::search:
        case Op::find:
            return data_paths(*this, 1, true);
        case Op::rename:
        case Op::nt_rename:
            return data_paths(*this, 2, true);
        case Op::open:
        case Op::nt_create:
            return data_paths(*this, 1, false);
        default:
            return {};
    }
}

bool Message::names(std::string_view path) const {
    const auto all = paths();
    return std::find(all.begin(), all.end(), path) != all.end();
}

std::optional<std::uint16_t> Message::fid() const {
    if (is(Trans2::query_file) || is(Trans2::set_file)) return get(parameter({0, 2}));
    if (is(NtTrans::ioctl) || is(NtTrans::notify)) return get(ioctl::fid);
    switch (op()) {
        case Op::close:
        case Op::flush:
        case Op::core_write:
        case Op::query_information2:
        case Op::set_information2:
            return get(word(0));
        case Op::read:
        case Op::write:
        case Op::locking:
            return get(word(4));
        default:
            return std::nullopt;
    }
}

Field Message::parameter(Field field) const {
    return field.from(get(request_layout(op()).parameter_start));
}

Field Message::datum(Field field) const {
    return field.from(get(request_layout(op()).data_start));
}

std::uint64_t Message::level() const {
    const auto field = level_field(*this);
    return field ? get(*field) : 0;
}

void Message::set_level(std::uint16_t level) {
    set(level_field(*this).value(), level);
}

std::string Message::resume_name() const {
    std::size_t at = parameter({find_name_start, 0}).offset;
    return take_string(*this, at);
}

Message Message::reply(std::uint32_t status, std::string_view words, std::string_view data) const {
    Message message = with_body(words, data);
    message.set(header::status, status);
    message.add(header::flags, header::is_reply);
    return message;
}

std::string unchained() {
    return number(header::end_of_chain, 4);
}

Message oplock_break(std::uint16_t tid, std::uint16_t fid, bool to_level2) {
    const Message blank{"\xFFSMB" + std::string(words_start, '\0')};
    Message message = blank.with_body(unchained() + std::string(12, '\0'), {});
    message.set(header::command, static_cast<unsigned>(Op::locking));
    message.set(header::tid, tid);
    message.set(header::pid, header::no_id);
    message.set(header::mid, header::no_id);
    message.set(locking::fid, fid);
    message.set(locking::type, locking::oplock_release);
    message.set(locking::level, to_level2 ? 1 : 0);
    return message;
}

std::string framed(std::string_view bytes) {
    std::string frame = number(bytes.size(), 4);
    std::reverse(frame.begin(), frame.end());
    return frame.append(bytes);
}

}  // namespace cifsfuse::test::smb
