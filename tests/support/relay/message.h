// One SMB1 message, as bytes that a test reads and alters. Access beyond its end throws.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "support/relay/layout.h"

namespace cifsfuse::test::smb {

[[nodiscard]] std::uint64_t get(std::string_view bytes, Field field);
void set(std::string& bytes, Field field, std::uint64_t value);
[[nodiscard]] std::string number(std::uint64_t value, std::size_t size);
// Both handle only the Basic Multilingual Plane, and leave surrogates unpaired.
[[nodiscard]] std::string to_utf16(std::string_view utf8);
[[nodiscard]] std::string from_utf16(std::string_view utf16);

struct Message {
    std::string bytes;  // from the 0xFF of the header

    [[nodiscard]] std::uint64_t get(Field field) const { return smb::get(bytes, field); }
    void set(Field field, std::uint64_t value) { smb::set(bytes, field, value); }
    [[nodiscard]] bool has(Field field, std::uint64_t bits) const { return get(field) & bits; }
    void add(Field field, std::uint64_t bits) { set(field, get(field) | bits); }
    void clear(Field field, std::uint64_t bits) { set(field, get(field) & ~bits); }

    [[nodiscard]] Op op() const { return static_cast<Op>(get(header::command)); }
    [[nodiscard]] std::uint64_t status() const { return get(header::status); }
    [[nodiscard]] bool unicode() const { return has(header::flags2, header::unicode); }
    [[nodiscard]] std::size_t word_count() const { return get(header::word_count); }
    [[nodiscard]] Field byte_count() const { return word(2 * word_count()); }
    [[nodiscard]] std::size_t data_start() const { return byte_count().offset + 2; }
    // The same header with other words and data.
    [[nodiscard]] Message with_body(std::string_view words, std::string_view data) const;

    // The rest is for requests.

    [[nodiscard]] bool is(Op command) const { return op() == command; }
    [[nodiscard]] bool is(Trans2 subcommand) const;
    [[nodiscard]] bool is(NtTrans subcommand) const;
    [[nodiscard]] bool is_ioctl(std::uint32_t code) const;
    [[nodiscard]] bool is_transaction() const;
    [[nodiscard]] bool is_break_acknowledgement() const;
    [[nodiscard]] bool expects_reply() const;

    // The names that it acts on, in UTF-8 with slashes and none at the start.
    [[nodiscard]] std::vector<std::string> paths() const;
    // Whether that is one of them.
    [[nodiscard]] bool names(std::string_view path) const;
    [[nodiscard]] std::optional<std::uint16_t> fid() const;

    // Where a field of a transaction's parameters or data is in its first message.
    [[nodiscard]] Field parameter(Field field) const;
    [[nodiscard]] Field datum(Field field) const;
    // The information level of a TRANSACTION2 that has one, else 0.
    [[nodiscard]] std::uint64_t level() const;
    void set_level(std::uint16_t level);
    // The name after which a FIND_NEXT2 resumes.
    [[nodiscard]] std::string resume_name() const;

    [[nodiscard]] Message reply(std::uint32_t status, std::string_view words = {},
                                std::string_view data = {}) const;
};

// The first two words of an AndX message that chains nothing.
[[nodiscard]] std::string unchained();

// What a server sends to lower an oplock to level II, or to none.
[[nodiscard]] Message oplock_break(std::uint16_t tid, std::uint16_t fid, bool to_level2);

// With the four bytes that precede a message on TCP.
[[nodiscard]] std::string framed(std::string_view bytes);

}  // namespace cifsfuse::test::smb
