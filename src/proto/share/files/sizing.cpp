#include "proto/share/files/sizing.h"

namespace cifsfuse::proto::share {

namespace {

// Whether it worked is checked afterwards, so only a real failure is of interest.
Task<> unless_unsupported(Task<> task) {
    Result<void> result = co_await attempt(std::move(task));
    if (!result.failed_with(Cause::unsupported)) result.take();
}

}  // namespace

Task<> Sizing::resize(OpenFile& file, std::uint64_t size) {
    if (shortening_ == Verdict::works && (size == 0 || extending_ == Verdict::works)) {
        co_return co_await form_.set_size(file, size);
    }
    const std::uint64_t before = co_await size_of(file);
    if (size < before) co_await shorten(file, before, size);
    if (size > before) co_await extend(file, size);
}

Task<> Sizing::shorten(OpenFile& file, std::uint64_t before, std::uint64_t size) {
    if (shortening_ == Verdict::works) co_return co_await form_.set_size(file, size);
    if (shortening_ == Verdict::untried) {
        // impacket sets a size by writing a zero over what should be the last byte.
        Result<Slice> last_byte;
        if (size > 0) last_byte = co_await answer_to(file.read(size - 1, 1, Priority::normal));
        co_await unless_unsupported(form_.set_size(file, size));
        const std::uint64_t after = co_await size_of(file);
        shortening_ = after < before ? Verdict::works : Verdict::ignored;
        if (after < before) co_return;
        if (last_byte) co_await file.write(size - 1, *last_byte, 1, Priority::normal);
    }
    co_await unless_unsupported(form_.Form::set_size(file, size));
    const std::uint64_t after = co_await size_of(file);
    if (after >= before) throw not_offered("shortening a file");
}

Task<> Sizing::extend(OpenFile& file, std::uint64_t size) {
    if (extending_ == Verdict::works) co_return co_await form_.set_size(file, size);
    if (extending_ == Verdict::untried) {
        co_await unless_unsupported(form_.set_size(file, size));
        const std::uint64_t after = co_await size_of(file);
        extending_ = after >= size ? Verdict::works : Verdict::ignored;
        if (after >= size) co_return;
    }
    const Slice zero{Bytes(1)};
    co_await file.write(size - 1, zero, 1, Priority::normal);
    const std::uint64_t after = co_await size_of(file);
    if (after < size) throw not_offered("extending a file");
}

Task<> Sizing::write_past_end(OpenFile& file, std::uint64_t offset, Slice data, std::size_t piece) {
    bool leaves_gap = false;
    if (gaps_ != Verdict::works) leaves_gap = offset > co_await size_of(file);
    if (leaves_gap && gaps_ == Verdict::untried) {
        co_await file.write(offset, data, piece, Priority::normal);
        const std::uint64_t after = co_await size_of(file);
        gaps_ = after > offset ? Verdict::works : Verdict::ignored;
        if (after > offset) co_return;
    }
    if (leaves_gap) co_await extend(file, offset);
    co_await file.write(offset, data, piece, Priority::normal);
}

Task<std::uint64_t> Sizing::size_of(OpenFile& file) {
    const Metadata metadata = co_await form_.query(file);
    co_return metadata.info.size;
}

}  // namespace cifsfuse::proto::share
