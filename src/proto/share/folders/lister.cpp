#include "proto/share/folders/lister.h"

#include <array>
#include <unordered_set>

#include "proto/base/text.h"
#include "proto/share/fallback.h"
#include "proto/share/traits.h"

namespace cifsfuse::proto::share {

namespace {

using commands::SearchLevel;
using commands::SearchPage;

constexpr std::size_t most_entries_a_page = 2048;
constexpr std::size_t least_entries_a_page = 32;
constexpr std::size_t longest_entry = 640;  // with a name of 255 characters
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

// The LANMAN level has sizes of 32 bits, and the core one has short names too. Neither stands in
// for a level that has given more.
bool would_say_less(const Features& features, std::size_t rung) {
    constexpr std::size_t first_lanman_rung = 3;
    return rung >= first_lanman_rung &&
           std::any_of(search_ladder.begin(), search_ladder.begin() + rung,
                       [&](Rung better) { return features.has_worked(better.feature); });
}

Error endless_listing() {
    return malformed("a listing does not end");
}

}  // namespace

// One search on the server. It is shared with the request in flight, so that whether it is still
// open is known when the last owner closes it: a stale id might by then be someone else's.
class Lister::Cursor {
public:
    Cursor(Channel& channel, SearchLevel level, Place place, bool whole_folder,
           std::size_t max_entries)
        : channel_(channel),
          place_(std::move(place)),
          whole_folder_(whole_folder),
          search_{.text = channel.text(),
                  .zone = channel.server().zone,
                  .level = level,
                  .max_entries = max_entries} {}
    Cursor(const Cursor&) = delete;
    Cursor& operator=(const Cursor&) = delete;
    ~Cursor() {
        if (id_) send_and_forget(commands::find_close(*id_));
        if (core_search_open_) send_and_forget(commands::core_search_close(search_, resume_));
    }

    [[nodiscard]] SearchLevel level() const { return search_.level; }
    [[nodiscard]] Generation generation() const { return place_.generation; }

    static Task<SearchPage> next(std::shared_ptr<Cursor> self, std::size_t max_bytes) {
        self->search_.max_bytes = max_bytes;
        if (!self->channel_.habits().resumes_full_pages) {
            const std::size_t sure_to_fit =
                std::max(max_bytes / longest_entry, least_entries_a_page);
            self->search_.max_entries = std::min(self->search_.max_entries, sure_to_fit);
        }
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

template <class Step>
auto Lister::at_best_level(Step step, std::size_t rung)
    -> std::invoke_result_t<Step&, SearchLevel> {
    if (would_say_less(channel_.features(), rung)) throw not_offered("listing this folder");
    if (rung == search_ladder.size()) co_return co_await step(SearchLevel::core);
    const Rung best = search_ladder.at(rung);
    co_return co_await prefer(channel_, best.feature, step(best.level),
                              at_best_level(step, rung + 1));
}

Task<Found> Lister::list(const Place& folder, std::size_t limit) {
    return at_best_level(
        [this, &folder, limit](SearchLevel level) { return list_at(level, folder, limit); });
}

Task<Found> Lister::list_at(SearchLevel level, const Place& folder, std::size_t limit) {
    for (int restarts = 0; restarts <= most_restarts; ++restarts) {
        Collector collector(channel_, limit);
        const bool finished = co_await collect(level, folder, collector);
        if (!finished) continue;
        Found found = collector.take();
        found.has_posix_info = level == SearchLevel::unix_basic;
        co_return found;
    }
    throw Error(EIO, "the server keeps dropping the listing of " + folder.path);
}

Task<bool> Lister::collect(SearchLevel level, const Place& folder, Collector& collector) {
    const auto cursor =
        std::make_shared<Cursor>(channel_, level, folder, true, collector.page_entries());
    Result<SearchPage> page = co_await answer_to(fetch_first(cursor));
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
    const SearchPage page = co_await search_for(place);
    if (page.entries.size() != 1 || !page.entries.front().name) co_return std::nullopt;
    co_return page.entries.front().file;
}

Task<bool> Lister::leads_to_other_spelling(const Place& place) {
    if (channel_.posix_paths() || !channel_.habits().holds_case_twins ||
        !channel_.server().has(Capability::nt_smbs)) {
        co_return false;
    }
    Result<SearchPage> page = co_await answer_to(search_for(place));
    if (!page || page->entries.size() != 1) co_return false;
    const std::string asked = place.path.substr(place.path.rfind(channel_.names().separator()) + 1);
    const std::string listed = page->entries.front().name.value_or(asked);
    co_return listed != asked&& upper_case(listed) == upper_case(asked);
}

Task<SearchPage> Lister::search_for(const Place& place) {
    return at_best_level([this, &place](SearchLevel level) {
        return fetch_first(std::make_shared<Cursor>(channel_, level, place, false, 2));
    });
}

Task<SearchPage> Lister::fetch_first(std::shared_ptr<Cursor> cursor) {
    std::optional<AnswerDeadline> deadline;
    if (!answered_levels_.contains(cursor->level()) && cursor->level() != SearchLevel::core) {
        deadline.emplace(channel_.tree(), cursor->generation());
    }
    SearchPage page = co_await fetch(cursor);
    answered_levels_.insert(cursor->level());
    co_return page;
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
