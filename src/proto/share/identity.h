// Whether a share that answers after an outage is the one that was mounted. It only decides:
// identity_check.h asks. docs/recovery.md has the rule in words.
//
// The server's GUID, the volume's label and its creation time are not used. Samba derives the first
// two from names, and a server may make up the first and the last each time that it starts.
#pragma once

#include <list>

#include "proto/fscc/information.h"

namespace cifsfuse::proto::share {

// What a share says of itself. Any of it may be unknown.
struct ShareMarks {
    std::string server_name;
    fscc::VolumeSerial serial = fscc::VolumeSerial::unknown;
    bool serial_is_of_names = false;  // as Samba's, which says nothing about the disk
    FileId top = FileId::unknown;
    std::uint64_t capacity = 0;
};

enum class Likeness : std::uint8_t {
    same,
    probably_same,   // unless files were seen there, and none is found again
    probably_other,  // unless something that was seen there is found again
    other,
};

struct Comparison {
    Likeness likeness = Likeness::same;
    std::string differences;  // in words, such as "the top folder's id"
};

[[nodiscard]] Comparison compare_marks(const ShareMarks& known, const ShareMarks& found);

// A file or folder as it was last seen. Its times outlast a restart that its id may not.
struct Landmark {
    Path path;
    FileTime modified;
    FileTime born;

    [[nodiscard]] bool matches(const FileInfo& found) const;
};

// The top folder, and the last few files that were seen in it and deeper down.
class Landmarks {
public:
    static constexpr std::size_t most_of_a_depth = 8;

    void on_seen(const Path& path, const FileInfo& info);
    // Both with all that is below it.
    void on_gone(const Path& path);
    void on_moved(const Path& from, const Path& to);

    [[nodiscard]] std::vector<Landmark> all() const;
    // Then not even the top folder has the time that we know.
    [[nodiscard]] bool have_all_gone() const {
        return has_lost_any_ && shallow_.empty() && deep_.empty();
    }

private:
    std::list<Landmark>& group_of(const Path& path);
    void add(Landmark landmark);

    // Apart, so that the files of one busy folder, which may all go at once, are never all there
    // is.
    std::list<Landmark> top_;
    std::list<Landmark> shallow_;
    std::list<Landmark> deep_;
    bool has_lost_any_ = false;
};

}  // namespace cifsfuse::proto::share
