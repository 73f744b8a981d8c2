#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "base/unique_fd.h"
#include "cache/core/rescue_places.h"
#include "cache/core/settings.h"
#include "cache/data/rescue_folder.h"
#include "cache/data/rescue_tally.h"

namespace cifsfuse::cache {

// Finds room for unsent data in the first place that has any, and logs where it went. It blocks,
// and serves one thread at a time.
//
// All rescues together, those of other mounts too, stay within a limit and leave a tenth of each
// disk free. What does not fit is logged as lost; nothing is deleted to make room.
class RescueStore {
public:
    RescueStore(const std::vector<RescuePlace>& places, std::uint64_t limit);

    RescueReport save(Unsent unsent);

private:
    // Whether to try smaller parts after the disk has refused a large one.
    enum class Effort : bool { one_try, every_size };

    std::string save_anywhere(Unsent& unsent, RescueReport& report);
    std::string save_in(const std::string& place, Effort effort, Unsent& unsent,
                        RescueReport& report);
    std::uint64_t allowance(std::uint64_t wanted);
    [[nodiscard]] UniqueFd wait_for_turn() const;
    void reserve_descriptors();

    std::vector<RescueTally> tallies_;
    std::uint64_t limit_;
    // Given up during a save, so that a process which has run out of descriptors can still make it.
    std::array<UniqueFd, 3> reserved_;
};

}  // namespace cifsfuse::cache
