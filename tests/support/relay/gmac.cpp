#include "support/relay/gmac.h"

#include <memory>

#include "support/relay/smb2_keys.h"

namespace cifsfuse::test::smb2 {
namespace {

// The two ends see different negotiations, and their keys depend on those.
struct Ends {
    Keys client;
    Keys server;
};

void choose_gmac(Part& reply) {
    constexpr std::uint16_t gmac = 2;
    if (reply.is(Command::negotiate)) reply.set(choice_in(reply, Choice::signature).value(), gmac);
}

void translate_reply(const std::shared_ptr<Ends>& ends, Passage& reply) {
    for (const Part& part : reply.parts()) ends->server.observe(part);
    reply.edit_parts(choose_gmac);
    for (const Part& part : reply.parts()) ends->client.observe(part);
    reply.tamper = [ends](std::string& frame) { frame = ends->client.sign(frame); };
}

}  // namespace

Quirk signs_with_gmac() {
    return [links = std::map<std::size_t, std::shared_ptr<Ends>>()](Exchange& exchange) mutable {
        if (!exchange.is_smb2()) return;
        std::shared_ptr<Ends>& ends = links[exchange.link.number];
        if (!ends) ends = std::make_shared<Ends>();
        if (ends->client.sign(exchange.message.bytes) != exchange.message.bytes)
            exchange.flag("a wrong signature");
        for (const Part& part : exchange.parts()) {
            ends->client.observe(part);
            ends->server.observe(part);
        }
        exchange.tamper = [ends](std::string& frame) { frame = ends->server.sign(frame); };
        exchange.on_reply([ends](Passage& reply) { translate_reply(ends, reply); });
    };
}

}  // namespace cifsfuse::test::smb2
