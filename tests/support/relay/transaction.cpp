#include "support/relay/transaction.h"

#include <algorithm>

namespace cifsfuse::test::smb {
namespace {

// 0 for the levels that are not understood here.
std::size_t fixed_entry_size(std::uint64_t listing_level) {
    switch (listing_level) {
        case level::list_directory:
            return 64;
        case level::list_full:
            return 68;
        case level::list_both:
            return 94;
        case level::list_id_full:
            return 80;
        case level::list_id_both:
            return 104;
        default:
            return 0;
    }
}

}  // namespace

const RequestLayout& request_layout(Op op) {
    static constexpr RequestLayout narrow{word(0),  word(2),  word(4),  word(6),  word(8, 1),
                                          word(18), word(20), word(22), word(24), word(26, 1)};
    static constexpr RequestLayout wide{word(3, 4),  word(7, 4),  word(11, 4), word(15, 4),
                                        word(0, 1),  word(19, 4), word(23, 4), word(27, 4),
                                        word(31, 4), word(35, 1)};
    return op == Op::nt_transact ? wide : narrow;
}

const ReplyLayout& reply_layout(Op op) {
    static constexpr ReplyLayout narrow{word(0),  word(2),  word(6),  word(8),     word(10),
                                        word(12), word(14), word(16), word(18, 1), 20};
    static constexpr ReplyLayout wide{word(3, 4),  word(7, 4),  word(11, 4), word(15, 4),
                                      word(19, 4), word(23, 4), word(27, 4), word(31, 4),
                                      word(35, 1), 36};
    return op == Op::nt_transact ? wide : narrow;
}

bool concludes(const Message& request, const Message& reply) {
    if (!request.is_transaction()) return true;
    if (reply.word_count() == 0) {
        const auto& sent = request_layout(request.op());
        const bool sent_whole =
            request.get(sent.parameter_count) == request.get(sent.total_parameters) &&
            request.get(sent.data_count) == request.get(sent.total_data);
        return sent_whole || reply.status() != 0;
    }
    const auto& part = reply_layout(request.op());
    const auto reaches = [&](Field displacement, Field count, Field total) {
        return reply.get(displacement) + reply.get(count) >= reply.get(total);
    };
    // Parameters come first, so the last of the data is the last of all.
    return reply.get(part.total_data) > 0
               ? reaches(part.data_displacement, part.data_count, part.total_data)
               : reaches(part.parameter_displacement, part.parameter_count, part.total_parameters);
}

void Transaction::append(const Message& part) {
    const auto& layout = reply_layout(part.op());
    const auto block = [&](Field start, Field count) {
        return part.get(count) == 0 ? "" : part.bytes.substr(part.get(start), part.get(count));
    };
    setup = part.bytes.substr(words_start + layout.words_size, 2 * part.get(layout.setup_count));
    parameters += block(layout.parameter_start, layout.parameter_count);
    data += block(layout.data_start, layout.data_count);
}

std::vector<Message> Transaction::split(const Message& model, std::size_t limit,
                                        std::size_t padding) const {
    const auto& layout = reply_layout(model.op());
    Message blank = model.with_body(std::string(layout.words_size, '\0') + setup, {});
    blank.set(layout.total_parameters, parameters.size());
    blank.set(layout.total_data, data.size());
    blank.set(layout.setup_count, setup.size() / 2);

    std::vector<Message> parts;
    std::size_t parameters_sent = 0;
    std::size_t data_sent = 0;
    do {
        Message part = blank;
        std::size_t room = limit - part.bytes.size() - 2 * padding;
        const auto add = [&](const std::string& block, std::size_t& sent, Field count, Field start,
                             Field displacement) {
            const std::size_t size = std::min(room, block.size() - sent);
            part.bytes.append(padding, '\0');
            part.set(count, size);
            part.set(start, part.bytes.size());
            part.set(displacement, sent);
            part.bytes.append(block, sent, size);
            sent += size;
            room -= size;
        };
        add(parameters, parameters_sent, layout.parameter_count, layout.parameter_start,
            layout.parameter_displacement);
        add(data, data_sent, layout.data_count, layout.data_start, layout.data_displacement);
        part.set(part.byte_count(), part.bytes.size() - part.data_start());
        parts.push_back(std::move(part));
    } while (parameters_sent < parameters.size() || data_sent < data.size());
    return parts;
}

Page::Page(const Message& request, const Transaction& reply)
    : last(get(reply.parameters, find_reply_field(request, find::reply_end)) != 0) {
    const std::size_t fixed_size = fixed_entry_size(request.level());
    const std::size_t count = get(reply.parameters, find_reply_field(request, find::reply_count));
    for (std::size_t at = 0; entries.size() < count; at += get(reply.data, entry::next.from(at))) {
        const std::size_t name_size = get(reply.data, entry::name_size.from(at));
        entries.push_back(
            {reply.data.substr(at, fixed_size), reply.data.substr(at + fixed_size, name_size)});
    }
}

void Page::store(const Message& request, Transaction& reply, std::size_t padding) const {
    const std::size_t room = request.get(request_layout(request.op()).max_data);
    reply.data.clear();
    std::size_t count = 0;
    std::size_t last_start = 0;
    for (const auto& [fixed, name] : entries) {
        std::string packed = fixed + name + std::string(padding, '\0');
        packed.resize((packed.size() + 3) / 4 * 4);
        if (reply.data.size() + packed.size() > room) break;  // the client resumes by name
        set(packed, entry::name_size, name.size());
        set(packed, entry::next, packed.size());
        last_start = reply.data.size();
        reply.data += packed;
        ++count;
    }
    if (count > 0) set(reply.data, entry::next.from(last_start), 0);
    const auto report = [&](Field field, std::size_t value) {
        set(reply.parameters, find_reply_field(request, field), value);
    };
    report(find::reply_count, count);
    report(find::reply_end, last && count == entries.size() ? 1 : 0);
    report(find::reply_last_name, last_start);
}

bool lists_at_nt_level(const Message& request) {
    return (request.is(Trans2::find_first) || request.is(Trans2::find_next)) &&
           fixed_entry_size(request.level()) > 0;
}

Field find_reply_field(const Message& request, Field field) {
    return field.from(request.is(Trans2::find_first) ? 2 : 0);
}

}  // namespace cifsfuse::test::smb
