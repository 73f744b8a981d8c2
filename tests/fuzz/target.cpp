#include "fuzz/target.h"

#include <array>

namespace cifsfuse::fuzz {

using namespace proto;
using namespace proto::smb1;

std::span<const Target> targets() {
    static constexpr std::array<Target, 7> all{{{"messages", message_parsers},
                                                {"logins", login_parsers},
                                                {"files", file_parsers},
                                                {"folders", folder_parsers},
                                                {"browsing", browsing_parsers},
                                                {"options", option_parsers},
                                                {"smb2", smb2_parsers}}};
    return all;
}

void require(bool holds, const char* promise) {
    if (!holds) throw std::logic_error(std::string("broken promise: ") + promise);
}

Bytes reply_of(Command command, ByteView words, ByteView bytes) {
    Request message(command);
    message.words().append(words);
    message.bytes().append(bytes);
    return message.finish(
        {.flags = header_flag::reply, .flags2 = header_flag2::nt_status | header_flag2::unicode});
}

Parser reply_parser(std::string name, std::function<void(const Reply&)> decode,
                    std::vector<Bytes> seeds) {
    const auto parse = [decode = std::move(decode)](ByteView input) {
        decode(Reply(Slice(Bytes(input.begin(), input.end()))));
    };
    return {std::move(name), parse, std::move(seeds)};
}

// The input is the status, the length of the parameters, the parameters and the data.
Parser transaction_parser(std::string name, std::function<void(const TransactionReply&)> decode,
                          const std::vector<TransactionReply>& seeds) {
    const auto parse = [decode = std::move(decode)](ByteView input) {
        Reader in(input);
        const auto status = in.get<Status>();
        const ByteView parameters = in.take(in.u16());
        const ByteView data = in.rest();
        decode({status, {parameters.begin(), parameters.end()}, {data.begin(), data.end()}});
    };
    Parser parser{std::move(name), parse};
    for (const TransactionReply& seed : seeds) {
        Writer out;
        out.put(seed.status).u16(seed.parameters.size()).append(seed.parameters).append(seed.data);
        parser.seeds.push_back(out.take());
    }
    return parser;
}

Bytes utf16(std::string_view text) {
    return TextCodec::utf16().encode(text);
}

}  // namespace cifsfuse::fuzz
