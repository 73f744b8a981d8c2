#include "proto/share/identity.h"

#include <fmt/format.h>

#include <algorithm>

namespace cifsfuse::proto::share {

namespace {

using namespace std::chrono_literals;

template <class T>
bool both_known_and_unequal(const T& one, const T& other) {
    return one != T() && other != T() && one != other;
}

// The root of every disk of one format has the same small number: 1 on FAT, 2 on ext4, 256 on
// btrfs. NTFS puts a count of reuses in the upper half.
bool is_rare_id(FileId id) {
    constexpr std::uint32_t most_common = 1024;
    return static_cast<std::uint32_t>(id) > most_common;
}

// Servers give the start of 1970 or of 1980 for a time that they do not have.
bool is_real_time(FileTime time) {
    return time > std::chrono::sys_days(std::chrono::year(1981) / 1 / 1);
}

// The Unix extensions have no creation time. The earliest time often outlasts a write.
FileTime birth_of(const FileInfo& info) {
    if (is_real_time(info.created)) return info.created;
    return std::min({info.accessed, info.modified, info.changed});
}

// FAT rounds a time to two seconds, but perhaps only when it is read from the disk again.
bool is_same_stamp(FileTime found, FileTime known) {
    const bool may_be_rounded = found.time_since_epoch() % 2s == 0s;
    return is_real_time(known) &&
           (found == known || (may_be_rounded && std::chrono::abs(found - known) < 2s));
}

bool is_at_or_below(const Landmark& landmark, const Path& path) {
    return landmark.path.starts_with(path) &&
           (landmark.path.size() == path.size() || landmark.path[path.size()] == '/');
}

}  // namespace

Comparison compare_marks(const ShareMarks& known, const ShareMarks& found) {
    const bool name = both_known_and_unequal(known.server_name, found.server_name);
    const bool serial = both_known_and_unequal(known.serial, found.serial);
    const bool top = both_known_and_unequal(known.top, found.top);
    const bool is_same_folder = known.top == found.top && is_rare_id(known.top);
    const bool capacity = !is_same_folder && both_known_and_unequal(known.capacity, found.capacity);
    const bool says_less = (!known.server_name.empty() && found.server_name.empty()) ||
                           (known.top != FileId::unknown && found.top == FileId::unknown);

    Comparison result;
    const auto note = [&](bool differs, std::string_view what) {
        if (!differs) return;
        if (!result.differences.empty()) result.differences += ", ";
        result.differences += what;
    };
    note(name, fmt::format("the server's name ({}, was {})", found.server_name, known.server_name));
    note(serial, "the volume's serial number");
    note(top, "the top folder's id");
    note(capacity, "the disk's size");
    note(says_less, "what the server tells of itself");

    // A restart may renumber a share, and its owner may rename or enlarge it. Both at once is what
    // a copy on another disk looks like, so no file can vouch for that.
    const bool of_names = known.serial_is_of_names && found.serial_is_of_names;
    const bool renumbered = top || (serial && !of_names);
    const bool renamed = name || (serial && of_names);
    if (renumbered && (renamed || capacity)) {
        result.likeness = Likeness::other;
    } else if (renumbered || renamed) {
        result.likeness = Likeness::probably_other;
    } else if (capacity || says_less) {
        // A share in a pool, as with ZFS, changes its size all the time.
        result.likeness = Likeness::probably_same;
    }
    return result;
}

bool Landmark::matches(const FileInfo& found) const {
    return is_same_stamp(found.modified, modified) || is_same_stamp(birth_of(found), born);
}

std::list<Landmark>& Landmarks::group_of(const Path& path) {
    if (path.empty()) return top_;
    return path.find('/') == Path::npos ? shallow_ : deep_;
}

void Landmarks::add(Landmark landmark) {
    std::list<Landmark>& group = group_of(landmark.path);
    group.remove_if([&](const Landmark& other) { return other.path == landmark.path; });
    group.push_front(std::move(landmark));
    if (group.size() > most_of_a_depth) group.pop_back();
}

void Landmarks::on_seen(const Path& path, const FileInfo& info) {
    if (is_real_time(info.modified)) add({path, info.modified, birth_of(info)});
}

void Landmarks::on_gone(const Path& path) {
    const auto is_gone = [&](const Landmark& landmark) { return is_at_or_below(landmark, path); };
    shallow_.remove_if(is_gone);
    deep_.remove_if(is_gone);
    has_lost_any_ = true;
}

void Landmarks::on_moved(const Path& from, const Path& to) {
    const std::vector<Landmark> before = all();
    on_gone(from);
    on_gone(to);
    for (const Landmark& landmark : before) {
        if (is_at_or_below(landmark, from))
            add({to + landmark.path.substr(from.size()), landmark.modified, landmark.born});
    }
}

std::vector<Landmark> Landmarks::all() const {
    std::vector<Landmark> landmarks;
    for (const std::list<Landmark>* group : {&top_, &shallow_, &deep_})
        landmarks.insert(landmarks.end(), group->begin(), group->end());
    return landmarks;
}

}  // namespace cifsfuse::proto::share
