#include "cache/file/closes_ahead.h"

namespace cifsfuse::cache {

void ClosesAhead::add(File& file) {
    if (!file.in_use() && file.server_handle.closes_quietly())
        closes_.push_back(started(file.server_handle.close_quietly()));
}

Task<bool> ClosesAhead::finish() {
    std::vector<Task<>> closes = std::exchange(closes_, {});
    for (Task<>& close : closes) co_await close;
    co_return !closes.empty();
}

}  // namespace cifsfuse::cache
