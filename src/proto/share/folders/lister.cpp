#include "proto/share/folders/lister.h"

#include <array>
#include <unordered_set>

#include "proto/base/text.h"
#include "proto/share/traits.h"

namespace cifsfuse::proto::share {

namespace {

using commands::SearchLevel;
using commands::SearchPage;

constexpr std::size_t most_entries_a_page = 2048;
constexpr std::size_t least_page_size = 1024;
constexpr int most_idle_pages = 8;
constexpr int most_restarts = 8;

struct Rung {
    Feature feature;
    SearchLevel level;
};

constexpr std::array<Rung, 4> search_ladder{{
    {Feature::search_unix, SearchLevel::unix_basic},
    {Feature::search_with_ids, SearchLevel::with_ids},
    {Feature::search_both_names, SearchLevel::both_names},
    {Feature::search_standard, SearchLevel::standard},
}};

Error endless_listing() {
    return malformed("a listing does not end");
}

}  // namespace

// One search on the server. It is shared with the request in flight, so that whether it is still
// open is known when the last owner closes it: a stale id might by then be someone else's.
class Lister::Cursor {
public:
    Cursor(Channel& channel, Place place, bool whole_folder, std::size_t max_entries)
        : channel_(channel),
          place_(std::move(place)),
          whole_folder_(whole_folder),
          search_{
              .text = channel.text(), .zone = channel.server().zone, .max_entries = max_entries} {}
    Cursor(const Cursor&) = delete;
    Cursor& operator=(const Cursor&) = delete;
    ~Cursor() {
        if (id_) send_and_forget(commands::find_close(*id_));
        if (core_search_open_) send_and_forget(commands::core_search_close(search_, resume_));
    }

    void set_level(SearchLevel level) { search_.level = level; }

    static Task<SearchPage> next(std::shared_ptr<Cursor> self, std::size_t max_bytes) {
        self->search_.max_bytes = max_bytes;
        Task<SearchPage> request =
            self->search_.level == SearchLevel::core ? self->search() : self->find();
        SearchPage page = co_await request;
        if (!page.entries.empty()) self->resume_ = page.resume;
        co_return page;
    }

private:
    void send_and_forget(Request request) {
        channel_.in_background(best_effort(channel_.call(place_, std::move(request))));
    }

    [[nodiscard]] std::string pattern(std::string_view everything) const {
        return whole_folder_ ? channel_.inside(place_, everything).path : place_.path;
    }

    Task<SearchPage> search() {
        const Reply reply =
            co_await channel_.call(place_, commands::core_search(search_, pattern("*.*"), resume_));
        SearchPage page = commands::decode_core_search(search_, reply);
        core_search_open_ = !page.last;
        co_return page;
    }

    Task<SearchPage> find() {
        const std::optional<SearchId> id = id_;
        // With no name to resume from, there is only the beginning.
        if (id && resume_.key.empty()) throw to_error(Status::invalid_handle);
        Transaction request = id ? commands::find_next(search_, *id, resume_)
                                 : commands::find_first(search_, pattern("*"));
        const TransactionReply reply = co_await channel_.transact(place_, std::move(request));
        if (reply.status == Status::invalid_handle) id_.reset();
        SearchPage page = id ? commands::decode_find_next(search_, reply)
                             : commands::decode_find_first(search_, reply);
        if (page.id) id_ = page.id;
        if (page.last) id_.reset();
        co_return page;
    }

    Channel& channel_;
    Place place_;
    bool whole_folder_;
    commands::Search search_;
    std::optional<SearchId> id_;
    bool core_search_open_ = false;
    commands::ResumePoint resume_;
};

// Keeps each usable name once, within the limits.
class Lister::Collector {
public:
    Collector(const Channel& channel, std::size_t limit)
        : channel_(channel), limit_(limit), seen_(0, ByName{&entries()}, ByName{&entries()}) {}

    [[nodiscard]] std::size_t page_entries() const {
        constexpr std::size_t dots_and_one_more = 3;
        return std::min(limit_, most_entries_a_page) + dots_and_one_more;
    }

    // Whether more is wanted.
    bool add(SearchPage& page) {
        const std::size_t before = entries().size();
        bool unreadable = false;
        for (commands::SearchEntry& entry : page.entries) unreadable |= !add(entry);
        // A page of nothing but unreadable names is progress too, if it is not the same page.
        const bool progress = entries().size() > before || (unreadable && page.resume != resume_);
        resume_ = std::move(page.resume);
        idle_pages_ = progress ? 0 : idle_pages_ + 1;
        if (page.last) return false;
        if (entries().size() > limit_) {
            found_.listing.complete = false;
            return false;
        }
        if (idle_pages_ > most_idle_pages || ++pages_ > most_pages) throw endless_listing();
        return true;
    }

    Found take() { return std::move(found_); }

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

    bool add(commands::SearchEntry& entry) {
        auto name = entry.name ? channel_.names().from_wire(*entry.name) : std::nullopt;
        if (!name) return false;
        name_bytes_ += name->size();
        if (entries().size() == most_entries || name_bytes_ > most_name_bytes)
            throw endless_listing();
        if (!channel_.settings().server_ids) entry.file.info.id = FileId::unknown;
        entries().push_back({std::move(*name), entry.file.info});
        if (!seen_.insert(entries().size() - 1).second) {
            entries().pop_back();
        } else if (entry.file.has(attribute::reparse_point)) {
            found_.reparse_points.push_back(entries().size() - 1);
        }
        return true;
    }

    const Channel& channel_;
    std::size_t limit_;
    Found found_;
    std::unordered_set<std::size_t, ByName, ByName> seen_;
    commands::ResumePoint resume_;
    std::size_t name_bytes_ = 0;
    std::size_t pages_ = 0;
    int idle_pages_ = 0;
};

Task<Found> Lister::list(const Place& folder, std::size_t limit) {
    for (int restarts = 0; restarts <= most_restarts; ++restarts) {
        Collector collector(channel_, limit);
        const bool finished = co_await collect(folder, collector);
        if (finished) co_return collector.take();
    }
    throw Error(EIO, "the server keeps dropping the listing of " + folder.path);
}

Task<bool> Lister::collect(const Place& folder, Collector& collector) {
    const auto cursor = std::make_shared<Cursor>(channel_, folder, true, collector.page_entries());
    Result<SearchPage> page = co_await answer_to(start(cursor));
    // "No such file" may be about the folder, or about the pattern in an empty one.
    if (page ? page->entries.empty() && page->last
             : status_of(page.error()) == Status::object_name_not_found) {
        const Metadata itself = co_await form_.query(folder);
        if (itself.info.kind != FileKind::directory) throw Error(ENOTDIR);
        co_return true;
    }
    if (!page) throw Error(page.error());
    while (collector.add(*page)) {
        page = co_await answer_to(fetch(cursor));
        if (page) continue;
        if (status_of(page.error()) == Status::invalid_handle) co_return false;
        throw Error(page.error());
    }
    co_return true;
}

Task<std::optional<Metadata>> Lister::find(const Place& place) {
    const auto cursor = std::make_shared<Cursor>(channel_, place, false, 2);
    const SearchPage page = co_await start(cursor);
    if (page.entries.size() != 1 || !page.entries.front().name) co_return std::nullopt;
    co_return page.entries.front().file;
}

Task<bool> Lister::leads_to_other_spelling(const Place& place) {
    const ServerFacts& server = channel_.server();
    if (channel_.case_sensitive() || !is_samba(server) || !server.has(Capability::nt_smbs))
        co_return false;
    const auto cursor = std::make_shared<Cursor>(channel_, place, false, 2);
    Result<SearchPage> page = co_await answer_to(start(cursor));
    if (!page || page->entries.size() != 1) co_return false;
    const std::string asked = place.path.substr(place.path.rfind(channel_.names().separator()) + 1);
    const std::string listed = page->entries.front().name.value_or(asked);
    co_return listed != asked&& upper_case(listed) == upper_case(asked);
}

Task<SearchPage> Lister::start(std::shared_ptr<Cursor> cursor) {
    for (const Rung rung : search_ladder) {
        cursor->set_level(rung.level);
        auto page = co_await channel_.features().use(rung.feature, fetch(cursor));
        if (page) co_return page.take();
    }
    cursor->set_level(SearchLevel::core);
    co_return co_await fetch(cursor);
}

Task<SearchPage> Lister::fetch(std::shared_ptr<Cursor> cursor) {
    // Older servers may not split a reply that outgrows their buffer.
    const ServerFacts& server = channel_.server();
    if (!server.has(Capability::nt_smbs))
        page_size_ = std::min(page_size_, small_io_size(server) - 64);
    for (;;) {
        const std::size_t size = page_size_;
        Result<SearchPage> page = co_await attempt(channel_.shielded(Cursor::next(cursor, size)));
        if (page || status_of(page.error()) != Status::insufficient_server_resources ||
            size <= least_page_size) {
            co_return page.take();
        }
        page_size_ = std::min(page_size_, size / 2);
    }
}

}  // namespace cifsfuse::proto::share
