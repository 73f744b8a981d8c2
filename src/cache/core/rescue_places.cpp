#include "cache/core/rescue_places.h"

#include <dirent.h>
#include <sys/stat.h>
#include <unistd.h>

#include <memory>

namespace cifsfuse::cache {

bool RescuePlace::holds(const std::string& name) const {
    struct stat folder {};
    return name.starts_with(rescue_prefix) && ::lstat((path + '/' + name).c_str(), &folder) == 0 &&
           S_ISDIR(folder.st_mode) && (!shared || folder.st_uid == ::geteuid());
}

std::vector<std::string> RescuePlace::folders() const {
    std::vector<std::string> names;
    const std::unique_ptr<DIR, int (*)(DIR*)> list(::opendir(path.c_str()), ::closedir);
    while (const dirent* entry = list ? ::readdir(list.get()) : nullptr) {
        if (holds(entry->d_name)) names.emplace_back(entry->d_name);
    }
    return names;
}

}  // namespace cifsfuse::cache
