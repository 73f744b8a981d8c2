#include "proto/share/open_file.h"

namespace cifsfuse::proto::share {

namespace {

Task<> close_after(std::shared_ptr<RequestGroup> requests, ShareContext& context, Place place,
                   HandleId id) {
    co_await requests->drained();
    const Status status = co_await context.send_close(place, id, requests);
    if (status != Status::success && !is_closed(status)) throw to_error(status);
}

}  // namespace

OpenFile::OpenFile(ShareContext& context, Place place, HandleId id)
    : context_(&context),
      place_(std::move(place)),
      id_(id),
      requests_(std::make_shared<RequestGroup>()) {}

OpenFile::~OpenFile() {
    place_.priority = Priority::normal;
    if (requests_) context_->close_in_background(close_after(requests_, *context_, place_, id_));
}

std::shared_ptr<RequestGroup> OpenFile::requests() const {
    if (!requests_) throw link_lost(Delivery::not_run);
    return requests_;
}

Task<Slice> OpenFile::read(std::uint64_t offset, std::size_t length, Priority priority) {
    return context_->send_read(*this, offset, std::min(length, context_->traits().read_size),
                               priority);
}

Task<Bytes> OpenFile::read_start(std::size_t limit) {
    Bytes content;
    while (content.size() < limit) {
        const Slice part = co_await read(content.size(), limit - content.size(), place_.priority);
        if (part.empty()) break;
        content.insert(content.end(), part.view().begin(), part.view().end());
    }
    co_return content;
}

Task<> OpenFile::write(std::uint64_t offset, Slice data, Priority priority) {
    while (!data.empty()) {
        const Slice part = data.part(0, context_->traits().write_size);
        const std::size_t written = co_await context_->send_write(*this, offset, part, priority);
        // That is how DOS reports it.
        if (written == 0) throw Error(ENOSPC, "the server's disk is full");
        offset += written;
        data = data.part(written);
    }
}

Task<> OpenFile::close(Priority priority) {
    if (!requests_) co_return;
    Place place = place_;
    place.priority = priority;
    Task<> closing = close_after(std::exchange(requests_, nullptr), *context_, place, id_);
    co_await context_->shielded(std::move(closing));
}

}  // namespace cifsfuse::proto::share
