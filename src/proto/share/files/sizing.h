// Changing a file's size on servers that may acknowledge a change and not make it.
#pragma once

#include "proto/share/forms/form.h"

namespace cifsfuse::proto::share {

// One for a share. It checks each change until the server has shown that it can shorten a file.
class Sizing {
public:
    explicit Sizing(Form& form) : form_(form) {}

    // Fails with Cause::unsupported, leaving the file as it was, if no way works.
    Task<> resize(OpenFile& file, std::uint64_t size);
    // For a write that may start beyond the end of the file, which impacket drops in silence.
    Task<> write_past_end(OpenFile& file, std::uint64_t offset, Slice data, std::size_t piece);

private:
    enum class Verdict : std::uint8_t { untried, works, ignored };

    Task<> shorten(OpenFile& file, std::uint64_t before, std::uint64_t size);
    Task<> extend(OpenFile& file, std::uint64_t size);
    Task<std::uint64_t> size_of(OpenFile& file);

    Form& form_;
    Verdict shortening_ = Verdict::untried;
    Verdict extending_ = Verdict::untried;
    Verdict gaps_ = Verdict::untried;
};

}  // namespace cifsfuse::proto::share
