#include "cache/file/file_writer.h"

#include "base/scoped_count.h"

namespace cifsfuse::cache {

using proto::Priority;

namespace {

constexpr Duration write_behind_delay = 1s;
constexpr std::size_t most_scattered_writes = 64;
// A request this small goes ahead of bulk transfers.
constexpr std::size_t small_write = 32 << 10;
// Data that has lain unsent this long means that we were suspended or stopped. The server forces a
// break after 35 s, so someone else may have written.
constexpr proto::Ticks longest_trusted_pause = 25s;
constexpr Duration longest_wait_for_rescue = 2s;
// The kernel may write a mapping back a page at a time, and each is not worth a folder.
constexpr Duration time_to_gather_pages = 200ms;
constexpr std::size_t most_gathered = 16 << 20;
// Requests go in bursts while the server is busy. On a fast link, waking it for each one costs more
// than copying the data.
constexpr std::size_t requests_in_burst = 8;
// A longer run of writes is a copy or a download, which is seldom read back.
constexpr std::uint64_t longest_cached_run = 16 << 20;

}  // namespace

FileWriter::~FileWriter() {
    rescue_refused();
    volume_.flow.dirty.on_cost_changed(*this, accounted_cost_, 0);
}

bool FileWriter::busy() const {
    return contents_.pages.unsaved_cost() > 0 || !in_flight_.empty() || failing_.has_value();
}

bool FileWriter::has_only_a_tail() const {
    return in_flight_.empty() && contents_.pages.dirty_bytes() <= small_write &&
           contents_.pages.dirty_bytes() <= volume_.traits().write_size;
}

Task<> FileWriter::wait_for_room() {
    // A flush must end even if a program never stops writing.
    while ((flushers_ > 0 || failing_) && busy()) co_await progress_.wait();
    co_await volume_.flow.dirty.wait_for_room();
}

void FileWriter::check_failures_since(std::uint64_t failures) const {
    if (failures_ != failures) throw Error(last_failure_.value());
}

void FileWriter::start_sending() {
    if (in_flight_.empty()) send(true);
}

void FileWriter::store(Piece piece) {
    const ByteRange range = piece.range();
    if (!busy()) last_activity_ = wall_clock();
    contents_.on_change(range);
    for (Piece& old : contents_.pages.pieces(Pages::State::clean, range))
        contents_.overwritten.keep(std::move(old));
    contents_.pages.write(std::move(piece));
    if (range.start != run_.end) run_.start = range.start;
    run_.end = range.end;
    account();
    drop_behind();

    const std::size_t requests = in_flight_.size() < requests_in_burst ? 1 : requests_in_burst;
    if (contents_.pages.dirty_bytes() >= requests * volume_.traits().write_size ||
        contents_.pages.dirty_extents() >= most_scattered_writes) {
        send(false);
    }
    if (!delay_.pending()) delay_.set(write_behind_delay, [this] { send(true); });
}

// Spares the rest of the cache, and lets a few buffers serve the whole run. What the check after an
// outage compares stays: the run's first extent, and the latest that the server has acknowledged.
void FileWriter::drop_behind() {
    const std::uint64_t kept = contents_.pages.unsaved_cost() + most_bytes_compared;
    if (run_.size() > std::max(longest_cached_run, kept)) {
        contents_.pages.drop_clean({run_.start + 1, run_.end - kept});
    }
}

void FileWriter::account() {
    const std::size_t cost = contents_.pages.unsaved_cost();
    volume_.flow.dirty.on_cost_changed(*this, std::exchange(accounted_cost_, cost), cost);
    if (cost > 0) return;
    buffered_ = false;
    contents_.overwritten.clear();
}

// Unless `everything` is asked for, holds back the partial request that the next write may fill.
void FileWriter::send(bool everything) {
    if (failing_ || reopening_ || contents_.pages.dirty_bytes() == 0) return;
    if (in_flight_.empty() && wall_clock() - last_activity_ > longest_trusted_pause) {
        server_handle_.distrust();
    }
    const std::size_t step = volume_.traits().write_size;
    std::uint64_t from = 0;
    while (const auto run = contents_.pages.dirty_run(from, step)) {
        from = run->end;
        if (!everything && run->size() < step && run->end == run_.end) continue;
        // A server may carry out requests in any order.
        if (overlaps_one_in_flight(*run)) continue;

        auto handle = needs_check_ ? std::nullopt : server_handle_.try_use();
        if (!handle) return node_.run_in_background(reopen_and_send());
        Priority priority = run->size() > small_write ? Priority::bulk : Priority::normal;
        if (urgent_flushers_ > 0) priority = Priority::urgent;
        in_flight_.emplace(run->end, run->start);
        Piece piece{run->start, contents_.pages.begin_sending(*run)};
        node_.run_in_background(transmit(std::move(piece), std::move(*handle), priority));
        if (failing_ || reopening_) return;
    }
}

bool FileWriter::overlaps_one_in_flight(ByteRange run) const {
    const auto next = in_flight_.upper_bound(run.start);
    return next != in_flight_.end() && next->second < run.end;
}

Task<> FileWriter::transmit(Piece piece, ServerHandle::Use handle, Priority priority) {
    const ByteRange run = piece.range();
    contents_.record.on_sending(run.end);
    contents_.time.on_sending();
    const Pace::Transfer measure = volume_.flow.writes.begin(piece.data.size());
    const Result<void> outcome = co_await attempt(locks_.write(*handle, piece, priority));
    volume_.flow.writes.end(measure, static_cast<bool>(outcome));

    in_flight_.erase(run.end);
    contents_.pages.end_sending(run, outcome ? Pages::State::clean : Pages::State::dirty);
    last_activity_ = wall_clock();
    if (outcome) {
        replays_ = 0;
        contents_.record.on_acknowledged(run.end);
        contents_.on_stored(run);
        for (const Piece& newer : contents_.pages.pieces(Pages::State::dirty, run))
            contents_.overwritten.keep(piece.within(newer.range()));
        node_.on_edit();  // a query sent before this may not include it
    } else if (outcome.failed_with(Cause::link_lost)) {
        contents_.overwritten.on_unanswered(piece);
        server_handle_.lose(*handle);
    } else if (!failing_) {
        failing_ = outcome.error();
    }
    account();
    progress_.wake_all();

    if (failing_) {
        give_up(*failing_);
    } else if (!outcome || flushers_ > 0 || !delay_.pending() || !contents_.buffers_writes()) {
        send(true);
    }
}

Task<> FileWriter::reopen_and_send() {
    reopening_ = true;
    while (!in_flight_.empty()) co_await progress_.wait();
    Result<void> reopened = co_await attempt(server_handle_.ensure_open());
    // The data may have been written under a lock on another file.
    for (const ThreadId writer : descriptors_.writers()) {
        if (reopened) reopened = co_await attempt(volume_.context.fence.check(writer));
    }
    needs_check_ = false;
    reopening_ = false;
    last_activity_ = wall_clock();

    if (!reopened) {
        give_up(reopened.error());
    } else if (++replays_ > ServerHandle::most_replays) {
        give_up(Error(EIO, "the connection ends each time that this data is sent"));
    } else {
        send(true);
    }
}

Task<> FileWriter::flush(Priority priority) {
    const std::uint64_t failures = failures_;
    const ScopedCount flushing(flushers_);
    const ScopedCount hurrying(urgent_flushers_, priority == Priority::urgent);
    // A write that was woken before us may have stored more.
    for (send(true); busy(); send(true)) co_await progress_.wait();
    progress_.wake_all();
    check_failures_since(failures);
}

void FileWriter::give_up(const Error& error) {
    if (!busy()) return;
    if (!failing_) failing_ = error;
    if (in_flight_.empty() && !abandoning_) node_.run_in_background(abandon());
}

Task<> FileWriter::abandon() {
    abandoning_ = true;
    // A program that hears of the error finds the data already saved.
    take_unsaved(*failing_);
    if (const auto saved = rescue_refused()) co_await saved->wait_for(longest_wait_for_rescue);
    last_failure_ = std::exchange(failing_, std::nullopt);
    ++failures_;
    replays_ = 0;
    abandoning_ = false;
    progress_.wake_all();
}

void FileWriter::rescue_everything(const Error& error) {
    take_unsaved(error);
    for (const Piece& written : write_backs.take_all()) {
        for (Piece& part : contents_.kernel_pages.current_parts(written))
            refuse(std::move(part), error);
    }
    rescue_refused();
    has_ended_ = true;
}

void FileWriter::take_unsaved(const Error& error) {
    contents_.pages.end_sending(whole_file, Pages::State::dirty);
    const std::vector<Piece> unsaved = contents_.pages.pieces(Pages::State::dirty);
    if (unsaved.empty()) return;
    for (const Piece& piece : unsaved) {
        contents_.pages.discard(piece.range());
        // Otherwise the program still has the data, and its write(2) is about to fail.
        if (buffered_) refuse(piece, error);
    }
    account();
    contents_.on_writes_lost();
}

// The error belongs to the file: the kernel writes mapped pages through any descriptor it likes.
void FileWriter::refuse(Piece piece, const Error& error) {
    if (has_ended_) return;
    if (refused_.dirty_bytes() >= most_gathered) rescue_refused();
    descriptors_.report_lost_write(error);
    contents_.on_refused(piece.range(), error);
    refusal_ = error.what();
    refused_.write(std::move(piece));
    if (!rescue_delay_.pending())
        rescue_delay_.set(time_to_gather_pages, [this] { rescue_refused(); });
}

std::shared_ptr<Event> FileWriter::rescue_refused() {
    rescue_delay_.cancel();
    std::vector<Piece> pieces = refused_.pieces(Pages::State::dirty);
    if (pieces.empty()) return nullptr;
    refused_.discard(whole_file);
    return rescue_.save(node_.describe(), refusal_, std::move(pieces));
}

}  // namespace cifsfuse::cache
