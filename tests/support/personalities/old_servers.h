// What particular old servers do. docs/servers.md says which were seen to, and which are only
// reported to.
#pragma once

#include "support/personalities/personality.h"

namespace cifsfuse::test {

// Describes itself so after a login, in at most 7 and 14 characters.
[[nodiscard]] Quirk posing_as(const std::string& system, const std::string& software);

// Samba 3.0.
// It agrees to POSIX paths, and then finds a name in lower case under any spelling.
[[nodiscard]] Quirk ignoring_case();
[[nodiscard]] Quirk flagging_locks_over_several();
// With `msdfs root = yes`. Changes by path take the server and the share for folders.
[[nodiscard]] Quirk misreading_dfs_paths();
// A watch covers one folder, and its reports name nothing.
[[nodiscard]] Quirk shallow_watch();
// A POSIX open works only if it creates, and a POSIX rmdir does nothing but succeed.
[[nodiscard]] Quirk faulty_posix_operations();

// JFileServer.
// A query by handle gives the size at the open, moved only by that handle's own requests. Making a
// file longer changes nothing else.
[[nodiscard]] Quirk size_per_handle();
[[nodiscard]] Quirk ignoring_queries_on_long_names();
[[nodiscard]] Quirk keeping_no_locks();
// The name after a page that the names have filled is left out.
[[nodiscard]] Quirk skipping_after_full_pages();

// RTSMB, and Plan 9.
[[nodiscard]] Quirk miscounting_open_replies();
[[nodiscard]] Quirk unknown_owners();

// Windows 9x.
[[nodiscard]] Quirk swapping_dates_and_times();
[[nodiscard]] Quirk leaving_junk_in_gaps(const Folder& disk);
// By path, an open file has the size that it had when it was opened.
[[nodiscard]] Quirk late_sizes_by_path();
// Every seventh query or search fails.
[[nodiscard]] Quirk failing_now_and_then();
// As FAT does.
[[nodiscard]] Quirk refusing_times_before_1980();

}  // namespace cifsfuse::test
