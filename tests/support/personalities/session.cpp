// What a personality offers when a client connects, and how it lets the client in.
#include <memory>

#include "support/personalities/rules.h"
#include "support/server.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

void announce(Exchange& exchange, const Offer& offer) {
    if (!(offer.capabilities & capability::extended_security)) {
        exchange.message.clear(header::flags2, header::extended_security);
    }
    exchange.on_success([offer](Message& reply) {
        if (reply.word_count() != negotiated::words) return;
        const auto unavailable = ~reply.get(negotiated::capabilities);
        reply.set(negotiated::capabilities,
                  offer.capabilities & ~(unavailable & capability::extended_security));
        reply.set(negotiated::max_buffer, offer.max_buffer);
        reply.set(negotiated::max_requests, offer.max_requests);
        reply.set(negotiated::session_key, 0);
        reply.clear(negotiated::security, ~(negotiated::user_level | negotiated::challenged));
    });
}

void check_sizes(Exchange& exchange, const Offer& offer) {
    const Message& request = exchange.message;
    constexpr std::size_t largest_frame = 0x1FFFF;
    const bool large_write = request.is(Op::write) && offer.capabilities & capability::large_write;
    if (request.bytes.size() > (large_write ? largest_frame : offer.max_buffer)) {
        exchange.flag(std::to_string(request.bytes.size()) + " bytes, more than the buffer holds");
    }
    if (request.is(Op::read) && !(offer.capabilities & capability::large_read) &&
        request.get(read::count) > offer.max_buffer) {
        exchange.flag("a large read, which was not offered");
    }
    if (request.expects_reply() && exchange.link.outstanding() >= offer.max_requests) {
        exchange.flag("more requests at once than were offered");
    }
}

// A session setup in which user_name presents the password of a tree connect.
Message login_for(const Message& tree_request) {
    const std::string response = tree_request.bytes.substr(
        tree_request.data_start(), tree_request.get(tree_connect::password_size));
    Message login =
        tree_request.with_body(unchained() + std::string(2 * session_setup::nt_words - 4, '\0'),
                               response + user_name + std::string(4, '\0'));
    login.set(header::command, static_cast<unsigned>(Op::session_setup));
    login.set(header::uid, 0);
    login.clear(header::flags2, header::unicode);
    login.set(session_setup::max_buffer, 0xFFFF);
    login.set(session_setup::circuit, 1);
    login.set(session_setup::password_size, response.size());
    return login;
}

// Samba has only user-level security, so the client's own session is anonymous, and each tree
// belongs to a second one that the relay sets up.
class ShareLevel {
public:
    void operator()(Exchange& exchange) const {
        Message& request = exchange.message;
        if (request.is(Op::negotiate)) {
            exchange.on_success(
                [](Message& reply) { reply.clear(negotiated::security, negotiated::user_level); });
        } else if (request.is(Op::session_setup)) {
            make_anonymous(request);
        } else if (request.is(Op::tree_connect)) {
            connect(exchange);
        } else if (const auto owner =
                       owners_->find({exchange.link.number, request.get(header::tid)});
                   owner != owners_->end() && !request.is(Op::logoff)) {
            exchange.on_reply([uid = request.get(header::uid)](Passage& reply) {
                reply.message.set(header::uid, uid);
            });
            request.set(header::uid, owner->second);
        }
    }

private:
    using Owners = std::map<std::pair<std::size_t, std::uint64_t>, std::uint64_t>;

    static void make_anonymous(Message& request) {
        const std::string words = request.bytes.substr(words_start, 2 * request.word_count());
        request = request.with_body(words, std::string(9, '\0'));
        request.set(session_setup::password_size, 0);
        request.set(session_setup::unicode_password_size, 0);
    }

    void connect(Exchange& exchange) const {
        if (exchange.message.get(tree_connect::password_size) == 0) {
            exchange.flag("a tree connect without even an empty password");
        }
        exchange.fate = Passage::Fate::drop;
        Link& link = exchange.link;
        link.ask(login_for(exchange.message),
                 [&link, request = exchange.message, edits = exchange.reply_edits,
                  owners = owners_](const Message& login) {
                     if (login.status() != 0) {
                         Message refusal = request.reply(status::bad_password);
                         refusal.clear(header::flags2, header::nt_status);
                         return link.to_client(refusal);
                     }
                     Message own = request;
                     own.set(header::uid, login.get(header::uid));
                     link.ask(own, [&link, request, edits, owners](const Message& tree) {
                         (*owners)[{link.number, tree.get(header::tid)}] = tree.get(header::uid);
                         Passage reply{link, tree};
                         for (const Field id : {header::uid, header::pid}) {
                             reply.message.set(id, request.get(id));
                         }
                         for (auto edit = edits.rbegin(); edit != edits.rend(); ++edit)
                             (*edit)(reply);
                         link.to_client(reply.message);
                     });
                 });
    }

    std::shared_ptr<Owners> owners_ = std::make_shared<Owners>();  // (link, tree) to UID
};

}  // namespace

Quirk offering(const Offer& offer) {
    return [offer](Exchange& exchange) {
        if (exchange.message.is(Op::negotiate)) announce(exchange, offer);
        check_sizes(exchange, offer);
    };
}

Quirk share_level_security() {
    return ShareLevel();
}

}  // namespace cifsfuse::test
