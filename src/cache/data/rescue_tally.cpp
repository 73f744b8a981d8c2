#include "cache/data/rescue_tally.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "base/stop.h"
#include "cache/data/rescue_folder.h"

namespace cifsfuse::cache {

void RescueTally::listen() {
    if (!changes_) changes_ = UniqueFd(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
}

std::uint64_t RescueTally::taken() {
    // The number changes when the path has come to lead to another folder.
    const int watch = ::inotify_add_watch(changes_.get(), place_.path.c_str(),
                                          IN_CREATE | IN_DELETE | IN_MOVE | IN_ONLYDIR);
    const int earlier = std::exchange(watch_, watch);
    if (earlier >= 0 && earlier != watch) ::inotify_rm_watch(changes_.get(), earlier);
    const bool followed = follow_changes();
    if (std::exchange(doubted_, false) || !followed || watch < 0 || watch != earlier) measure_all();
    return total_;
}

void RescueTally::doubt() {
    doubted_ = real_now() >= trusted_until_;
}

// Whether every change was reported.
bool RescueTally::follow_changes() {
    bool complete = true;
    std::array<char, 4096> events{};
    for (ssize_t size = 0; (size = ::read(changes_.get(), events.data(), events.size())) > 0;) {
        inotify_event event;
        for (const char* at = events.data(); at < events.data() + size;
             at += sizeof event + event.len) {
            std::memcpy(&event, at, sizeof event);
            if ((event.mask & IN_Q_OVERFLOW) != 0) complete = false;
            if (event.len > 0) measure(at + sizeof event);
        }
    }
    return complete;
}

void RescueTally::measure_all() {
    // Doubt may use up a hundredth of the time, however many folders there are.
    constexpr int rest_per_work = 100;
    const Instant began = real_now();
    sizes_.clear();
    total_ = 0;
    for (const std::string& name : place_.folders()) measure(name);
    const Instant ended = real_now();
    trusted_until_ = ended + (ended - began) * rest_per_work;
}

void RescueTally::measure(const std::string& name) {
    if (const auto known = sizes_.extract(name)) total_ -= known.mapped();
    if (place_.holds(name)) total_ += sizes_[name] = space_taken_by(place_.path + '/' + name);
}

}  // namespace cifsfuse::cache
