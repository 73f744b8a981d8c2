// Making a file longer or shorter, on servers that may acknowledge that and not do it, or leave
// their disk's old contents in the gap.
#pragma once

#include "proto/share/open_file.h"

namespace cifsfuse::proto::share {

// What one share has shown. Each kind of change is checked until it has.
struct SizeSupport {
    enum class Support : std::uint8_t { untried, works, fails };

    // Reading a gap back cannot prove much, since a new disk holds zeros anyway. So the servers
    // that came before NT, some of which do not clear gaps, are not put to the test.
    explicit SizeSupport(bool predates_nt)
        : clearing(predates_nt ? Support::fails : Support::untried) {}

    Support shortening = Support::untried;
    Support extending = Support::untried;
    Support writing_past_end = Support::untried;
    Support clearing;
    std::uint64_t zeros_seen = 0;  // in gaps
};

// An open file, as each dialect lets its size be seen and changed.
class SizedFile {
public:
    SizedFile(OpenFile opened, std::uint64_t size) : file(std::move(opened)), known_(size) {}
    virtual ~SizedFile() = default;

    virtual Task<> set_size(std::uint64_t size) = 0;
    // In an older way. Fails with Cause::unsupported if there is none.
    virtual Task<> set_size_plainly(std::uint64_t size) = 0;
    virtual Task<std::uint64_t> find_size() = 0;
    // Whether the file is at least that long.
    virtual Task<bool> reaches(std::uint64_t size) = 0;

    // As last found, or as our own changes have left it.
    [[nodiscard]] std::uint64_t known_size() const { return known_; }
    void on_written(std::uint64_t end) { on_resized(std::max(known_, end)); }
    void on_resized(std::uint64_t size) {
        known_ = size;
        ++changes_;
    }

    OpenFile file;

protected:
    // Take this before asking for the size, and give it to on_found() with the answer.
    [[nodiscard]] std::uint64_t changes() const { return changes_; }
    void on_found(std::uint64_t size, std::uint64_t changes_before) {
        known_ = changes_before == changes_ ? size : std::max(known_, size);
    }

private:
    std::uint64_t known_;
    std::uint64_t changes_ = 0;
};

// One for each handle.
class Sizing {
public:
    Sizing(ShareContext& context, SizedFile& sized, SizeSupport& support)
        : context_(context), sized_(sized), support_(support) {}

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

    ShareContext& context_;
    SizedFile& sized_;
    SizeSupport& support_;

    std::uint64_t sent_end_ = 0;  // of the writes under way
    RequestGroup writes_;
    Mutex turn_;  // held while a gap is dealt with, so that no write of ours falls into it
};

}  // namespace cifsfuse::proto::share
