#include "proto/share/features.h"

#include <algorithm>
#include <array>

namespace cifsfuse::proto::share {

namespace {

// One lost connection may be the network's doing. This many in a row are the request's.
constexpr int decisive_losses = 2;
constexpr int certain_losses = 100;
constexpr Duration losses_count_for = 10min;
// If the plain way takes this long too, it was the disk or another client that kept us waiting.
constexpr Duration slow_plain_way = 4s;
constexpr Duration longest_between_tries = 2h;
constexpr std::string_view ends_connection = "the connection ends when it is used";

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

}  // namespace

int Features::Record::recent_losses() const {
    return losses > 0 && now() - lost_at < losses_count_for ? losses : 0;
}

void Features::Record::set_losses(int count) {
    losses = count;
    lost_at = now();
    if (losses < decisive_losses || now() < next_try) return;
    next_try = now() + between_tries;
    between_tries = std::min(4 * between_tries, longest_between_tries);
}

Features::Record& Features::record_of(Feature feature) const {
    const auto found = records_.find(feature.name);
    if (found != records_.end()) return found->second;
    return records_.emplace(feature.name, Record{Suspension(feature.name)}).first->second;
}

bool Features::lacks(Feature feature) const {
    const Record& record = record_of(feature);
    return record.ruled_out || (record.is_missing && record.suspension.is_on());
}

std::vector<std::string> Features::suspended() const {
    std::vector<std::string> names;
    for (const auto& [name, record] : records_) record.suspension.report(names);
    return names;
}

bool Features::is_suspect(Feature feature) const {
    const Record& record = record_of(feature);
    const int suspicious_losses =
        1 + (record.works ? 1 : 0) + ((feature.flags & essential) != 0 ? 1 : 0);
    return record.recent_losses() >= suspicious_losses || record.suspension.is_on();
}

bool Features::gets_last_try(Feature feature) const {
    const Record& record = record_of(feature);
    return record.works || record.recent_losses() < decisive_losses || now() >= record.next_try;
}

bool Features::may_be_raced(Feature feature) const {
    return feature.effect == Effect::query &&
           !(has_worked(feature) && (feature.flags & essential) != 0);
}

bool Features::is_conclusive(Feature feature, const Error& error) const {
    if (error.cause() == Cause::unsupported || error.cause() == Cause::malformed) return false;
    const Status status = status_of(error);  // none for an outage, or a name that we cannot spell
    if (status == Status::success || is_among(error.code(), specific_errors)) return true;
    if (is_vague(error) || is_transient(status)) return false;
    // A request that a server misreads often comes back as "not found" or "denied".
    constexpr std::array ordinary{ENOENT, ENOTDIR, EISDIR, EACCES, EPERM, ENAMETOOLONG, ENODATA};
    return (has_worked(feature) || (feature.flags & trusted) != 0) &&
           (is_among(error.code(), ordinary) || status == Status::object_name_invalid);
}

void Features::on_success(Feature feature) {
    Record& record = record_of(feature);
    record.works = true;
    record.is_missing = false;
    record.failures = record.losses = 0;
}

void Features::on_lost(Feature feature, Generation generation) {
    Record& record = record_of(feature);
    if (std::exchange(record.lost_in, generation) == generation) return;
    record.set_losses(record.recent_losses() + 1);
}

void Features::on_fatal(Feature feature) {
    record_of(feature).set_losses(certain_losses);
}

void Features::on_replaced(Feature feature, Duration took) {
    Record& record = record_of(feature);
    const bool is_first_doubt = !record.suspension.has_been_on();
    if (took >= slow_plain_way) {
        record.losses = 0;
    } else if (!record.works && record.losses < certain_losses && is_first_doubt) {
        record.losses = 0;
        record.suspension.begin(ends_connection, losses_count_for);
    } else if (is_suspect(feature)) {
        give_up(feature, ends_connection, losses_count_for);
    }
}

void Features::on_failure(Feature feature, const Error& failure) {
    const bool refused = failure.cause() == Cause::unsupported;
    if (!refused && is_transient(status_of(failure))) return;
    if (refused || ++record_of(feature).failures >= feature.decisive_failures)
        give_up(feature, failure.what(),
                failure.cause() == Cause::link_lost ? losses_count_for : 30s);
}

Error Features::on_no_fallback(Feature feature, const Error& failure) {
    if (has_worked(feature) && failure.cause() != Cause::unsupported) return failure;
    if (has_worked(feature) && is_transient(status_of(failure))) return {EIO, failure.what()};
    if (!is_vague(failure)) return failure;
    if (failure.cause() == Cause::unsupported && !has_worked(feature))
        give_up(feature, failure.what());
    return {EOPNOTSUPP, failure.what(), Cause::unsupported, failure.status()};
}

// What has worked before may have met a bad moment, and its plain way may be the poorer one.
void Features::give_up(Feature feature, std::string_view reason, Duration at_least) {
    Record& record = record_of(feature);
    record.failures = record.losses = 0;
    if (record.ruled_out) return;
    record.is_missing = !record.works;
    record.suspension.begin(reason, at_least);
}

}  // namespace cifsfuse::proto::share
