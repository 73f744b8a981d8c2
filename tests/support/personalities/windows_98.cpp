// Windows 95, 98 and Me: the NT LM 0.12 dialect without anything that came with NT.
#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

// 1 January 1980 in each form, as near to zero as FAT and Samba can get.
constexpr std::uint64_t earliest_dos_date = 0x21, earliest_seconds = 315'532'800,
                        earliest_file_time = 119'600'064'000'000'000;

void refuse_what_came_with_nt(Exchange& exchange) {
    const Message& request = exchange.message;
    if (request.op() >= Op::nt_transact) {
        exchange.flag("an NT command");
        return exchange.refuse(status::bad_command);
    }
    if (request.unicode() && !request.is(Op::negotiate)) exchange.flag("Unicode");
    if ((request.is(Op::read) && request.word_count() == read::large_words) ||
        (request.is(Op::write) && request.word_count() == write::large_words)) {
        exchange.flag("a 64-bit offset");
    }
    if (request.is(Trans2::set_path) || request.is(Trans2::get_referral)) {
        exchange.refuse(status::bad_function);
    } else if (request.level() >= level::pass_through ||
               (lists_at_nt_level(request) && request.level() >= level::list_id_full)) {
        exchange.refuse(status::bad_level);
    }
}

void take_zero_times_literally(Exchange& exchange) {
    Message& request = exchange.message;
    const auto replace_zero = [&](Field field, std::uint64_t earliest) {
        if (request.get(field) == 0) request.set(field, earliest);
    };
    if (request.is(Op::close)) replace_zero(close_time, earliest_seconds);
    if (request.is(Op::set_information)) replace_zero(word(2, 4), earliest_seconds);
    if (request.is(Op::set_information2)) replace_zero(word(10), earliest_dos_date);
    if (request.is(Trans2::set_file) && request.level() == level::standard) {
        replace_zero(request.datum({8, 2}), earliest_dos_date);
    }
    if (request.is(Trans2::set_file) && request.level() == level::basic) {
        replace_zero(request.datum({16, 8}), earliest_file_time);
    }
}

void ignore_attributes_set_by_handle(Exchange& exchange) {
    Message& request = exchange.message;
    if (request.is(Trans2::set_file) && request.level() == level::basic) {
        request.set(request.datum({32, 4}), 0);
    }
}

void speak_dos(Exchange& exchange) {
    exchange.message.clear(header::flags2, header::nt_status);
    exchange.message.add(header::flags, header::caseless);
    exchange.on_reply([](Passage& reply) {
        if (reply.message.is(Op::negotiate)) {
            reply.message.clear(header::flags2, header::unicode | header::nt_status);
        }
    });
}

}  // namespace

Personality windows_98() {
    return {.global =
                "unicode = no\nnt status support = no\nnt pipe support = no\nhost msdfs = no\n"
                "lanman auth = yes\nntlm auth = yes\n",
            .share = "strict locking = yes\nlevel2 oplocks = no\n",
            .options = "sec=lanman",
            .netbios_name = "LATHE",
            .quirks = [](const Folder&) {
                const Offer offer{capability::raw | capability::mpx | capability::nt_find, 2920, 2};
                return Quirks{speak_dos, offering(offer)} + windows_offences() +
                       Quirks{refuse_what_came_with_nt, take_zero_times_literally,
                              ignore_attributes_set_by_handle, share_level_security()};
            }};
}

}  // namespace cifsfuse::test
