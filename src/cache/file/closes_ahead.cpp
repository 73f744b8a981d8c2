#include "cache/file/closes_ahead.h"

namespace cifsfuse::cache {

void ClosesAhead::add(File& file) {
    if (auto closing = file.close_quietly()) closes_.push_back(std::move(*closing));
}

Task<bool> ClosesAhead::finish() {
    std::vector<Task<>> closes = std::exchange(closes_, {});
    for (Task<>& close : closes) co_await close;
    co_return !closes.empty();
}

}  // namespace cifsfuse::cache
