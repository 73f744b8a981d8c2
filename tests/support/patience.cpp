#include "support/patience.h"

#include <algorithm>
#include <thread>

namespace cifsfuse::test {

bool eventually(const std::function<bool()>& holds, Time limit) {
    const Stopwatch watch;
    while (!holds()) {
        if (watch.elapsed() > limit) return false;
        pause_for(std::clamp<Time>(watch.elapsed() / 8, 2ms, 100ms));
    }
    return true;
}

void pause_for(Time time) {
    std::this_thread::sleep_for(time);
}

}  // namespace cifsfuse::test
