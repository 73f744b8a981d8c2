#include "proto/share/features.h"

namespace cifsfuse::proto::share {

Features::State Features::state_of(Feature feature) const {
    const auto found = states_.find(feature);
    return found == states_.end() ? State::untried : found->second;
}

bool Features::shows_absence(Feature feature, const Error& error) {
    const State state = state_of(feature);
    if (state == State::works) return false;
    if (error.cause() == Cause::unsupported) {
        rule_out(feature);
        return true;
    }
    // Some servers say this of a level that they do not know, but it may be about this one file.
    if (status_of(error) != Status::invalid_parameter) return false;
    states_[feature] = state == State::untried ? State::doubted : State::missing;
    return true;
}

Error Features::absent() {
    return not_offered("this");
}

Error not_offered(const std::string& what) {
    return {EOPNOTSUPP, "the server does not support " + what, Cause::unsupported};
}

}  // namespace cifsfuse::proto::share
