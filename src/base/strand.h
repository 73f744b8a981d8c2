// Which line of work the loop is running. It is to tasks what a thread id is to threads: a task
// shares the strand of the one that awaits it, and gets its own from started() or a TaskGroup.
#pragma once

#include <cstdint>
#include <utility>

namespace cifsfuse {

enum class Strand : std::uint64_t {};

inline thread_local Strand current_strand{};

// Runs a new strand until it goes out of scope.
class NewStrand {
public:
    NewStrand() : outer_(std::exchange(current_strand, Strand{++last_})) {}
    NewStrand(const NewStrand&) = delete;
    NewStrand& operator=(const NewStrand&) = delete;
    ~NewStrand() { current_strand = outer_; }

private:
    static inline thread_local std::uint64_t last_ = 0;
    Strand outer_;
};

}  // namespace cifsfuse
