#include "proto/browse/catalog.h"

#include <array>

#include "base/text.h"
#include "proto/wire/times.h"

namespace cifsfuse::proto {

namespace {

constexpr std::size_t max_remembered_absences = 1024;
constexpr std::size_t max_folder_name = 255;

bool can_name_a_folder(std::string_view name) {
    return !name.empty() && name != "." && name != ".." && name.size() <= max_folder_name &&
           name.find_first_of(std::string_view("/\\\0", 3)) == std::string_view::npos;
}

}  // namespace

bool is_routine_probe(std::string_view name) {
    static constexpr std::array<std::string_view, 10> names{
        "AUDIO_TS", "AUTORUN",    "BDAV",   "BDMV",  "HEAD",
        "HVDVD_TS", "LOST+FOUND", "MPEGAV", "MPEG2", "VIDEO_TS"};
    static constexpr std::array<std::string_view, 12> endings{
        ".DB",  ".EXE",  ".GIF", ".ICO", ".INF",  ".INI",
        ".JPG", ".JSON", ".PNG", ".SVG", ".TOML", "AUTORUN.SH"};
    const std::string upper = upper_case(name);
    // A shell passes on a pattern that matched nothing.
    return upper.starts_with('.') || upper.find_first_of("*?") != std::string::npos ||
           std::ranges::find(names, upper) != names.end() ||
           std::ranges::any_of(endings, [&](auto ending) { return upper.ends_with(ending); });
}

Catalog::Catalog(std::unique_ptr<Source> source)
    : source_(std::move(source)), created_(wall_clock()) {}

const ShareTraits& Catalog::traits() const {
    static constexpr ShareTraits catalog_traits{.read_only = true, .catalog = true};
    return catalog_traits;
}

// A catalog has no link of its own, but a call that waits for a server must be interruptible.
LinkHealth Catalog::health() const {
    return {.silence = waiting_since_.empty() ? Duration::zero() : now() - waiting_since_.front()};
}

template <class T>
Task<T> Catalog::wait_for_source(Task<T> task) {
    const auto place = waiting_since_.insert(waiting_since_.end(), now());
    const auto leave = [place](std::list<Instant>* waits) { waits->erase(place); };
    const std::unique_ptr<std::list<Instant>, decltype(leave)> guard(&waiting_since_, leave);
    co_return co_await task;
}

void Catalog::forget_if_void() {
    if (std::exchange(version_, source_->version()) == source_->version()) return;
    listed_until_ = Instant::min();
    absent_until_.clear();
}

Task<> Catalog::refresh() {
    const auto guard = co_await refreshing_.lock();
    forget_if_void();
    if (now() < listed_until_) co_return;
    std::vector<Item> items = co_await wait_for_source(source_->items());
    items_.clear();
    for (Item& item : items) {
        if (can_name_a_folder(item.name)) items_.emplace(upper_case(item.name), std::move(item));
    }
    listed_until_ = now() + listing_lifetime;
}

Task<bool> Catalog::holds(const std::string& name) {
    forget_if_void();
    const std::string key = upper_case(name);
    if (items_.contains(key) || found_.contains(key)) co_return true;
    if (!can_name_a_folder(name) || is_routine_probe(name)) co_return false;
    const auto absent = absent_until_.find(key);
    if (absent != absent_until_.end() && now() < absent->second) co_return false;

    const bool exists = co_await wait_for_source(source_->exists(name));
    if (exists) {
        found_.insert(key);
    } else {
        if (absent_until_.size() >= max_remembered_absences) absent_until_.clear();
        absent_until_[key] = now() + absence_lifetime;
    }
    co_return exists;
}

FileInfo Catalog::info_of(FileKind kind) const {
    return {.kind = kind, .accessed = created_, .modified = created_, .changed = created_};
}

Task<std::shared_ptr<Share>> Catalog::enter(const Path& path) {
    const bool held = co_await holds(path);
    if (!held) throw Error(ENOENT);
    const std::string key = upper_case(path);
    const auto item = items_.find(key);
    const std::string name = item == items_.end() ? path : item->second.name;
    Result<std::shared_ptr<Share>> share = co_await attempt(wait_for_source(source_->open(name)));
    if (share) found_.insert(key);
    if (share.failed_with(ENOENT)) found_.erase(key);
    co_return share.take();
}

Task<FileInfo> Catalog::query(const Path& path) {
    if (path.empty()) co_return info_of(FileKind::directory);
    const bool held = co_await holds(path);
    if (!held) throw Error(ENOENT);
    co_return info_of(FileKind::junction);
}

Task<Listing> Catalog::list(const Path& path, std::size_t /*limit*/, Priority /*priority*/) {
    if (!path.empty()) throw Error(EREMOTE);
    co_await refresh();
    Listing listing;
    for (const auto& [key, item] : items_) {
        if (item.shown) listing.entries.push_back({item.name, info_of(FileKind::junction)});
    }
    co_return listing;
}

}  // namespace cifsfuse::proto
