#include "proto/share/evidence.h"

#include <algorithm>

namespace cifsfuse::proto::share {

namespace {

// FAT and the old dialects count in steps of two seconds, and so may the clock offset.
constexpr Ticks coarse_tolerance = 4s;
// A server's clock ticks slowly, and a busy machine is late in reading the time that it sends.
constexpr Ticks fine_tolerance = 200ms;
// What a slower server did for us is taken for another client's work, and so fails.
constexpr Ticks time_to_carry_out = 700ms;

Ticks tolerance_for(const ShareContext& context, const Unanswered& request, FileTime stamp) {
    // How far two measurements of the offset differ shows how far either can be trusted.
    const Duration spread =
        std::min<Duration>(abs(context.server().clock_offset - request.clock_offset), 1s);
    const Duration round_trip = context.tree().session()->counters().round_trip;
    const bool coarse = stamp.time_since_epoch() % 1s == Ticks::zero();
    return (coarse ? coarse_tolerance : fine_tolerance) +
           std::chrono::duration_cast<Ticks>(round_trip + spread);
}

}  // namespace

Evidence::Evidence(const ShareContext& context, const Unanswered& request, const FileInfo& file)
    : sent_(request.sent),
      others_add_names_(request.known.others_add_names),
      now_(context.server_time()),
      known_birth_(request.known.file.value_or(FileInfo()).created),
      created_(file.created),
      modified_(file.modified),
      tolerance_(tolerance_for(context, request, file.modified)) {
    for (FileTime& time : sent_) time = context.server_time(time);
}

bool Evidence::predates_request() const {
    // A server that keeps no times gives no evidence.
    return modified_ != FileTime() && modified_ < sent_.front() - tolerance_ - 1s;
}

bool Evidence::created_afterwards() const {
    return later(created_, tolerance_ + coarse_tolerance);
}

bool Evidence::touched_afterwards() const {
    return later(created_, tolerance_) || later(modified_, tolerance_);
}

bool Evidence::changed_in_outage() const {
    return later(modified_, tolerance_) && std::ranges::none_of(sent_, [this](FileTime sent) {
               return modified_ >= sent - tolerance_ &&
                      modified_ <= sent + tolerance_ + time_to_carry_out;
           });
}

// Windows hands a creation time on to the next file of that name, and on FAT the id too. FAT counts
// in steps of 10 ms.
bool Evidence::has_known_birth() const {
    return created_ == known_birth_ && created_.time_since_epoch() % 10ms != Ticks::zero();
}

bool Evidence::may_be_newcomer() const {
    return others_add_names_ && !predates_request();
}

void Evidence::check_made_by_us(const Place& place) const {
    if (predates_request()) throw Error(EEXIST);
    if (others_add_names_ || changed_in_outage()) throw may_be_anothers_work(place);
}

bool Evidence::later(FileTime stamp, Ticks margin) const {
    // A time in the future was set on purpose, and says nothing.
    return stamp > sent_.front() + margin && stamp < now_ + coarse_tolerance;
}

Task<> check_folder_of(const Place& place, const ShareContext& context, PathOperations& paths,
                       const Unanswered& request) {
    const Place above = context.parent(place);
    Result<Metadata> folder = co_await answer_to(paths.query(above));
    if (folder && Evidence(context, request, folder->info).changed_in_outage())
        throw may_be_anothers_work(place);
}

Task<std::optional<bool>> leads_to_known_file(const Place& place, PathOperations& paths,
                                              const Unanswered& request) {
    const std::optional<FileInfo>& known = request.known.file;
    if (!known || known->id == FileId::unknown) co_return std::nullopt;
    Result<FileId> id = co_await answer_to(paths.identify(place));
    if (!id || *id == FileId::unknown) co_return std::nullopt;
    co_return *id == known->id;
}

Error changed_during_outage(const Place& place) {
    return {EIO, place.path + " changed while the server was out of reach, and was left alone",
            Cause::overtaken};
}

Error may_be_anothers_work(const Place& place) {
    return {EIO,
            "the reply about " + place.path +
                " was lost, and what the server shows now may be another client's work",
            Cause::overtaken};
}

}  // namespace cifsfuse::proto::share
