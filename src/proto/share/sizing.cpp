#include "proto/share/sizing.h"

namespace cifsfuse::proto::share {

namespace {

// A cluster of most disks.
constexpr std::uint64_t convincing_zeros = 4096;

// Whether it worked is checked afterwards, so only a real failure is of interest.
Task<> unless_unsupported(Task<> task) {
    Result<void> result = co_await attempt(std::move(task));
    if (!result.failed_with(Cause::unsupported)) result.take();
}

}  // namespace

bool Sizing::trusts_gaps() const {
    return support_.writing_past_end == Support::works && support_.clearing == Support::works;
}

Task<> Sizing::resize(std::uint64_t size) {
    const bool extends_well =
        support_.extending == Support::works && support_.clearing == Support::works;
    if (support_.shortening == Support::works && (size == 0 || extends_well)) {
        co_await sized_.set_size(size);
    } else {
        const Mutex::Guard turn = co_await turn_.lock();
        co_await writes_.drained();
        const std::uint64_t before = co_await sized_.find_size();
        const ByteRange gap{before, size};
        if (size < before) co_await shorten(before, size);
        if (size > before) co_await extend(gap, Priority::normal);
    }
    sized_.on_resized(size);
}

Task<> Sizing::shorten(std::uint64_t before, std::uint64_t size) {
    if (support_.shortening == Support::works) co_return co_await sized_.set_size(size);
    if (support_.shortening == Support::untried) {
        // impacket sets a size by writing a zero over what should be the last byte.
        Result<Slice> last_byte;
        if (size > 0)
            last_byte = co_await answer_to(sized_.file.read(size - 1, 1, Priority::normal));
        co_await unless_unsupported(sized_.set_size(size));
        const bool ignored = co_await sized_.reaches(before);
        support_.shortening = ignored ? Support::fails : Support::works;
        if (!ignored) co_return;
        if (last_byte) co_await sized_.file.write(size - 1, *last_byte, Priority::normal);
    }
    co_await unless_unsupported(sized_.set_size_plainly(size));
    const bool ignored = co_await sized_.reaches(before);
    if (ignored) throw not_offered("shortening a file");
}

Task<> Sizing::extend(ByteRange gap, Priority priority) {
    if (support_.clearing == Support::fails) co_return co_await clear(gap, priority);
    if (support_.extending == Support::works) {
        co_await sized_.set_size(gap.end);
    } else if (support_.extending == Support::untried) {
        co_await unless_unsupported(sized_.set_size(gap.end));
        const bool done = co_await sized_.reaches(gap.end);
        support_.extending = done ? Support::works : Support::fails;
    }
    if (support_.extending == Support::fails) {
        const Slice zero{Bytes(1)};
        co_await put(gap.end - 1, zero, priority);
        const bool done = co_await sized_.reaches(gap.end);
        if (!done) co_return co_await clear(gap, priority);
    }
    co_await check_cleared(gap, priority);
}

Task<> Sizing::write(std::uint64_t offset, Slice data, Priority priority) {
    // Such a server may take our writes in another order than we make them, and may drop one that
    // then leaves a gap. Keeping them in turn costs nothing there.
    const bool in_turn = context_.server().max_requests == 1;
    const auto may_leave_gap = [&] {
        return !trusts_gaps() &&
               offset > std::max(sized_.known_size(), writes_.any() ? sent_end_ : 0);
    };
    Mutex::Guard turn;
    if (in_turn || turn_.locked() || may_leave_gap()) turn = co_await turn_.lock();
    if (may_leave_gap()) {
        co_await writes_.drained();
        co_return co_await write_past_end(offset, data, priority);
    }
    if (!in_turn) turn.reset();
    co_await put(offset, data, priority);
}

Task<> Sizing::write_past_end(std::uint64_t offset, Slice data, Priority priority) {
    const std::uint64_t before = co_await sized_.find_size();
    const ByteRange gap{before, offset};
    if (offset <= before) co_return co_await put(offset, data, priority);
    if (support_.clearing != Support::fails && support_.writing_past_end != Support::fails) {
        co_await put(offset, data, priority);
        // impacket drops such a write in silence.
        const bool done = co_await sized_.reaches(offset + 1);
        support_.writing_past_end = done ? Support::works : Support::fails;
        if (done) co_return co_await check_cleared(gap, priority);
    }
    co_await extend(gap, priority);
    co_await put(offset, data, priority);
}

Task<> Sizing::check_cleared(ByteRange gap, Priority priority) {
    if (support_.clearing == Support::works) co_return;
    const std::size_t length = std::min(saturated_size(std::min(gap.size(), convincing_zeros)),
                                        context_.traits().read_size);
    Result<Slice> sample = co_await answer_to(sized_.file.read(gap.end - length, length, priority));
    if (!sample) co_return;
    if (std::ranges::all_of(sample->view(), [](std::uint8_t byte) { return byte == 0; })) {
        support_.zeros_seen += sample->size();
        if (support_.zeros_seen >= convincing_zeros) support_.clearing = Support::works;
    } else {
        support_.clearing = Support::fails;
        co_await clear(gap, priority);
    }
}

Task<> Sizing::clear(ByteRange gap, Priority priority) {
    const Slice zeros{Bytes(std::min(saturated_size(gap.size()), context_.traits().write_size))};
    for (std::uint64_t at = gap.start; at < gap.end; at += zeros.size()) {
        const Slice part = zeros.part(0, gap.end - at);
        co_await put(at, part, priority);
    }
}

Task<> Sizing::put(std::uint64_t offset, Slice data, Priority priority) {
    const std::uint64_t end = offset + data.size();
    sent_end_ = writes_.any() ? std::max(sent_end_, end) : end;
    const RequestGroup::Member writing(&writes_);
    co_await sized_.file.write(offset, data, priority);
    sized_.on_written(end);
}

}  // namespace cifsfuse::proto::share
