// TRANSACTION, TRANSACTION2 and NT_TRANSACT, whose blocks may span messages in both directions.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "proto/smb1/messages/message.h"
#include "proto/wire/strings.h"

namespace cifsfuse::proto::smb1 {

// Windows refuses a transaction whose blocks, sent and asked for, add up to more.
inline constexpr std::size_t transaction_budget = 66560;

struct Transaction {
    Command command = Command::transaction2;  // or transaction, or nt_transact
    std::string name;                         // of a TRANSACTION, such as \PIPE\LANMAN
    std::uint16_t function = 0;               // of an NT_TRANSACT
    std::vector<std::uint16_t> setup;         // for TRANSACTION2, the subcommand
    Bytes parameters;
    Bytes data;
    std::size_t max_parameters = 0;
    std::size_t max_data = 0;  // lowered to fit the budget
    std::uint8_t max_setup = 0;
    Fid fid = Fid::none;  // repeated in the secondaries of a TRANSACTION2
};

struct TransactionReply {
    Status status = Status::success;
    Bytes parameters;  // some failures come with these, such as an overflow
    Bytes data;

    [[nodiscard]] bool ok() const { return status == Status::success; }
    // Throws the status as an Error unless it is success.
    void check() const;
};

// The primary request and its secondaries, none larger than `max_message`.
[[nodiscard]] std::vector<Request> split_transaction(const Transaction& transaction,
                                                     const TextCodec& text,
                                                     std::size_t max_message);

// Puts a reply together from its parts, which may come in any order.
class TransactionAssembler {
public:
    TransactionAssembler() = default;
    // With what was asked for and the server's buffer size, it can tell whether an overflowing
    // reply continues.
    TransactionAssembler(std::size_t max_data, std::size_t max_message)
        : max_data_(max_data), max_message_(max_message) {}

    // Whether the reply is now whole. Throws Cause::malformed for a part that overlaps another,
    // brings nothing new, or exceeds what any transaction can hold.
    bool add(const Reply& part);
    [[nodiscard]] TransactionReply take();

private:
    struct Piece;
    class Block {
    public:
        void add(const Piece& piece);
        [[nodiscard]] bool whole() const { return received_ == total_; }
        // As far as it has no gap.
        Bytes take();

    private:
        Bytes bytes_;
        std::map<std::size_t, std::size_t> ends_;  // of the pieces, by their start
        std::size_t received_ = 0;
        std::size_t total_ = 0;
    };

    [[nodiscard]] bool continues_after_failure(const Reply& part, std::size_t total_data) const;

    std::size_t max_data_ = 0;
    std::size_t max_message_ = 0;
    Status status_ = Status::success;
    bool started_ = false;
    Block parameters_;
    Block data_;
};

}  // namespace cifsfuse::proto::smb1
