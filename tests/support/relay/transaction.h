// The reply to a TRANSACTION, TRANSACTION2 or NT_TRANSACT, which may span several messages.
#pragma once

#include <string>
#include <vector>

#include "support/relay/message.h"

namespace cifsfuse::test::smb {

struct RequestLayout {
    Field total_parameters, total_data, max_parameters, max_data, max_setup;
    Field parameter_count, parameter_start, data_count, data_start, setup_count;
};

struct ReplyLayout {
    Field total_parameters, total_data;
    Field parameter_count, parameter_start, parameter_displacement;
    Field data_count, data_start, data_displacement, setup_count;
    std::size_t words_size;
};

[[nodiscard]] const RequestLayout& request_layout(Op op);
[[nodiscard]] const ReplyLayout& reply_layout(Op op);

// Whether a server sends nothing more for `request` after `reply`.
[[nodiscard]] bool concludes(const Message& request, const Message& reply);

struct Transaction {
    std::string setup;
    std::string parameters;
    std::string data;

    // Parts must come in order.
    void append(const Message& part);
    // Messages of at most `limit` bytes with the header of `model`, and `padding` spare bytes
    // before each block.
    [[nodiscard]] std::vector<Message> split(const Message& model, std::size_t limit,
                                             std::size_t padding = 1) const;
};

// A successful reply to FIND_FIRST2 or FIND_NEXT2 at one of the NT levels, taken apart.
struct Page {
    struct Entry {
        std::string fixed;  // all that precedes the name; see smb::entry
        std::string name;   // as on the wire
    };
    std::vector<Entry> entries;
    bool last = false;

    Page(const Message& request, const Transaction& reply);
    // Puts it back, with `padding` zero bytes after each name.
    void store(const Message& request, Transaction& reply, std::size_t padding = 0) const;
};

// Whether a Page can be made of the reply to `request`.
[[nodiscard]] bool lists_at_nt_level(const Message& request);
// Where one of the find::reply_ fields is in the parameters of the reply to `request`.
[[nodiscard]] Field find_reply_field(const Message& request, Field field);

}  // namespace cifsfuse::test::smb
