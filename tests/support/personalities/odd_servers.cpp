#include "support/personalities/odd_servers.h"

#include <algorithm>
#include <memory>
#include <set>

#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

bool queries(const Message& request, std::uint64_t information) {
    return (request.is(Trans2::query_path) || request.is(Trans2::query_file)) &&
           request.level() == information;
}

void clear_four_times(std::string& bytes, Field first) {
    bytes.replace(first.offset, 4 * first.size, 4 * first.size, '\0');
}

// Samba picks the last dialect that it knows, so this spoils the names of the others.
Quirk only_dialect(const std::string& dialect) {
    return [dialect](Exchange& exchange) {
        Message& request = exchange.message;
        if (!request.is(Op::negotiate)) return;
        std::string& bytes = request.bytes;
        for (auto at = request.data_start(); at < bytes.size(); at = bytes.find('\0', at) + 1) {
            if (bytes.c_str() + at + 1 != dialect) bytes.at(at + 1) = '?';
        }
    };
}

}  // namespace

Quirk same_id_for_all(std::uint64_t id) {
    return [id](Exchange& exchange) {
        const Message& request = exchange.message;
        if (request.is(Op::nt_create)) {
            exchange.on_success([id](Message& reply) {
                if (reply.word_count() == nt_created::extended_words) {
                    reply.set(nt_created::file_id, id);
                }
            });
        } else if (queries(request, level::internal)) {
            exchange.on_transaction([id](Transaction& reply) { set(reply.data, {0, 8}, id); });
        } else if (request.level() >= level::list_id_full) {
            exchange.on_page([id](Page& page) {
                for (auto& [fixed, name] : page.entries) set(fixed, {fixed.size() - 8, 8}, id);
            });
        }
    };
}

Quirk zero_link_counts() {
    return [](Exchange& exchange) {
        const Message& request = exchange.message;
        const bool all = queries(request, level::all);
        if (all || queries(request, level::nt_standard) || queries(request, level::pass_standard)) {
            const Field links{all ? 56U : 16U, 4};
            exchange.on_transaction([links](Transaction& reply) { set(reply.data, links, 0); });
        }
    };
}

Quirk zero_times() {
    return [](Exchange& exchange) {
        const Message& request = exchange.message;
        if (request.is(Op::nt_create)) {
            exchange.on_success(
                [](Message& reply) { clear_four_times(reply.bytes, nt_created::times); });
        } else if (queries(request, level::all) || queries(request, level::basic) ||
                   queries(request, level::nt_basic)) {
            exchange.on_transaction([](Transaction& reply) {
                clear_four_times(reply.data, {0, 8});
            });
        }
        exchange.on_page([](Page& page) {
            for (auto& listed : page.entries) clear_four_times(listed.fixed, entry::times);
        });
    };
}

Quirk empty_last_page() {
    using Ended = std::set<std::pair<std::size_t, std::uint64_t>>;  // by link and SID
    return [ended = std::make_shared<Ended>()](Exchange& exchange) {
        Message& request = exchange.message;
        const bool first = request.is(Trans2::find_first);
        if (!first && !request.is(Trans2::find_next)) return;
        const std::size_t link = exchange.link.number;
        const auto sid = request.get(request.parameter(find::next_sid));
        if (!first && ended->erase({link, sid}) > 0) return;  // Samba has nothing more, and says so

        request.clear(request.parameter(first ? find::first_flags : find::next_flags),
                      find::close_at_end);
        exchange.on_transaction([=, end = find_reply_field(request, find::reply_end)](auto& reply) {
            const auto search = first ? get(reply.parameters, find::first_reply_sid) : sid;
            ended->erase({link, search});
            if (get(reply.parameters, end) == 0) return;
            set(reply.parameters, end, 0);
            ended->insert({link, search});
        });
    };
}

Quirk ignoring_size_changes() {
    return [](Exchange& exchange) {
        const Message& request = exchange.message;
        if ((request.is(Trans2::set_file) || request.is(Trans2::set_path)) &&
            (request.level() == level::end_of_file || request.level() == level::nt_end_of_file)) {
            exchange.answer(Transaction{.parameters = number(0, 2)});
        }
    };
}

Quirk short_transfers(std::size_t limit) {
    return [limit](Exchange& exchange) {
        Message& request = exchange.message;
        if (exchange.on_pipe()) return;
        const auto shorten = [&](Field low, Field high) {
            const std::size_t size = std::min(request.get(high) << 16 | request.get(low), limit);
            request.set(low, size);
            request.set(high, size >> 16);
            return size;
        };
        if (request.is(Op::read)) shorten(read::count, read::count_high);
        if (request.is(Op::write)) {
            request.bytes.resize(request.get(write::start) +
                                 shorten(write::size, write::size_high));
            request.set(request.byte_count(), request.bytes.size() - request.data_start());
        }
    };
}

Quirk tree_id_zero() {
    using Trees = std::map<std::size_t, std::uint64_t>;  // Samba's own id, by link
    return [trees = std::make_shared<Trees>()](Exchange& exchange) {
        Message& request = exchange.message;
        const std::size_t link = exchange.link.number;
        if (request.is(Op::tree_connect)) {
            exchange.on_success([trees, link](Message& reply) {
                if (trees->emplace(link, reply.get(header::tid)).second) reply.set(header::tid, 0);
            });
        } else if (request.get(header::tid) == 0 && trees->contains(link)) {
            request.set(header::tid, trees->at(link));
            exchange.on_reply([](Passage& reply) { reply.message.set(header::tid, 0); });
        }
    };
}

Personality samba_with_dialect(const std::string& dialect) {
    return {.global = "server min protocol = LANMAN1\nlanman auth = yes\nntlm auth = yes\n",
            .options = "sec=lanman",
            .quirks = [dialect](const Folder&) { return Quirks{only_dialect(dialect)}; }};
}

Personality with_attribute_store(Personality personality) {
    personality.share += "\nvfs objects = streams_xattr xattr_tdb\nxattr_tdb:file = " +
                         scratch_folder() / "attributes";
    return personality;
}

Personality odd_router() {
    return {.global = "raw NTLMv2 auth = yes\nchange notify = no\nnt pipe support = no\n",
            .share = "oplocks = no\n",
            .quirks = [](const Folder&) {
                const Offer offer{capability::unicode | capability::large_files |
                                      capability::nt_commands | capability::nt_status,
                                  1024, 1};
                return Quirks{offering(offer),        tree_id_zero(),    same_id_for_all(7),
                              zero_link_counts(),     empty_last_page(), short_transfers(700),
                              ignoring_size_changes()};
            }};
}

}  // namespace cifsfuse::test
