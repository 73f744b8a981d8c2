// The commands that README.md gives, so that tests run its very words.
#pragma once

#include <map>
#include <string>
#include <string_view>

#include "support/files.h"

namespace cifsfuse::test {

// By the heading above them. A command is a line of a code block, the alternative in its comment
// after "or:", or code in a sentence that has a space or starts with a folder of scripts.
[[nodiscard]] std::map<std::string, Names> commands_in(const std::string& markdown);

[[nodiscard]] std::map<std::string, Names> readme_commands();

// Hands out the commands of one section. The test fails if it has not taken them all.
class Section {
public:
    explicit Section(Names commands) : commands_(std::move(commands)), left_(commands_) {}
    Section(const Section&) = delete;
    Section& operator=(const Section&) = delete;
    ~Section();

    // Throws unless exactly one command starts with these words.
    [[nodiscard]] std::string take(std::string_view start);

private:
    Names commands_;
    Names left_;
};

}  // namespace cifsfuse::test
