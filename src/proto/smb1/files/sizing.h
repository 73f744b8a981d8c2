// Making a file longer or shorter, on servers that may acknowledge that and not do it, or leave
// their disk's old contents in the gap.
#pragma once

#include "proto/smb1/files/true_size.h"

namespace cifsfuse::proto::smb1 {

// What one share has shown. Each kind of change is checked until it has.
struct SizeSupport {
    enum class Support : std::uint8_t { untried, works, fails };

    // Reading a gap back cannot prove much, since a new disk holds zeros anyway. So the servers
    // that came before NT, some of which do not clear gaps, are not put to the test.
    explicit SizeSupport(const Smb1Facts& server)
        : clearing(server.has(Capability::nt_smbs) ? Support::untried : Support::fails) {}

    Support shortening = Support::untried;
    Support extending = Support::untried;
    Support writing_past_end = Support::untried;
    Support clearing;
    std::uint64_t zeros_seen = 0;  // in gaps
    bool handles_follow = false;   // see TrueSize
};

// One for each handle.
class Sizing {
public:
    Sizing(Smb1Context& context, LanmanPaths& paths, OpenFile& file, std::uint64_t size,
           SizeSupport& support, std::size_t write_size);

    TrueSize& size() { return size_; }
    // Fails with Cause::unsupported, leaving the file as it was, if no way works.
    Task<> resize(std::uint64_t size);
    Task<> write(std::uint64_t offset, Slice data, Priority priority);

private:
    using Support = SizeSupport::Support;

    [[nodiscard]] bool trusts_gaps() const;
    Task<> shorten(std::uint64_t before, std::uint64_t size);
    Task<> extend(ByteRange gap, Priority priority);
    Task<> write_past_end(std::uint64_t offset, Slice data, Priority priority);
    Task<> check_cleared(ByteRange gap, Priority priority);
    Task<> clear(ByteRange gap, Priority priority);
    Task<> put(std::uint64_t offset, Slice data, Priority priority);

    Smb1Context& context_;
    LanmanPaths& paths_;
    OpenFile& file_;
    SizeSupport& support_;
    std::size_t write_size_;
    TrueSize size_;

    std::uint64_t sent_end_ = 0;  // of the writes under way
    RequestGroup writes_;
    Mutex turn_;  // held while a gap is dealt with, so that no write of ours falls into it
};

}  // namespace cifsfuse::proto::smb1
