// The names that we have just removed or renamed away.
//
// Where a disk holds both `README` and `readme`, a server that ignores case answers to a vacated
// `README` with its twin. An editor that moves a file aside and writes it anew would destroy that.
#pragma once

#include <deque>

#include "base/loop.h"
#include "proto/api/share.h"

namespace cifsfuse::proto::share {

class VacatedNames {
public:
    void on_vacated(const Path& path);
    // We have made a file of this name, to which every spelling may lead again.
    void on_taken(const Path& path);
    [[nodiscard]] bool contains(const Path& path) const;

private:
    struct Vacancy {
        Path path;
        std::string folded;
        Instant since;
    };

    std::deque<Vacancy> vacancies_;
};

}  // namespace cifsfuse::proto::share
