// The parsers that face a server or a user, in groups. libFuzzer and the seeded test both run them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::fuzz {

// It may refuse its input with an Error. Any other exception is a finding.
struct Parser {
    std::string name;
    std::function<void(ByteView)> parse;
    std::vector<Bytes> seeds;  // all of which it accepts
};

using Parsers = std::vector<Parser>;

struct Target {
    const char* name;
    Parsers (*parsers)();
};

[[nodiscard]] std::span<const Target> targets();

Parsers message_parsers();
Parsers login_parsers();
Parsers file_parsers();
Parsers folder_parsers();
Parsers browsing_parsers();
Parsers option_parsers();
Parsers smb2_parsers();

// For what a parser promises about its result.
void require(bool holds, const char* promise);

// A whole SMB message.
[[nodiscard]] Bytes reply_of(proto::smb1::Command command, ByteView words, ByteView bytes = {});
[[nodiscard]] Parser reply_parser(std::string name,
                                  std::function<void(const proto::smb1::Reply&)> decode,
                                  std::vector<Bytes> seeds);
[[nodiscard]] Parser transaction_parser(
    std::string name, std::function<void(const proto::smb1::TransactionReply&)> decode,
    const std::vector<proto::smb1::TransactionReply>& seeds);

[[nodiscard]] Bytes utf16(std::string_view text);
// A FILETIME in 2024.
inline constexpr std::uint64_t some_nt_time = 133'540'000'000'000'000;

}  // namespace cifsfuse::fuzz
