// Waiting for a condition, in place of sleeping for a guessed time.
#pragma once

#include <chrono>
#include <functional>

namespace cifsfuse::test {

using namespace std::chrono_literals;
using Time = std::chrono::milliseconds;

// Whether `holds` came true within `limit`, which is generous because test machines are busy.
[[nodiscard]] bool eventually(const std::function<bool()>& holds, Time limit = 20s);

void pause_for(Time time);

class Stopwatch {
public:
    [[nodiscard]] Time elapsed() const {
        return std::chrono::duration_cast<Time>(std::chrono::steady_clock::now() - start_);
    }

private:
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace cifsfuse::test
