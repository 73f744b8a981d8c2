// The check of scripts/lint that each file compiles outside a unity build.
#include <gtest/gtest.h>

#include "support/files.h"
#include "support/process.h"

namespace cifsfuse::test {
namespace {

// Enough files include `common.h` for it to be precompiled.
class CompilingAlone : public testing::Test {
protected:
    CompilingAlone() {
        write_file(source_ / "compile_commands.json",
                   R"([{"command": "c++ -std=c++20 -c a.cpp"}])");
        write_file(source_ / "common.h", "#pragma once\n#include <cstdint>\n");
        for (const char name : std::string_view("abcdefgh"))
            write_file(source_.path + '/' + name + ".cpp",
                       "#include \"common.h\"\nstd::int8_t x;\n");
    }

    [[nodiscard]] Outcome check() const {
        return run({CIFSFUSE_SOURCE_DIR "/scripts/check-alone", source_.path, source_.path});
    }

    void expect_only_fault_in(const std::string& name) const {
        const Outcome outcome = check();
        EXPECT_EQ(outcome.status, 1);
        EXPECT_EQ(occurrences(outcome.output, "does not compile"), 1U) << outcome;
        EXPECT_PRED2(contains, outcome.output, source_ / name + " does not compile");
    }

    Folder source_ = scratch_folder();
};

TEST_F(CompilingAlone, CompleteFilesPass) {
    EXPECT_EQ(check().check(), "9 of 9 files compile by themselves\n");
}

TEST_F(CompilingAlone, AFileGetsNothingFromAHeaderThatItDoesNotInclude) {
    write_file(source_ / "z.cpp", "#if 0\n#include \"common.h\"\n#endif\nstd::int8_t x;\n");
    expect_only_fault_in("z.cpp");
}

TEST_F(CompilingAlone, AHeaderThatLeansOnItsIncluderFails) {
    write_file(source_ / "z.h", "extern std::int8_t x;\n");
    write_file(source_ / "z.cpp", "#include \"common.h\"\n#include \"z.h\"\n");
    expect_only_fault_in("z.h");
}

TEST_F(CompilingAlone, AHeaderGetsNothingFromWhatItsSourceIncludesLater) {
    write_file(source_ / "z.h", "extern std::int8_t x;\n");
    write_file(source_ / "z.cpp", "#include \"z.h\"\n#include \"common.h\"\n");
    expect_only_fault_in("z.h");
}

}  // namespace
}  // namespace cifsfuse::test
