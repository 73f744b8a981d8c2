#include "proto/smb1/share/features.h"

#include <algorithm>
#include <array>

namespace cifsfuse::proto::smb1 {

namespace {

// One lost connection may be the network's doing. This many in a row are the request's.
constexpr int decisive_losses = 2;
constexpr int certain_losses = 100;
constexpr Duration losses_count_for = 10min;
// An odd answer may be about one file.
constexpr int decisive_failures = 3;
// If the plain way takes this long too, it was the disk or another client that kept us waiting.
constexpr Duration slow_plain_way = 4s;
constexpr Duration longest_pause = 2h;

template <class T, std::size_t size>
bool is_among(T value, const std::array<T, size>& values) {
    return std::ranges::find(values, value) != values.end();
}

// Only a server that has understood a request says these.
constexpr std::array specific_errors{EEXIST, ENOTEMPTY, EBUSY, ENOSPC,  EDQUOT, EROFS, EMFILE,
                                     EXDEV,  EMLINK,    EFBIG, EREMOTE, ELOOP,  E2BIG, EBADF};

// It says nothing about the file.
bool is_vague(const Error& error) {
    const Status status = status_of(error);
    return error.code() == EIO || error.cause() == Cause::unsupported ||
           status == Status::invalid_parameter || status == Status::info_length_mismatch;
}

// Without these a mount is less safe or shows less, so a bad network must not soon cost them.
bool is_hard_to_replace(Feature feature) {
    using enum Feature;
    return is_among(feature, std::array{id_by_path, id_by_handle, unix_info_by_handle, dfs_paths,
                                        basic_info_by_path, basic_info_by_handle, search_both_names,
                                        search_standard});
}

// Their plain ways are the core commands, some of which answer a denial as if nothing were there.
bool is_lanman(Feature feature) {
    using enum Feature;
    return is_among(feature, std::array{standard_info, search_standard, core_set_time});
}

}  // namespace

Effect effect_of(Feature feature) {
    if (feature < Feature::search_unix) return Effect::query;
    return feature < Feature::nt_open_data ? Effect::listing : Effect::change;
}

int Features::Record::recent_losses() const {
    return losses > 0 && now() - lost_at < losses_count_for ? losses : 0;
}

void Features::Record::set_losses(int count) {
    losses = count;
    lost_at = now();
    if (losses < decisive_losses || now() < next_try) return;
    next_try = now() + between_tries;
    between_tries = std::min(4 * between_tries, longest_pause);
}

Features::Record Features::record_of(Feature feature) const {
    const auto found = records_.find(feature);
    return found == records_.end() ? Record() : found->second;
}

bool Features::is_suspect(Feature feature) const {
    const Record record = record_of(feature);
    const int suspicious_losses =
        1 + (record.works ? 1 : 0) + (is_hard_to_replace(feature) ? 1 : 0);
    return record.recent_losses() >= suspicious_losses || now() < record.paused_until;
}

bool Features::gets_last_try(Feature feature) const {
    const Record record = record_of(feature);
    return record.works || record.recent_losses() < decisive_losses || now() >= record.next_try;
}

bool Features::may_be_raced(Feature feature) const {
    return effect_of(feature) == Effect::query &&
           !(has_worked(feature) && is_hard_to_replace(feature));
}

bool Features::is_conclusive(Feature feature, const Error& error) const {
    if (error.cause() == Cause::unsupported || error.cause() == Cause::malformed) return false;
    const Status status = status_of(error);  // none for an outage, or a name that we cannot spell
    if (status == Status::success || is_among(error.code(), specific_errors)) return true;
    if (is_vague(error) || is_transient(status)) return false;
    // A request that a server misreads often comes back as "not found" or "denied".
    constexpr std::array ordinary{ENOENT, ENOTDIR, EISDIR, EACCES, EPERM, ENAMETOOLONG, ENODATA};
    return (has_worked(feature) || is_lanman(feature)) &&
           (is_among(error.code(), ordinary) || status == Status::object_name_invalid);
}

void Features::on_success(Feature feature) {
    Record& record = records_[feature];
    record.works = true;
    record.failures = record.losses = 0;
}

void Features::on_lost(Feature feature, Generation generation) {
    Record& record = records_[feature];
    if (std::exchange(record.lost_in, generation) == generation) return;
    record.set_losses(record.recent_losses() + 1);
}

void Features::on_fatal(Feature feature) {
    records_[feature].set_losses(certain_losses);
}

void Features::on_replaced(Feature feature, Duration took) {
    Record& record = records_[feature];
    const bool is_first_doubt = record.paused_until == Instant();
    if (took >= slow_plain_way) {
        record.losses = 0;
    } else if (!record.works && record.losses < certain_losses && is_first_doubt) {
        record.losses = 0;
        record.paused_until = now() + losses_count_for;
    } else if (is_suspect(feature)) {
        give_up(feature);
    }
}

void Features::on_fallback_succeeded(Feature feature, const Error& failure) {
    const bool refused = failure.cause() == Cause::unsupported;
    if (!refused && is_transient(status_of(failure))) return;
    if (refused || ++records_[feature].failures >= decisive_failures) give_up(feature);
}

Error Features::on_no_fallback(Feature feature, const Error& failure) {
    if (has_worked(feature) && failure.cause() != Cause::unsupported) return failure;
    if (has_worked(feature) && is_transient(status_of(failure))) return {EIO, failure.what()};
    if (!is_vague(failure)) return failure;
    if (failure.cause() == Cause::unsupported && !has_worked(feature)) rule_out(feature);
    return {EOPNOTSUPP, failure.what(), Cause::unsupported, failure.status()};
}

// What has worked before may have met a bad moment, and its plain way may be the poorer one.
void Features::give_up(Feature feature) {
    Record& record = records_[feature];
    record.failures = record.losses = 0;
    if (record.ruled_out || now() < record.paused_until) return;
    record.ruled_out = !record.works;
    record.paused_until = now() + record.next_pause;
    record.next_pause = std::min(4 * record.next_pause, longest_pause);
}

// The first is also ERRSRV/ERRerror, which Windows 9x gives now and then for no reason.
}  // namespace cifsfuse::proto::smb1
