// Holds man/cifsfuse.1 to the option table and to --help.
#include <map>

#include "cli/command_line.h"
#include "cli/options/table.h"
#include "cli/words.h"
#include "usage.h"

namespace cifsfuse::cli {
namespace {

// With continued lines joined and minus signs unescaped.
std::string manual_source() {
    std::string text = test::read_file(CIFSFUSE_SOURCE_DIR "/man/cifsfuse.1");
    for (std::size_t at = 0; (at = text.find("\\\n", at)) != std::string::npos;) text.erase(at, 2);
    for (std::size_t at = 0; (at = text.find("\\-", at)) != std::string::npos;) text.erase(at, 1);
    return text;
}

// The bold words in the tags of a section's entries, each with the subsection that it is in.
std::map<std::string, std::string> entries_of(std::string_view section) {
    const std::string manual = manual_source();
    std::map<std::string, std::string> entries;
    std::string_view current;
    std::string_view subsection;
    std::string_view previous;
    for (const std::string_view line : split(manual, "\n")) {
        if (line.starts_with(".SH ")) current = line.substr(4);
        if (line.starts_with(".SS ")) subsection = line.substr(4);
        if (std::exchange(previous, line) != ".TP" || current != section) continue;
        for (std::string_view run : split(line, "\\")) {
            if (take_until(run, "B") == "f") entries.emplace(take_until(run, "="), subsection);
        }
    }
    return entries;
}

TEST(Manual, AgreesWithTheOptionTable) {
    auto documented = entries_of("MOUNT OPTIONS");
    for (const OptionSpec& spec : option_table()) {
        for (const std::string_view name : split(spec.names, " ")) {
            const auto entry = documented.extract(std::string(name));
            ASSERT_TRUE(entry) << "the manual lacks " << name;
            const bool refused = !spec.refusal.empty();
            EXPECT_EQ(entry.mapped() == "Refused", refused) << name;
            EXPECT_EQ(entry.mapped() == "Accepted and ignored", !refused && !spec.apply) << name;
        }
    }
    for (const auto& [name, subsection] : documented) ADD_FAILURE() << "the table lacks " << name;
}

TEST(Manual, AgreesWithHelpOnTheFlags) {
    auto documented = entries_of("FLAGS");
    std::erase_if(documented, [](const auto& entry) { return !entry.first.starts_with("--"); });
    const std::string help = help_text(Program::cifsfuse);
    for (const std::string_view word : split(help, " \n")) {
        if (!word.starts_with("--")) continue;
        EXPECT_EQ(documented.erase(std::string(word)), 1U) << "the manual lacks " << word;
    }
    for (const auto& [flag, subsection] : documented) ADD_FAILURE() << "--help lacks " << flag;
}

}  // namespace
}  // namespace cifsfuse::cli
