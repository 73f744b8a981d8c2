#include "proto/smb1/folders/searcher.h"

#include <array>

#include "proto/smb1/share/traits.h"

namespace cifsfuse::proto::smb1 {

namespace {

using commands::SearchLevel;
using commands::SearchPage;

constexpr std::size_t least_entries_a_page = 32;
constexpr std::size_t longest_entry = 640;  // with a name of 255 characters
constexpr std::size_t least_page_size = 1024;

struct Rung {
    Feature feature;
    SearchLevel level;
};

constexpr std::array<Rung, 4> search_ladder{{
    {feature::search_unix, SearchLevel::unix_basic},
    {feature::search_with_ids, SearchLevel::with_ids},
    {feature::search_both_names, SearchLevel::both_names},
    {feature::search_standard, SearchLevel::standard},
}};

// The LANMAN level has sizes of 32 bits, and the core one has short names too. Neither stands in
// for a level that has given more.
bool would_say_less(const Features& features, std::size_t rung) {
    constexpr std::size_t first_lanman_rung = 3;
    return rung >= first_lanman_rung &&
           std::any_of(search_ladder.begin(), search_ladder.begin() + rung,
                       [&](Rung better) { return features.has_worked(better.feature); });
}

share::DirectoryPage to_directory_page(SearchPage page, SearchLevel level) {
    return {.entries = std::move(page.entries),
            .last = page.last,
            .has_posix_info = level == SearchLevel::unix_basic,
            .position = Writer().append(page.resume.key).append(page.resume.name).take()};
}

}  // namespace

// One search on the server. It is shared with the request in flight, so that whether it is still
// open is known when the last owner closes it: a stale id might by then be someone else's.
class Searcher::Cursor {
public:
    Cursor(Smb1Context& context, SearchLevel level, Place place, bool whole_folder,
           std::size_t max_entries)
        : context_(context),
          place_(std::move(place)),
          whole_folder_(whole_folder),
          search_{.text = context.text(),
                  .zone = context.server().zone,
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
        if (!self->context_.profile().resumes_full_pages) {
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
        context_.in_background(best_effort(context_.call(place_, std::move(request))));
    }

    [[nodiscard]] std::string pattern(std::string_view everything) const {
        return whole_folder_ ? context_.inside(place_, everything).path : place_.path;
    }

    Task<SearchPage> search() {
        const Reply reply =
            co_await context_.call(place_, commands::core_search(search_, pattern("*.*"), resume_));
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
        const TransactionReply reply = co_await context_.transact(place_, std::move(request));
        if (reply.status == Status::invalid_handle) id_.reset();
        SearchPage page = id ? commands::decode_find_next(search_, reply)
                             : commands::decode_find_first(search_, reply);
        if (page.id) id_ = page.id;
        if (page.last) id_.reset();
        co_return page;
    }

    Smb1Context& context_;
    Place place_;
    bool whole_folder_;
    commands::SearchRequest search_;
    std::optional<SearchId> id_;
    bool core_search_open_ = false;
    commands::ResumePoint resume_;
};

class Searcher::FolderSearch final : public share::Search {
public:
    FolderSearch(Searcher& searcher, const Place& folder, SearchLevel level)
        : searcher_(searcher), folder_(folder), level_(level) {}

    Task<share::DirectoryPage> first(std::size_t most_entries, std::string wildcard) override {
        Smb1Context& context = searcher_.context_;
        const Place place = wildcard.empty() ? folder_ : context.inside(folder_, wildcard);
        cursor_ = std::make_shared<Cursor>(context, level_, place, wildcard.empty(), most_entries);
        SearchPage page = co_await searcher_.fetch_first(cursor_);
        co_return to_directory_page(std::move(page), level_);
    }

    Task<share::DirectoryPage> next() override {
        SearchPage page = co_await searcher_.fetch(cursor_);
        co_return to_directory_page(std::move(page), level_);
    }

private:
    Searcher& searcher_;
    const Place& folder_;
    SearchLevel level_;
    std::shared_ptr<Cursor> cursor_;
};

template <class Step>
auto Searcher::at_best_level(Step step, std::size_t rung)
    -> std::invoke_result_t<Step&, SearchLevel> {
    if (would_say_less(context_.features(), rung)) throw not_offered("listing this folder");
    if (rung == search_ladder.size()) co_return co_await step(SearchLevel::core);
    const Rung best = search_ladder.at(rung);
    co_return co_await prefer(context_, best.feature, step(best.level),
                              at_best_level(step, rung + 1));
}

Task<> Searcher::search(const Place& folder, std::function<Task<>(share::Search&)> read) {
    const auto step = [&](SearchLevel level) -> Task<> {
        FolderSearch pages(*this, folder, level);
        co_await read(pages);
    };
    co_await at_best_level(step);
}

Task<share::DirectoryPage> Searcher::find(const Place& place) {
    const auto step = [&](SearchLevel level) -> Task<share::DirectoryPage> {
        SearchPage page =
            co_await fetch_first(std::make_shared<Cursor>(context_, level, place, false, 2));
        co_return to_directory_page(std::move(page), level);
    };
    co_return co_await at_best_level(step);
}

Task<SearchPage> Searcher::fetch_first(std::shared_ptr<Cursor> cursor) {
    std::optional<share::AnswerDeadline> deadline;
    if (!answered_levels_.contains(cursor->level()) && cursor->level() != SearchLevel::core) {
        deadline.emplace(context_.tree(), cursor->generation());
    }
    SearchPage page = co_await fetch(cursor);
    answered_levels_.insert(cursor->level());
    co_return page;
}

Task<SearchPage> Searcher::fetch(std::shared_ptr<Cursor> cursor) {
    // Older servers may not split a reply that outgrows their buffer.
    const Smb1Facts& server = context_.server();
    if (!server.has(Capability::nt_smbs))
        page_size_ = std::min(page_size_, small_io_size(server) - 64);
    for (;;) {
        const std::size_t size = page_size_;
        Result<SearchPage> page = co_await attempt(context_.shielded(Cursor::next(cursor, size)));
        if (page || status_of(page.error()) != Status::insufficient_server_resources ||
            size <= least_page_size) {
            co_return page.take();
        }
        page_size_ = std::min(page_size_, size / 2);
    }
}

}  // namespace cifsfuse::proto::smb1
