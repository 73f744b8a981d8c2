#include "proto/api/share.h"

namespace cifsfuse::proto {

// What a handle does where its dialect has no holes and no durable handles.

Task<> Handle::punch_hole(ByteRange /*range*/) {
    throw Error(EOPNOTSUPP, "the server cannot punch holes", Cause::unsupported);
    co_return;
}

Task<std::optional<ByteRange>> Handle::find_data(ByteRange range) {
    co_return range;
}

Task<std::optional<Opened>> Handle::reclaim() {
    co_return std::nullopt;
}

}  // namespace cifsfuse::proto
