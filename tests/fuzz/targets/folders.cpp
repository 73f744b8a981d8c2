// Listings at every level, and change notifications.
#include "fuzz/target.h"
#include "proto/smb1/messages/search.h"

namespace cifsfuse::fuzz {

using namespace proto;
using namespace proto::smb1;
using namespace proto::smb1::commands;

namespace {

Bytes listing_entry(const SearchRequest& search, bool last) {
    const Bytes name = search.text.encode("name.txt");
    const std::size_t unit = search.text.unit();
    Writer out;
    if (search.level == SearchLevel::standard) {
        out.u32(1).append(Bytes(22, 0x21)).u8(name.size()).align(unit);
        return out.append(name).zeros(unit).take();
    }
    const Writer::Blank next = out.blank(4);
    out.u32(1);
    if (search.level == SearchLevel::unix_basic) {
        out.append(Bytes(100, 1)).append(name).zeros(unit);
    } else {
        for (int time = 0; time < 4; ++time) out.u64(some_nt_time);
        out.u64(5).u64(4096).u32(0x20).u32(name.size()).u32(0);
        out.zeros(search.level == SearchLevel::with_ids ? 12 : 26).append(name);
    }
    out.align(8);
    return out.fill(next, last ? 0 : out.size()).take();
}

void check_page(const SearchPage& page, std::size_t bytes) {
    require(page.entries.size() <= bytes, "entries come from the reply");
    for (const NamedEntry& entry : page.entries) {
        require(!entry.name || entry.file.info.size <= INT64_MAX, "a size fits off_t");
    }
}

void add_listing_parsers(Parsers& parsers, const SearchRequest& search) {
    const Bytes data =
        Writer().append(listing_entry(search, false)).append(listing_entry(search, true)).take();
    const std::string level = " at level " + std::to_string(static_cast<int>(search.level));
    parsers.push_back(transaction_parser(
        "FIND_FIRST2" + level,
        [=](const auto& reply) { check_page(decode_find_first(search, reply), reply.data.size()); },
        {{.parameters = Writer().u16(9).u16(2).zeros(6).take(), .data = data}}));
    parsers.push_back(transaction_parser(
        "FIND_NEXT2" + level,
        [=](const auto& reply) { check_page(decode_find_next(search, reply), reply.data.size()); },
        {{.parameters = Writer().u16(2).u16(1).zeros(4).take(), .data = data}}));
}

}  // namespace

Parsers folder_parsers() {
    const TextCodec japanese = TextCodec::code_page("932");
    Parsers parsers;
    for (const SearchLevel level : {SearchLevel::standard, SearchLevel::both_names,
                                    SearchLevel::with_ids, SearchLevel::unix_basic}) {
        add_listing_parsers(parsers, {.text = TextCodec::utf16(), .level = level});
        add_listing_parsers(parsers, {.text = japanese, .level = level});
    }

    const SearchRequest core{.text = japanese, .level = SearchLevel::core};
    Writer entries;
    entries.u8(5).u16(43).append(Bytes(30, 0x21)).ascii("NAME.TXT    ").u8(0);
    parsers.push_back(
        reply_parser("SEARCH",
                     [=](const Reply& reply) {
                         check_page(decode_core_search(core, reply), reply.frame().size());
                     },
                     {reply_of(Command::search, Writer().u16(1).view(), entries.view())}));

    Writer changes;
    changes.u32(20).u32(4).u32(6).append(utf16("a\\b")).u16(0);
    changes.u32(0).u32(5).u32(2).append(utf16("c"));
    parsers.push_back(transaction_parser("NOTIFY_CHANGE", decode_notify_change,
                                         {{.parameters = changes.take()}}));
    return parsers;
}

}  // namespace cifsfuse::fuzz
