// Reading a directory to its end, whatever the server does on the way.
#pragma once

#include <set>

#include "proto/commands/folders/search.h"
#include "proto/share/forms/form.h"

namespace cifsfuse::proto::share {

// Far beyond real use: they stop a server that never ends a listing.
inline constexpr std::size_t most_entries = 2'000'000;
inline constexpr std::size_t most_name_bytes = std::size_t{128} << 20;
inline constexpr std::size_t most_pages = 200'000;

struct Found {
    Listing listing;
    std::vector<std::size_t> reparse_points;  // the indexes of such entries
    bool has_posix_info = false;
};

class Lister {
public:
    Lister(Channel& channel, Form& form) : channel_(channel), form_(form) {}

    // As Share::list, but links are not resolved.
    Task<Found> list(const Place& folder, std::size_t limit);
    // What its parent's listing says about one name.
    Task<std::optional<Metadata>> find(const Place& place);
    // Whether the name leads only to a file that is spelt in another case. Samba's disk can hold
    // both `a` and `A`, and once `a` has gone, Samba takes that name for `A`.
    Task<bool> leads_to_other_spelling(const Place& place);

private:
    class Cursor;
    class Collector;

    // Runs `step` with the best information level that works, from that rung down.
    template <class Step>
    auto at_best_level(Step step, std::size_t rung = 0)
        -> std::invoke_result_t<Step&, commands::SearchLevel>;
    Task<Found> list_at(commands::SearchLevel level, const Place& folder, std::size_t limit);
    // False if the server forgot the search part way.
    Task<bool> collect(commands::SearchLevel level, const Place& folder, Collector& collector);
    Task<commands::SearchPage> search_for(const Place& place);
    Task<commands::SearchPage> fetch_first(std::shared_ptr<Cursor> cursor);
    Task<commands::SearchPage> fetch(std::shared_ptr<Cursor> cursor);

    Channel& channel_;
    Form& form_;
    std::set<commands::SearchLevel> answered_levels_;
    std::size_t page_size_ = 65024;  // with its headers, it fits in one message
};

}  // namespace cifsfuse::proto::share
