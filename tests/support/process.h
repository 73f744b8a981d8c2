// Other programs, started by a test.
//
// They inherit no descriptor. An ordinary fork would close the test's files in the child, and each
// such close makes a FUSE mount flush the very data that a test may want to find still buffered.
#pragma once

#include <sys/types.h>

#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

#include "support/files.h"
#include "support/patience.h"

namespace cifsfuse::test {

// A program found through PATH, and its arguments. Begin with "env" to set variables.
using Command = std::vector<std::string>;

// Runs in a session of its own, with no terminal and no input. The destructor kills its group.
class Process {
public:
    explicit Process(const Command& command);
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    [[nodiscard]] pid_t id() const { return id_; }
    void signal(int number) const;
    // The exit status, or 128 plus the fatal signal; nothing if it still runs after `limit`.
    std::optional<int> wait(Time limit);
    // Standard output and standard error so far.
    [[nodiscard]] std::string output() const;

private:
    std::string output_path_;
    pid_t id_;
    UniqueFd handle_;
    std::optional<int> status_;
};

struct Outcome {
    static constexpr int timed_out = 124;

    int status = 0;
    std::string output;

    // The output. Throws unless the status is 0.
    std::string check() const;
};
std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

Outcome run(const Command& command, Time limit = 60s);

// bash in `folder`, stopping at the first command that fails.
[[nodiscard]] Command script_in(const Folder& folder, const std::string& script);
Outcome shell(const Folder& folder, const std::string& script, Time limit = 60s);

}  // namespace cifsfuse::test
