// Well-formed replies for the browsing and DFS decoders. They are also the fuzzers' seeds.
#pragma once

#include <string>
#include <vector>

#include "proto/api/entries.h"
#include "proto/net/name_packets.h"
#include "proto/smb1/messages/transaction.h"

namespace cifsfuse::proto::sample {

inline constexpr std::uint16_t query_id = 0x1234;
inline constexpr std::uint32_t call_id = 7;

Bytes address_answer(const std::vector<std::uint32_t>& addresses);
Bytes status_answer(const std::vector<netbios::HeldName>& names);

// Names and comments are bytes in a code page.
smb1::TransactionReply rap_shares(const std::vector<ShareEntry>& shares,
                                  std::uint16_t converter = 0);
smb1::TransactionReply rap_servers(const std::vector<ServerEntry>& servers);

Bytes rpc_fragment(std::uint8_t type, std::uint8_t flags, ByteView body);
Bytes rpc_bind_ack(std::uint16_t result = 0);
// In fragments that each hold up to `piece` bytes of the results.
Bytes rpc_response(ByteView results, std::size_t piece);
Bytes share_enum_results(const std::vector<ShareEntry>& shares, std::uint32_t result = 0,
                         std::uint32_t resume = 0);

// It covers the DFS path `covered`.
Bytes referral(std::uint16_t version, const std::string& covered,
               const std::vector<std::string>& targets, std::uint32_t time_to_live = 600);

}  // namespace cifsfuse::proto::sample
