// SMB1's optional commands and information levels.
#pragma once

#include "proto/share/features.h"

namespace cifsfuse::proto::smb1::feature {

using share::Effect;
using share::essential;
using share::Feature;
using share::trusted;

inline constexpr Feature all_info_by_path{"full queries by path", Effect::query};
inline constexpr Feature all_info_by_handle{"full queries by handle", Effect::query};
inline constexpr Feature basic_info_by_path{"basic queries by path", Effect::query, essential};
inline constexpr Feature basic_info_by_handle{"basic queries by handle", Effect::query, essential};
inline constexpr Feature standard_info{"LANMAN queries", Effect::query, trusted};
inline constexpr Feature unix_info_by_handle{"Unix queries by handle", Effect::query, essential};
inline constexpr Feature id_by_path{"file ids by path", Effect::query, essential};
inline constexpr Feature id_by_handle{"file ids by handle", Effect::query, essential};
inline constexpr Feature dfs_paths{"DFS paths", Effect::query, essential};
inline constexpr Feature posix_space{"file counts", Effect::query};
inline constexpr Feature full_space{"quotas", Effect::query};
inline constexpr Feature nt_space{"NT disk sizes", Effect::query};
inline constexpr Feature standard_space{"LANMAN disk sizes", Effect::query};
inline constexpr Feature volume_serial{"volume serial numbers", Effect::query};
inline constexpr Feature unix_read_link{"reading Unix links", Effect::query};
inline constexpr Feature reparse_points{"reparse points", Effect::query};
inline constexpr Feature read_eas{"reading extended attributes", Effect::query};
inline constexpr Feature streams{"streams", Effect::query};
inline constexpr Feature read_security{"reading ACLs", Effect::query};
inline constexpr Feature resume_key{"keys for copying", Effect::query};

inline constexpr Feature search_unix{"Unix listings", Effect::listing};
inline constexpr Feature search_with_ids{"listings with ids", Effect::listing};
inline constexpr Feature search_both_names{"NT listings", Effect::listing, essential};
inline constexpr Feature search_standard{"LANMAN listings", Effect::listing, essential | trusted};

inline constexpr Feature nt_open_data{"NT opens of files"};
inline constexpr Feature nt_open_metadata{"NT opens for attributes"};
inline constexpr Feature posix_open{"POSIX open"};
inline constexpr Feature posix_create{"POSIX create"};
inline constexpr Feature posix_mkdir{"POSIX mkdir"};
inline constexpr Feature posix_unlink{"POSIX unlink"};
inline constexpr Feature nt_set_by_path{"NT changes by path"};
inline constexpr Feature nt_set_by_handle{"NT changes by handle"};
inline constexpr Feature nt_set_size{"NT resizing"};
inline constexpr Feature core_set_time{"setting times by path", Effect::change, trusted};
inline constexpr Feature unix_set_by_path{"Unix changes by path"};
inline constexpr Feature unix_set_by_handle{"Unix changes by handle"};
inline constexpr Feature unix_symlink{"making Unix links"};
inline constexpr Feature unix_node{"special files"};
inline constexpr Feature unix_hard_link{"Unix hard links"};
inline constexpr Feature nt_hard_link{"NT hard links"};
inline constexpr Feature rename_by_handle{"renaming by handle"};
inline constexpr Feature delete_by_handle{"deleting by handle"};
inline constexpr Feature copy_chunks{"copying on the server"};
inline constexpr Feature write_eas{"writing extended attributes"};
inline constexpr Feature write_security{"writing ACLs"};

}  // namespace cifsfuse::proto::smb1::feature
