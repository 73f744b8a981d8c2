// Opening a node's file on the server, and making sure that its name still led to it.
#pragma once

#include "cache/tree/volume.h"

namespace cifsfuse::cache {

// What the opener has at stake if the name now leads to another file.
enum class Expectation : std::uint8_t {
    any_file,    // any file will do: the node then stands for that one
    first_open,  // the program can look the name up again
    reopening,   // programs have the file open, so any of its names will do
};

struct OpenPurpose {
    Expectation expectation = Expectation::first_open;
    bool may_lift_read_only = false;
    bool is_changing_mode = false;  // so the server's may be ours, though we have yet to hear it
};

// Throws ESTALE if the file is no longer there, and then takes that name from the node.
Task<proto::Opened> open_by_name(Node& node, proto::OpenRequest request, OpenPurpose how);

[[nodiscard]] bool wants_oplocks(const Volume& volume);
// Asks for an oplock if the mount wants them.
Task<proto::Opened> open_path(Volume& volume, const proto::Path& path, proto::OpenRequest request);

}  // namespace cifsfuse::cache
