#include "cache/tree/directory.h"

#include <array>

#include "base/text.h"
#include "cache/tree/volume.h"

namespace cifsfuse::cache {

namespace {

bool may_be_short_alias(const std::string& name) {
    constexpr std::size_t longest_alias = 12;
    return name.size() <= longest_alias &&
           name.find('~', 1) < std::min(name.find('.'), name.size() - 1);
}

// A server may list aux.c as AHY9U3~9.C, and likewise any other name that DOS forbids.
bool may_be_mangled(const std::string& name) {
    constexpr std::array<std::string_view, 6> devices{"AUX", "CON", "NUL", "PRN", "COM", "LPT"};
    std::string stem = upper_case(name.substr(0, name.find('.')));
    if (stem.size() == 4 && std::isdigit(static_cast<unsigned char>(stem.back())) != 0)
        stem.pop_back();
    return std::ranges::find(devices, stem) != devices.end() || name.ends_with('.') ||
           name.ends_with(' ') || name.find_first_of("\"*:<>?\\|") != std::string::npos;
}

// Servers fold case and compose accents by tables of their own.
bool is_plain_ascii(const std::string& name) {
    return std::ranges::all_of(name, [](char c) { return c >= ' ' && c <= '~'; });
}

}  // namespace

bool may_be_unlisted(const Volume& volume, const std::string& name) {
    // A catalog leaves out hidden shares, and hosts that did not announce themselves.
    if (volume.traits().catalog || (name.starts_with('.') && !volume.coherence.lists_dot_files))
        return true;
    return !volume.traits().case_sensitive &&
           (may_be_short_alias(name) || may_be_mangled(name) || !is_plain_ascii(name));
}

std::string Directory::key(const std::string& name) const {
    return volume->traits().case_sensitive ? name : upper_case(name);
}

Entry* Directory::find(const std::string& name) {
    Entry* found = nullptr;
    for (auto& [folded, entry] : spellings_of(name)) {
        if (entry.name == name && entry.node) return &entry;
        const bool answers_to_it = std::ranges::count(entry.spellings, name) > 0;
        if (answers_to_it || (entry.name == name && found == nullptr)) found = &entry;
    }
    return found;
}

Entry* Directory::find_exact(const std::string& name) {
    for (auto& [folded, entry] : spellings_of(name)) {
        if (entry.name == name) return &entry;
    }
    return nullptr;
}

Entry* Directory::find_other_spelling(const std::string& name) {
    for (auto& [folded, entry] : spellings_of(name)) {
        if (entry.node && entry.name != name) return &entry;
    }
    return nullptr;
}

Entry& Directory::find_or_add(const std::string& name) {
    if (Entry* entry = find_exact(name)) return *entry;
    return entries.emplace(key(name), Entry{.name = name, .was_missing = has_had_all_names_})
        ->second;
}

void Directory::erase(const Entry& entry) {
    const auto range = spellings_of(entry.name);
    entries.erase(std::ranges::find(range, &entry, [](const auto& item) { return &item.second; }));
}

void Directory::on_listed(Stamp asked, Duration lifetime) {
    listing_asked_ = asked;
    has_had_all_names_ = true;
    sorted_names = {};
    listed_until_ = now() + lifetime;
    made_by_us_ = false;
}

void Directory::on_made_by_us(Stamp asked, Duration lifetime) {
    on_listed(asked, lifetime);
    made_by_us_ = true;
}

bool Directory::rules_out(const std::string& name) {
    if (!listed() || listing_asked_ < volume->coherence.absences_doubted ||
        !spellings_of(name).empty())
        return false;
    return made_by_us_ ? !may_be_short_alias(name) : !may_be_unlisted(*volume, name);
}

bool Directory::count_miss(std::size_t threshold) {
    if (now() - std::exchange(last_miss_, now()) > 500ms) recent_misses_ = 0;
    if (++recent_misses_ < threshold) return false;
    recent_misses_ = 0;
    return true;
}

}  // namespace cifsfuse::cache
