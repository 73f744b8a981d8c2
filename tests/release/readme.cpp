#include "readme.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <iterator>
#include <sstream>
#include <stdexcept>

namespace cifsfuse::test {
namespace {

std::string trimmed(const std::string& text) {
    const std::size_t start = text.find_first_not_of(' ');
    if (start == std::string::npos) return "";
    return text.substr(start, text.find_last_not_of(' ') + 1 - start);
}

Names commands_in_code(const std::string& line) {
    constexpr std::string_view alternative = "# or:";
    Names found{trimmed(line.substr(0, line.find("# ")))};
    if (const std::size_t at = line.find(alternative); at != std::string::npos)
        found.push_back(trimmed(line.substr(at + alternative.size())));
    std::erase(found, "");
    return found;
}

Names commands_in_prose(const std::string& text) {
    Names found;
    std::istringstream parts(text);
    for (std::string code; std::getline(parts, code, '`') && std::getline(parts, code, '`');) {
        if (contains(code, " ") || code.starts_with("scripts/") || code.starts_with(".ci/"))
            found.push_back(code);
    }
    return found;
}

}  // namespace

std::map<std::string, Names> commands_in(const std::string& markdown) {
    std::map<std::string, Names> sections;
    std::map<std::string, std::string> prose;
    const auto add = [&](const std::string& heading, const Names& commands) {
        for (const std::string& command : commands) sections[heading].push_back(command);
    };
    std::istringstream lines(markdown);
    std::string heading;
    bool fenced = false;
    for (std::string line; std::getline(lines, line);) {
        if (trimmed(line).starts_with("```")) {
            fenced = !fenced;
        } else if (fenced || line.starts_with("    ")) {
            add(heading, commands_in_code(line));
        } else if (line.starts_with('#')) {
            heading = trimmed(line.substr(line.find(' ')));
        } else {
            prose[heading] += line + ' ';
        }
    }
    for (const auto& [above, text] : prose) add(above, commands_in_prose(text));
    return sections;
}

std::map<std::string, Names> readme_commands() {
    return commands_in(read_file(CIFSFUSE_SOURCE_DIR "/README.md"));
}

Section::~Section() {
    if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0) return;
    for (const std::string& command : left_) ADD_FAILURE() << "no test runs this: " << command;
}

std::string Section::take(std::string_view start) {
    Names found;
    std::ranges::copy_if(commands_, std::back_inserter(found), [&](const std::string& command) {
        return (command + ' ').starts_with(std::string(start) + ' ');
    });
    if (found.size() != 1) {
        throw std::runtime_error(std::to_string(found.size()) + " commands start with " +
                                 std::string(start));
    }
    std::erase(left_, found[0]);
    return found[0];
}

}  // namespace cifsfuse::test
