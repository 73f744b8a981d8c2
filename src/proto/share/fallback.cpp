#include "proto/share/fallback.h"

namespace cifsfuse::proto::share::detail {

namespace {

// A connection gives up on a silent server long before, and on one request only after this.
constexpr Duration surely_ignored = 60s;

}  // namespace

Trial::Trial(ShareContext& context, Feature feature)
    : context_(context),
      feature_(feature),
      generation_(context.tree().attached_generation()),
      began_(now()) {}

// A request that travels beside another is cancelled when that one hears of the loss first.
Trial::~Trial() {
    if (!ended_ && context_.tree().attached_generation() != generation_) {
        context_.features().on_lost(feature_, generation_);
    }
}

void Trial::on_success() {
    ended_ = true;
    context_.features().on_success(feature_);
}

// What has worked before may be waiting for a disk or for another client, and gets the usual time.
void Trial::limit_wait() {
    if (feature_.effect != Effect::listing && !context_.features().has_worked(feature_)) {
        deadline_.emplace(context_.tree(), generation_);
    }
}

void Trial::on_failure(const Error& error) {
    Features& features = context_.features();
    const bool ignored = (deadline_ && deadline_->missed()) || now() - began_ > surely_ignored;
    deadline_.reset();
    ended_ = true;
    if (error.cause() == Cause::link_lost && may_have_run(error)) {
        features.on_lost(feature_, generation_);
        if (ignored) features.on_fatal(feature_);
    }
    // The server may have done it, and may hold a handle for us whose number we cannot read.
    if (error.cause() == Cause::malformed && feature_.effect == Effect::change) {
        features.on_fatal(feature_);
        context_.tree().hang_up(generation_, error.what());
        throw link_lost(Delivery::may_have_run);
    }
    if (features.is_conclusive(feature_, error)) throw Error(error);
}

}  // namespace cifsfuse::proto::share::detail
