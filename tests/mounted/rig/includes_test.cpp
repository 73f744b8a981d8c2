// The rule of scripts/lint that keeps the source's folders in layers.
#include <gtest/gtest.h>

#include <filesystem>

#include "support/files.h"
#include "support/process.h"

namespace cifsfuse::test {
namespace {

// What the script says of a source in which each first file includes the second.
std::string faults_of(const std::vector<std::pair<std::string, std::string>>& includes) {
    const Folder source = scratch_folder();
    for (const auto& [file, included] : includes) {
        std::filesystem::create_directories(std::filesystem::path(source / file).parent_path());
        write_file(source / file, "#include \"" + included + "\"\n");
    }
    const Outcome outcome = run({CIFSFUSE_SOURCE_DIR "/scripts/check-includes", source.path});
    EXPECT_EQ(outcome.status, outcome.output.empty() ? 0 : 1);
    return outcome.output;
}

TEST(Includes, ThatRunOneWayPass) {
    EXPECT_EQ(faults_of({{"cache/a/x.h", "cache/b/y.h"}, {"cache/b/y.h", "proto/api/share.h"}}),
              "");
}

TEST(Includes, ThatGoRoundThroughOthersFail) {
    EXPECT_TRUE(contains(faults_of({{"cache/a/x.h", "cache/b/y.h"},
                                    {"cache/b/z.cpp", "cache/top.h"},
                                    {"cache/top.h", "cache/a/w.h"}}),
                         "a -> b -> top -> a"));
}

TEST(Includes, ThatReachPastALayerFail) {
    EXPECT_TRUE(contains(faults_of({{"cli/t.cpp", "proto/wire/strings.h"}}), "may not reach"));
    EXPECT_TRUE(
        contains(faults_of({{"proto/share/x.h", "proto/smb1/y.h"}}), "does not come before"));
    EXPECT_TRUE(contains(faults_of({{"proto/dfs/x.h", "proto/smb1/y.h"}}), "name a dialect"));
}

}  // namespace
}  // namespace cifsfuse::test
