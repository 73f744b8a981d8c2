// Running the programs as a user would: from a shell, with the daemon in the background.
#pragma once

#include <gtest/gtest.h>

#include "support/mount.h"
#include "support/server.h"

namespace cifsfuse::test {

// Scripts run in a folder of their own that holds an empty `mnt`. The programs are on their PATH
// and where mount(8) looks. $SERVER, $SHARE, $PORT and $LOGIN are what reaches `endpoint_`.
class ProgramTest : public testing::Test {
protected:
    ProgramTest();
    // Unmounts, and fails the test if a daemon is left or has reported a sanitizer finding.
    ~ProgramTest() override;

    [[nodiscard]] Command script(const std::string& text) const;
    Outcome sh(const std::string& text) const { return run(script(text)); }
    // The same as `nobody`, who owns `mnt` from then on.
    Outcome sh_as_user(const std::string& text) const;
    // A script in a desktop session whose keyring is unlocked, and lasts from one call to the next.
    Outcome in_session(const std::string& text) const;
    // A shell script in the scripts' folder.
    void write_program(const std::string& name, const std::string& text) const;

    Samba& start_server(const std::string& global = "", const std::string& share = "");
    [[nodiscard]] bool mounted() const { return is_mounted(home_ / "mnt"); }
    // For the rest of the test, and once in each. The shell expands the text.
    void replace_in_etc(const std::string& name, const std::string& text) const;
    static void kill_daemon();
    // The ids of the processes of these programs, one to a line.
    [[nodiscard]] static std::string daemons();

    Folder home_ = scratch_folder();
    Endpoint endpoint_;

private:
    Folder programs_ = scratch_folder();
    Folder findings_ = scratch_folder();
    std::optional<Samba> server_;
};

// For EXPECT_TRUE: the command ended with `status`, having printed `words`.
testing::AssertionResult ends_with(const Outcome& outcome, int status, std::string_view words = "");

}  // namespace cifsfuse::test
