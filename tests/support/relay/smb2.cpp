#include "support/relay/smb2.h"

#include <algorithm>
#include <array>

namespace cifsfuse::test::smb2 {
namespace {

using smb::number;
using smb::Op;

constexpr std::string_view plain_mark = "\xFESMB", sealed_mark = "\xFDSMB";

// The part between a compound's CREATE and its CLOSE.
const Part& main_part(const Parts& request) {
    return request.size() > 1 && !request[1].is(Command::close) ? request[1] : request.front();
}

smb::Message break_with(const std::string& content) {
    Part part{std::string(plain_mark) + number(header_size, 2) + std::string(58, '\0')};
    part.set(header::command, static_cast<unsigned>(Command::oplock_break));
    part.set(header::id, header::break_id);
    return {part.reply(0, content).bytes};
}

}  // namespace

Part Part::reply(std::uint32_t status, std::string_view content) const {
    Part answer{bytes.substr(0, header_size).append(content)};
    answer.set(header::status, status);
    answer.set(header::next, 0);
    answer.add(header::flags, header::is_reply);
    return answer;
}

Part Part::refusal(std::uint32_t status) const {
    return reply(status, number(9, 2) + std::string(7, '\0'));
}

std::string Part::path() const {
    std::string name = smb::from_utf16(text({get(body(44, 2)), get(create::name_size)}));
    std::ranges::replace(name, '\\', '/');
    return name;
}

std::string Part::file_id() const {
    switch (command()) {
        case Command::close:
        case Command::flush:
        case Command::lock:
        case Command::ioctl:
        case Command::query_directory:
        case Command::change_notify:
            return text(body(8, 16));
        case Command::read:
        case Command::write:
        case Command::set_info:
            return text(body(16, 16));
        case Command::query_info:
            return text(body(24, 16));
        default:
            return "";
    }
}

std::optional<std::string> Part::context(std::string_view name) const {
    const std::size_t place = has(header::flags, header::is_reply) ? 80 : 48;
    if (get(body(place + 4, 4)) == 0) return std::nullopt;
    for (std::size_t at = get(body(place, 4));; at += get({at, 4})) {
        if (text({at + get({at + 4, 2}), get({at + 6, 2})}) == name) {
            return text({at + get({at + 10, 2}), get({at + 12, 4})});
        }
        if (get({at, 4}) == 0) return std::nullopt;
    }
}

bool is_plain(std::string_view frame) {
    return frame.starts_with(plain_mark);
}

bool is_sealed(std::string_view frame) {
    return frame.starts_with(sealed_mark);
}

Parts split(std::string_view frame) {
    Parts parts;
    while (is_plain(frame) && frame.size() >= header_size) {
        const std::size_t next = smb::get(frame, header::next);
        parts.push_back({std::string(frame.substr(0, next == 0 ? frame.size() : next))});
        frame.remove_prefix(parts.back().bytes.size());
    }
    return parts;
}

std::string join(Parts parts) {
    std::string frame;
    for (Part& part : parts) {
        const bool last = &part == &parts.back();
        if (!last) part.bytes.resize((part.bytes.size() + 7) / 8 * 8);
        part.set(header::next, last ? 0 : part.bytes.size());
        frame += part.bytes;
    }
    return frame;
}

Op counterpart(const Parts& request) {
    static constexpr std::array by_command{
        Op::negotiate,   Op::session_setup, Op::logoff,       Op::tree_connect, Op::tree_disconnect,
        Op::nt_create,   Op::close,         Op::flush,        Op::read,         Op::write,
        Op::locking,     Op::nt_transact,   Op::nt_cancel,    Op::echo,         Op::transaction2,
        Op::nt_transact, Op::transaction2,  Op::transaction2, Op::locking};
    if (request.empty()) return Op::unknown;
    const Part& part = main_part(request);
    if (part.is(Command::create) && part.get(create::disposition) == create::make_new &&
        part.has(create::options, create::directory)) {
        return Op::make_directory;
    }
    if (part.is(Command::set_info) && part.get(info::type) == info::of_file &&
        part.get(info::kind) == info::rename) {
        return Op::rename;
    }
    return by_command.at(part.get(header::command));
}

// A small file is read with its open.
bool matches(const Parts& request, Op op) {
    const bool opens_and_reads =
        request.size() == 2 && request[1].is(Command::read) && request[0].is(Command::create);
    return counterpart(request) == op || (opens_and_reads && op == Op::nt_create);
}

bool matches(const Parts& request, smb::Trans2 subcommand) {
    if (subcommand == smb::Trans2::query_fs) {
        return matches(request, Command::query_info) &&
               main_part(request).get(info::type) == info::of_volume;
    }
    return subcommand == (request.size() > 1 ? smb::Trans2::find_first : smb::Trans2::find_next) &&
           matches(request, Command::query_directory);
}

bool matches(const Parts& request, smb::NtTrans subcommand) {
    return subcommand == smb::NtTrans::notify && matches(request, Command::change_notify);
}

bool matches(const Parts& request, Command command) {
    return std::ranges::any_of(request, [&](const Part& part) { return part.is(command); });
}

smb::Message interim(const Part& request, std::uint64_t async_id, std::uint64_t credits) {
    Part reply = request.refusal(status::pending);
    reply.set(header::flags, header::is_reply | header::async);
    reply.set(header::async_id, async_id);
    reply.set(header::credits, credits);
    reply.set(header::signature, 0);
    return {reply.bytes};
}

smb::Message lease_break(const std::string& key, std::uint32_t state, std::uint16_t epoch,
                         bool wants_answer) {
    constexpr std::uint32_t every_right = 7;
    return break_with(number(44, 2) + number(epoch, 2) + number(wants_answer ? 1 : 0, 4) + key +
                      number(every_right, 4) + number(state, 4) + std::string(12, '\0'));
}

smb::Message oplock_break(const std::string& file_id, std::uint8_t level) {
    return break_with(number(24, 2) + number(level, 6) + file_id);
}

}  // namespace cifsfuse::test::smb2
