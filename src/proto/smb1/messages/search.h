// Listing a directory, with TRANS2_FIND_FIRST2 and FIND_NEXT2 or the core SEARCH, and watching it
// with NT_TRANSACT_NOTIFY_CHANGE.
#pragma once

#include "proto/smb1/messages/info.h"

namespace cifsfuse::proto::smb1::commands {

// MS-CIFS 2.2.2.3.1 and MS-SMB 2.2.2.3.1.
enum class SearchLevel : std::uint16_t {
    core = 0,  // stands for SMB_COM_SEARCH
    standard = 0x0001,
    both_names = 0x0104,
    with_ids = 0x0105,
    unix_basic = 0x0202,
};

// The last entry of a page, as the server wants it back.
struct ResumePoint {
    Bytes key;
    Bytes name;

    bool operator==(const ResumePoint&) const = default;
};

struct SearchPage {
    std::vector<NamedEntry> entries;
    std::optional<SearchId> id;  // in the first page
    bool last = false;           // the server has closed the search
    ResumePoint resume;
};

struct SearchRequest {
    TextCodec text;
    ZoneBias zone{};
    SearchLevel level = SearchLevel::both_names;
    std::size_t max_entries = 0;
    std::size_t max_bytes = 0;
};

// MS-CIFS 2.2.6.2 and 2.2.6.3. Finding nothing yields an empty last page.
Transaction find_first(const SearchRequest& search, std::string_view pattern);
SearchPage decode_find_first(const SearchRequest& search, const TransactionReply& reply);
Transaction find_next(const SearchRequest& search, SearchId id, const ResumePoint& resume);
SearchPage decode_find_next(const SearchRequest& search, const TransactionReply& reply);
Request find_close(SearchId id);

// MS-CIFS 2.2.4.58. An empty `resume` starts the search.
Request core_search(const SearchRequest& search, std::string_view pattern,
                    const ResumePoint& resume);
SearchPage decode_core_search(const SearchRequest& search, const Reply& reply);
// MS-CIFS 2.2.4.61, for a search that is given up. A server ends the others by itself.
Request core_search_close(const SearchRequest& search, const ResumePoint& resume);

// MS-CIFS 2.2.7.4. Watches a directory and all below it.
Transaction notify_change(Fid fid, std::size_t max_bytes);
// Nothing if the changes are unknown: they overflowed, or a name cannot be read.
std::optional<std::vector<ChangeRecord>> decode_notify_change(const TransactionReply& reply);

}  // namespace cifsfuse::proto::smb1::commands
