// The process's arguments, which every user can read in /proc.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/secret.h"

namespace cifsfuse::cli {

class Arguments {
public:
    // Overwrites the passwords in `arguments`, having kept them in memory that is wiped.
    explicit Arguments(std::span<char* const> arguments);

    // Safe to copy and to quote in a message.
    [[nodiscard]] const std::vector<std::string>& masked() const { return masked_; }

    // What was typed for `value`, which is one of masked() or its end. Ask in the order in which
    // the values were given, since two may look alike.
    Secret unmask(std::string_view value);

private:
    struct Hidden {
        std::string masked;
        Secret typed;
    };

    std::vector<std::string> masked_;
    std::vector<Hidden> hidden_;
};

}  // namespace cifsfuse::cli
