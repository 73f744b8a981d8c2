#include <memory>

#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

class NtSearches {
public:
    void operator()(Exchange& exchange) const {
        const Message& request = exchange.message;
        Searches& searches = (*by_link_)[exchange.link.number];
        if (request.is(Trans2::find_first)) {
            begin(exchange, searches);
        } else if (request.is(Trans2::find_next)) {
            resume(exchange, searches);
        } else if (request.is(Op::find_close2)) {
            if (searches.erase(request.get(word(0))) == 0) {
                exchange.flag("the close of a search that has ended, whose id may be another's");
            }
        } else if (request.is(Op::remove_directory)) {
            for (auto& [sid, search] : searches) {
                if (search.pattern.starts_with(exchange.subject())) search.dropped = true;
            }
        }
    }

private:
    struct Search {
        std::string pattern;
        bool dropped = false;
    };
    using Searches = std::map<std::uint64_t, Search>;

    static bool ends(const Message& request, Field flags, const Transaction& reply) {
        const bool at_end = get(reply.parameters, find_reply_field(request, find::reply_end)) != 0;
        return request.has(request.parameter(flags),
                           at_end ? find::close_now | find::close_at_end : find::close_now);
    }

    static void begin(Exchange& exchange, Searches& searches) {
        exchange.on_transaction([&searches, request = exchange.message](Transaction& reply) {
            constexpr std::uint16_t stale_sid = 0x0800;
            if (ends(request, find::first_flags, reply)) {
                set(reply.parameters, find::first_reply_sid, stale_sid);
            } else {
                searches[get(reply.parameters, find::first_reply_sid)] = {request.paths().front()};
            }
        });
    }

    static void resume(Exchange& exchange, Searches& searches) {
        const Message& request = exchange.message;
        const auto sid = request.get(request.parameter(find::next_sid));
        const auto search = searches.find(sid);
        if (search == searches.end() || search->second.dropped) {
            return exchange.refuse(status::invalid_handle);
        }
        if (request.resume_name().empty()) {
            exchange.flag("no name to resume after, which NT answers with an empty page");
        }
        exchange.on_transaction([&searches, request, sid](Transaction& reply) {
            if (ends(request, find::next_flags, reply)) searches.erase(sid);
        });
    }

    using ByLink = std::map<std::size_t, Searches>;
    std::shared_ptr<ByLink> by_link_ = std::make_shared<ByLink>();
};

}  // namespace

Quirk nt_searches() {
    return NtSearches();
}

}  // namespace cifsfuse::test
