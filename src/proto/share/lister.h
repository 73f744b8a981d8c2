// Reading a directory to its end, whatever the server does on the way.
#pragma once

#include "proto/share/backend.h"

namespace cifsfuse::proto::share {

// Far beyond real use: they stop a server that never ends a listing.
inline constexpr std::size_t most_entries = 2'000'000;
inline constexpr std::size_t most_name_bytes = std::size_t{128} << 20;
inline constexpr std::size_t most_pages = 200'000;

struct RawListing {
    Listing listing;
    std::vector<std::size_t> reparse_points;  // the indexes of such entries
    bool has_posix_info = false;
};

class Lister {
public:
    explicit Lister(Backend& backend)
        : context_(backend.context()), paths_(backend.paths()), folders_(backend.folders()) {}

    // As Share::list, but links are not resolved. With a wildcard, only the names that match it.
    Task<RawListing> list(const Place& folder, std::size_t limit, std::string wildcard = {});
    // What its parent's listing says about one name.
    Task<std::optional<Metadata>> find(const Place& place);
    // Whether the name leads only to a file that is spelt in another case. Samba's disk can hold
    // both `a` and `A`, and once `a` has gone, Samba takes that name for `A`.
    Task<bool> leads_to_other_spelling(const Place& place);
    // Whether the folder holds the name in several cases.
    Task<bool> has_twin(Place place);

private:
    class Collector;

    Task<RawListing> read_all(Search& search, const Place& folder, std::size_t limit,
                              const std::string& wildcard);
    // False if the server forgot the search part way.
    Task<bool> collect(Search& search, const Place& folder, const std::string& wildcard,
                       Collector& collector);

    ShareContext& context_;
    PathOperations& paths_;
    FolderOperations& folders_;
};

}  // namespace cifsfuse::proto::share
