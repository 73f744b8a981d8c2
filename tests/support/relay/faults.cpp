#include "support/relay/faults.h"

#include <algorithm>

namespace cifsfuse::test {

Quirk editing_reply(const Exchange::ReplyEdit& edit) {
    return [edit](Exchange& exchange) { exchange.on_reply(edit); };
}

Quirk editing_part(smb2::Command command, const std::function<void(smb2::Part&)>& edit) {
    return [=](Exchange& exchange) { exchange.on_part(command, edit); };
}

Selector controls(std::uint32_t code) {
    return [code](const Exchange& exchange) {
        return std::ranges::any_of(exchange.parts(), [&](const smb2::Part& part) {
            return part.is(smb2::Command::ioctl) && part.get(smb2::ioctl::code) == code;
        });
    };
}

Selector id_queries() {
    return
        [](const Exchange& exchange) { return exchange.message.level() == smb::level::internal; };
}

Selector any_request() {
    return [](const Exchange&) { return true; };
}

Quirk on_each(Selector selector, Quirk action, Tally seen) {
    return [=](Exchange& exchange) {
        if (!selector(exchange)) return;
        seen.add();
        action(exchange);
    };
}

Quirk on_nth(std::size_t n, Selector selector, Quirk action, Tally seen) {
    return [=](Exchange& exchange) {
        if (selector(exchange) && seen.add() == n) action(exchange);
    };
}

Quirk counting(Selector selector, Tally seen) {
    return on_each(
        std::move(selector), [](Exchange&) {}, std::move(seen));
}

Quirk refusal(std::uint32_t status) {
    return [status](Exchange& exchange) { exchange.refuse(status); };
}

Quirk drop_request() {
    return [](Exchange& exchange) { exchange.fate = Passage::Fate::drop; };
}

Quirk drop_reply() {
    return editing_reply([](Passage& reply) { reply.fate = Passage::Fate::drop; });
}

Quirk hold_reply() {
    return editing_reply([](Passage& reply) { reply.fate = Passage::Fate::hold; });
}

Quirk delay_reply(Time delay) {
    return editing_reply([delay](Passage& reply) { reply.delay = delay; });
}

Quirk cut_at_request(ServerSide server_side) {
    return [server_side](Exchange& exchange) { exchange.link.reset(server_side); };
}

Quirk cut_at_reply(ServerSide server_side) {
    return editing_reply([server_side](Passage& reply) { reply.link.reset(server_side); });
}

}  // namespace cifsfuse::test
