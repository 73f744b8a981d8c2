#include "proto/share/vacated_names.h"

#include <algorithm>

#include "base/text.h"

namespace cifsfuse::proto::share {

namespace {

// Enough for any save. Later, the twin may be a file that another machine means for both spellings.
constexpr Duration remembered_for = 60s;
constexpr std::size_t most_vacancies = 256;

}  // namespace

void VacatedNames::on_vacated(const Path& path) {
    if (vacancies_.size() == most_vacancies) vacancies_.pop_front();
    vacancies_.push_back({path, upper_case(path), now()});
}

void VacatedNames::on_taken(const Path& path) {
    if (vacancies_.empty()) return;
    const std::string folded = upper_case(path);
    std::erase_if(vacancies_, [&](const Vacancy& vacancy) { return vacancy.folded == folded; });
}

bool VacatedNames::contains(const Path& path) const {
    return std::ranges::any_of(vacancies_, [&](const Vacancy& vacancy) {
        return vacancy.path == path && now() - vacancy.since < remembered_for;
    });
}

}  // namespace cifsfuse::proto::share
