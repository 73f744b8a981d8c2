// A throwaway copy of this machine, in which a test may install things.
#pragma once

#include <string>

#include "support/files.h"
#include "support/process.h"

namespace cifsfuse::test {

// An overlay of / whose changes stay in memory. It has no cifsfuse installed, no package lists and
// no name server. The user ann may use sudo, and owns a copy of the checkout and its release build.
class PrivateRoot {
public:
    PrivateRoot();
    PrivateRoot(const PrivateRoot&) = delete;
    PrivateRoot& operator=(const PrivateRoot&) = delete;
    ~PrivateRoot();

    // A path inside, as the test sees it.
    std::string operator/(std::string_view path) const { return top_ / path; }

    // bash in the checkout, stopping at the first command that fails.
    [[nodiscard]] Command script(const std::string& text) const;
    Outcome as_ann(const std::string& text) const;
    // On a terminal, where she types `password` when she is asked for it.
    Outcome as_ann_typing(const std::string& text, const std::string& password) const;

private:
    Folder top_ = scratch_folder();
};

}  // namespace cifsfuse::test
