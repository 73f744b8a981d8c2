// What is known of particular servers and cannot be found out by asking them.
#pragma once

#include "proto/session/facts.h"

namespace cifsfuse::proto::share {

// The defaults apply to unknown servers, which are trusted with nothing that saves time.
struct ServerProfile {
    // Of a server that does not say what it is.
    std::string_view software;
    // A watch reaches subfolders, and changes made between two requests for them are kept.
    bool reports_all_changes = false;
    // A listing skips no name after a page that the names have filled. JFileServer skips one.
    bool resumes_full_pages = false;
    // A file that is made longer gets the space at once.
    bool resizing_reserves = false;
    // It cannot be set up to grant every lock.
    bool enforces_locks = false;
    // Large reads work with signing, and a write may fill a frame of 17 bits.
    bool takes_larger_transfers = false;
    // The NT levels give an open file the time that it had when it was opened.
    bool freezes_open_times = false;
    // Closing a handle leaves a time that was set through it.
    bool keeps_set_times = false;
    // It ignores case, but its disk can hold both `a` and `A`.
    bool holds_case_twins = false;
    // A request can ask for a name in its exact case, and so make `a` beside `A`.
    bool takes_exact_case = false;
    // A rename can replace a file, so a denial is about the files.
    bool replaces_files = false;
    // Opening a folder to add files needs the right to list it. Its write bit shows in WRITE_EA.
    bool grants_by_unix_mode = false;
    // Setting the owner or the times of a Unix symbolic link leaves its target alone.
    bool changes_links_in_place = false;
    // A rename takes `*`, `?` or a last dot in the new name for a pattern, as DOS does.
    bool expands_rename_targets = false;
    // A volume's serial number is made of names, and says nothing about the disk.
    bool makes_serial_of_names = false;
    // It can refuse to give a durable handle back, and still count it as open.
    bool strands_durable_handles = false;
    // It may delete a folder with all that is in it.
    bool may_remove_full_folders = false;
    // It may hang up if it has to spell a name that is not ASCII in the answer to a query.
    bool may_choke_on_names = false;
};

[[nodiscard]] ServerProfile profile_of(const ServerFacts& server);

}  // namespace cifsfuse::proto::share
