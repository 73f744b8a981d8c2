#include "cache/tree/kernel_view.h"

namespace cifsfuse::cache {

void KernelView::on_name_lost(const KernelName& name) {
    constexpr Duration longest_path_walk = 1s;
    constexpr std::size_t most_kept = 4;
    if (!knows_node()) return;
    if (!may_hold_lost_name()) {
        lost_names_ = {name};
    } else if (!lost_names_.empty() && std::ranges::count(lost_names_, name) == 0) {
        lost_names_.push_back(name);
        if (lost_names_.size() > most_kept) lost_names_.clear();
    }
    lost_name_until_ = std::max(names_until_, now()) + longest_path_walk;
}

}  // namespace cifsfuse::cache
