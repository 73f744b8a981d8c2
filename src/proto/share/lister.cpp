#include "proto/share/lister.h"

#include <unordered_set>

#include "base/text.h"

namespace cifsfuse::proto::share {

namespace {

constexpr std::size_t most_entries_a_page = 2048;
constexpr int most_idle_pages = 8;
constexpr int most_restarts = 8;

Error endless_listing() {
    return malformed("a listing does not end");
}

}  // namespace

// Keeps each usable name once, within the limits.
class Lister::Collector {
public:
    Collector(const ShareContext& context, std::size_t limit)
        : context_(context), limit_(limit), seen_(0, ByName{&entries()}, ByName{&entries()}) {}

    [[nodiscard]] std::size_t page_entries() const {
        constexpr std::size_t dots_and_one_more = 3;
        return std::min(limit_, most_entries_a_page) + dots_and_one_more;
    }

    // Whether more is wanted.
    bool add(DirectoryPage& page) {
        const std::size_t before = entries().size();
        bool unreadable = false;
        for (fscc::NamedEntry& entry : page.entries) unreadable |= !add(entry);
        // A page of nothing but unreadable names is progress too, if it is not the same page.
        const bool progress =
            entries().size() > before || (unreadable && page.position != position_);
        position_ = std::move(page.position);
        found_.has_posix_info = page.has_posix_info;
        idle_pages_ = progress ? 0 : idle_pages_ + 1;
        if (page.last) return false;
        if (entries().size() > limit_) {
            found_.listing.complete = false;
            return false;
        }
        if (idle_pages_ > most_idle_pages || ++pages_ > most_pages) throw endless_listing();
        return true;
    }

    RawListing take() { return std::move(found_); }

private:
    struct ByName {
        const std::vector<DirectoryEntry>* entries;
        std::size_t operator()(std::size_t i) const {
            return std::hash<std::string>()((*entries)[i].name);
        }
        bool operator()(std::size_t a, std::size_t b) const {
            return (*entries)[a].name == (*entries)[b].name;
        }
    };

    std::vector<DirectoryEntry>& entries() { return found_.listing.entries; }

    bool add(fscc::NamedEntry& entry) {
        auto name = entry.name ? context_.names().from_wire(*entry.name) : std::nullopt;
        if (!name) return false;
        name_bytes_ += name->size();
        if (entries().size() == most_entries || name_bytes_ > most_name_bytes)
            throw endless_listing();
        if (!context_.settings().server_ids) entry.file.info.id = FileId::unknown;
        entries().push_back({std::move(*name), entry.file.info});
        if (!seen_.insert(entries().size() - 1).second) {
            entries().pop_back();
        } else if (entry.file.has(attribute::reparse_point)) {
            found_.reparse_points.push_back(entries().size() - 1);
        }
        return true;
    }

    const ShareContext& context_;
    std::size_t limit_;
    RawListing found_;
    std::unordered_set<std::size_t, ByName, ByName> seen_;
    Bytes position_;
    std::size_t name_bytes_ = 0;
    std::size_t pages_ = 0;
    int idle_pages_ = 0;
};

Task<RawListing> Lister::list(const Place& folder, std::size_t limit, std::string wildcard) {
    RawListing found;
    const std::function<Task<>(Search&)> read = [&](Search& search) -> Task<> {
        found = co_await read_all(search, folder, limit, wildcard);
    };
    co_await folders_.search(folder, read);
    co_return found;
}

Task<RawListing> Lister::read_all(Search& search, const Place& folder, std::size_t limit,
                                  const std::string& wildcard) {
    for (int restarts = 0; restarts <= most_restarts; ++restarts) {
        Collector collector(context_, limit);
        const bool finished = co_await collect(search, folder, wildcard, collector);
        if (finished) co_return collector.take();
    }
    throw Error(EIO, "the server keeps dropping the listing of " + folder.path);
}

Task<bool> Lister::collect(Search& search, const Place& folder, const std::string& wildcard,
                           Collector& collector) {
    Result<DirectoryPage> page =
        co_await answer_to(search.first(collector.page_entries(), wildcard));
    // "No such file" may be about the folder, or about the pattern in an empty one.
    if (page ? page->entries.empty() && page->last
             : status_of(page.error()) == Status::object_name_not_found) {
        if (!wildcard.empty()) co_return true;
        const Metadata itself = co_await paths_.query(folder);
        if (itself.info.kind != FileKind::directory) throw Error(ENOTDIR);
        co_return true;
    }
    if (!page) throw Error(page.error());
    while (collector.add(*page)) {
        page = co_await answer_to(search.next());
        if (page) continue;
        if (status_of(page.error()) == Status::invalid_handle) co_return false;
        throw Error(page.error());
    }
    co_return true;
}

Task<std::optional<Metadata>> Lister::find(const Place& place) {
    const DirectoryPage page = co_await folders_.find(place);
    if (page.entries.size() != 1 || !page.entries.front().name) co_return std::nullopt;
    if (page.entries.front().file.info.size == INT64_MAX) co_return std::nullopt;
    co_return page.entries.front().file;
}

Task<bool> Lister::leads_to_other_spelling(const Place& place) {
    if (!context_.names().has_windows_syntax() || !context_.profile().holds_case_twins)
        co_return false;
    Result<DirectoryPage> page = co_await answer_to(folders_.find(place));
    if (!page || page->entries.size() != 1) co_return false;
    const std::string asked = context_.names().last_name_of(place.path);
    const std::string listed = page->entries.front().name.value_or(asked);
    co_return listed != asked&& upper_case(listed) == upper_case(asked);
}

// Samba answers a plain name with one file. The wildcard `"` matches the end of a name, or a dot.
Task<bool> Lister::has_twin(Place place) {
    const std::string name = upper_case(context_.names().last_name_of(place.path));
    place.path += '"';
    Result<DirectoryPage> page = co_await answer_to(folders_.find(place));
    const auto is_spelling = [&](const fscc::NamedEntry& entry) {
        return upper_case(entry.name.value_or("")) == name;
    };
    co_return page&& std::ranges::count_if(page->entries, is_spelling) > 1;
}

}  // namespace cifsfuse::proto::share
