#include <array>

#include "cli/command_line.h"

#include "usage.h"

namespace cifsfuse::cli {
namespace {

using Words = std::vector<std::string>;

// Leaves in `words` what /proc would show.
CommandLine parse_in_place(Words& words, Program program = Program::cifsfuse) {
    std::vector<char*> pointers;
    pointers.reserve(words.size());
    for (std::string& word : words) pointers.push_back(word.data());
    Arguments arguments(pointers);
    return parse_command_line(program, arguments);
}

CommandLine parsed(Words words, Program program = Program::cifsfuse) {
    return parse_in_place(words, program);
}

Words lists_of(const CommandLine& line) {
    Words lists;
    for (const Secret& list : line.options) lists.emplace_back(list.reveal());
    return lists;
}

TEST(CommandLine, FlagsGoAnywhereAndCombine) {
    const CommandLine line =
        parsed({"-fo", "a", "//nas/data", "-r", "--options=b", "/mnt", "-oc", "-v"});
    EXPECT_EQ(line.source.reveal(), "//nas/data");
    EXPECT_EQ(line.folder, "/mnt");
    EXPECT_EQ(lists_of(line), (Words{"a", "ro", "b", "c"}));
    EXPECT_TRUE(line.foreground && line.verbose && !line.fake);
}

TEST(CommandLine, ForTheHelperFMeansFake) {
    const CommandLine line = parsed({"//nas/data", "/mnt", "-sfnv", "-t", "cifsfuse", "-o", "rw"},
                                    Program::mount_helper);
    EXPECT_TRUE(line.fake && line.sloppy && !line.foreground);
    EXPECT_EQ(line.command, Action::mount);
}

TEST(CommandLine, CommandsTakeTheirOwnOperands) {
    EXPECT_EQ(parsed({"status"}).command, Action::status);
    EXPECT_EQ(parsed({"status", "--json", "status"}).folder, "status");
    EXPECT_EQ(parsed({"probe", "//nas"}).source.reveal(), "//nas");
    EXPECT_EQ(parsed({"probe", "--help"}).command, Action::help);
}

TEST(CommandLine, MistakesAreNamed) {
    const auto refusal = [](const Words& words) { return usage_error([&] { parsed(words); }); };
    EXPECT_PRED2(contains, refusal({}), "SOURCE MOUNTPOINT");
    EXPECT_PRED2(contains, refusal({"shares"}), "shares //SERVER");
    EXPECT_PRED2(contains, refusal({"//nas/My", "Files", "/mnt"}), "too many");
    EXPECT_PRED2(contains, refusal({"stauts"}), "did you mean 'status'");
    EXPECT_PRED2(contains, refusal({"//nas/data", "/mnt", "--fast"}), "--fast");
    EXPECT_PRED2(contains, refusal({"//nas/data", "/mnt", "--json"}), "no --json");
    EXPECT_PRED2(contains, refusal({"//nas/data", ""}), "empty");
    EXPECT_FALSE(contains(refusal({"--password=hunter2"}), "hunter2"));
}

TEST(CommandLine, PasswordsLeaveTheArgumentsButReachTheOptions) {
    Words words{"smb://ann:one@nas/data",
                "/mnt/pass/x=y",
                "-o",
                "password=two",
                "-o",
                "password=2,,",
                "-ouser=ann%three",
                "--options=ro,pass2=four,uid=1"};
    const CommandLine line = parse_in_place(words);
    EXPECT_EQ(words, (Words{"smb://ann:***@nas/data", "/mnt/pass/x=y", "-o", "password=***", "-o",
                            "password=***", "-ouser=ann%*****", "--options=ro,pass2=**********"}));
    EXPECT_EQ(line.source.reveal(), "smb://ann:one@nas/data");
    EXPECT_EQ(lists_of(line),
              (Words{"password=two", "password=2,,", "user=ann%three", "ro,pass2=four,uid=1"}));
}

// In quadratic time this would take hours.
TEST(CommandLine, AHugeArgumentIsMaskedInOnePass) {
    std::string argument;
    for (int i = 0; i < 1'000'000; ++i) argument += "pass";
    argument += ",password=secret";
    const std::array pointers{argument.data()};
    const Arguments arguments(pointers);
    EXPECT_TRUE(argument.ends_with(",password=******"));
}

}  // namespace
}  // namespace cifsfuse::cli
