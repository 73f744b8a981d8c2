// What has been learnt about the optional requests of one share. It only decides: fallback.h sends.
#pragma once

#include <map>

#include "base/loop.h"
#include "proto/session/generation.h"
#include "proto/wire/status.h"

namespace cifsfuse::proto::smb1 {

// One use of an optional command or information level. A server may get one use of a command right
// and another wrong, so each is learnt by itself. The group that a feature is in decides its
// Effect.
enum class Feature : std::uint8_t {
    // Queries.
    all_info_by_path,
    all_info_by_handle,
    basic_info_by_path,
    basic_info_by_handle,
    standard_info,
    unix_info_by_handle,
    id_by_path,
    id_by_handle,
    dfs_paths,
    posix_space,
    full_space,
    nt_space,
    standard_space,
    volume_serial,
    unix_read_link,
    reparse_points,
    read_eas,
    streams,
    read_security,
    resume_key,

    // Listings.
    search_unix,
    search_with_ids,
    search_both_names,
    search_standard,

    // Opens and changes.
    nt_open_data,
    nt_open_metadata,
    posix_open,
    posix_create,
    posix_mkdir,
    posix_unlink,
    nt_set_by_path,
    nt_set_by_handle,
    nt_set_size,
    core_set_time,
    unix_set_by_path,
    unix_set_by_handle,
    unix_symlink,
    unix_node,
    unix_hard_link,
    nt_hard_link,
    rename_by_handle,
    replace_by_handle,
    delete_by_handle,
    copy_chunks,
    write_eas,
    write_security,
    flush,
};

enum class Effect : std::uint8_t {
    query,    // one request that changes nothing, so the plain way can be tried beside it
    listing,  // changes nothing, but may take any number of requests
    change,   // may take effect although no answer comes
};
[[nodiscard]] Effect effect_of(Feature feature);

class Features {
public:
    // A request with the feature is never sent again.
    [[nodiscard]] bool lacks(Feature feature) const { return record_of(feature).ruled_out; }
    [[nodiscard]] bool has_worked(Feature feature) const { return record_of(feature).works; }
    // The plain way is to be taken instead, if there is one.
    [[nodiscard]] bool is_suspect(Feature feature) const;
    // And if there is none.
    [[nodiscard]] bool gets_last_try(Feature feature) const;
    // Whether a late answer may be given up for the plain way's.
    [[nodiscard]] bool may_be_raced(Feature feature) const;
    // Whether the plain way would fail in the same way.
    [[nodiscard]] bool is_conclusive(Feature feature, const Error& error) const;

    void rule_out(Feature feature) { records_[feature].ruled_out = true; }
    void on_success(Feature feature);
    // The connection ended under the request, which may or may not have been the cause.
    void on_lost(Feature feature, Generation generation);
    // The request is known to have been the cause.
    void on_fatal(Feature feature);
    // The plain way has succeeded, in `took`, while the feature was suspect.
    void on_replaced(Feature feature, Duration took);
    // The plain way has succeeded where the feature had just failed.
    void on_fallback_succeeded(Feature feature, const Error& failure);
    // The feature has failed and there is no plain way. Yields the error for the caller.
    [[nodiscard]] Error on_no_fallback(Feature feature, const Error& failure);

private:
    struct Record {
        bool works = false;
        bool ruled_out = false;
        // Both since the last success.
        int failures = 0;
        int losses = 0;
        Generation lost_in = Generation::none;
        Instant lost_at;
        Instant paused_until;
        Duration next_pause = 30s;
        // Without a plain way, it is tried again now and then: the cause may have been a slow disk.
        Instant next_try;
        Duration between_tries = 30s;

        [[nodiscard]] int recent_losses() const;
        void set_losses(int count);
    };

    [[nodiscard]] Record record_of(Feature feature) const;
    void give_up(Feature feature);

    std::map<Feature, Record> records_;
};

}  // namespace cifsfuse::proto::smb1
