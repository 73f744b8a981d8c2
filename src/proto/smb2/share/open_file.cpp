#include "proto/smb2/share/open_file.h"

namespace cifsfuse::proto::smb2 {

namespace {

Task<> send_close(Smb2Context& context, Fid fid, CallOptions options) {
    co_await options.group->drained();
    Request request = close_request();
    request.aim_at(fid);
    const Reply reply = co_await context.call(std::move(request), options);
    if (!is_closed(reply.status())) reply.check();
}

}  // namespace

OpenFile::OpenFile(Smb2Context& context, Place place, Fid fid)
    : context_(&context),
      place_(std::move(place)),
      fid_(fid),
      requests_(std::make_shared<RequestGroup>()) {}

OpenFile::~OpenFile() {
    if (requests_)
        context_->close_in_background(send_close(*context_, fid_, options(Priority::normal)));
}

CallOptions OpenFile::options(Priority priority) const {
    if (!requests_) throw link_lost(Delivery::not_run);
    CallOptions options = Smb2Context::options_for(place_);
    options.priority = priority;
    options.group = requests_;
    return options;
}

Task<Reply> OpenFile::call(Request request, Priority priority, std::optional<Request> undo) {
    request.aim_at(fid_);
    if (undo) undo->aim_at(fid_);
    CallOptions how = options(priority);
    how.undo = std::move(undo);
    co_return co_await context_->call(std::move(request), std::move(how));
}

Task<Reply> OpenFile::call_sized(std::size_t wanted, std::function<Request(std::size_t)> make,
                                 Priority priority) {
    for (;;) {
        const std::size_t size =
            std::min(wanted, context_->client().connection().largest_transfer());
        Result<Reply> reply = co_await attempt(call(make(size), priority));
        if (reply || !is_short_of_credits(reply.error()) || size <= credit_size)
            co_return reply.take();
        wanted = size / 2;
    }
}

Task<Slice> OpenFile::read(std::uint64_t offset, std::size_t length, Priority priority) {
    length = std::min({length, context_->traits().read_size, context_->server().max_read});
    const std::function<Request(std::size_t)> make = [&](std::size_t size) {
        return read_request(offset, length = size);
    };
    const Reply reply = co_await call_sized(length, make, priority);
    co_return decode_read(reply, length);
}

Task<> OpenFile::write(std::uint64_t offset, Slice data, Priority priority) {
    std::size_t sent = 0;
    const std::function<Request(std::size_t)> make = [&](std::size_t size) {
        return write_request(offset, data.part(0, sent = size));
    };
    while (!data.empty()) {
        const std::size_t most =
            std::min({data.size(), context_->traits().write_size, context_->server().max_write});
        const Reply reply = co_await call_sized(most, make, priority);
        const std::size_t written = decode_write(reply, sent);
        if (written == 0) throw Error(ENOSPC, "the server's disk is full");
        offset += written;
        data = data.part(written);
    }
}

Task<Slice> OpenFile::control(std::uint32_t code, Bytes input, std::size_t room) {
    return decoded(call(control_request(code, std::move(input), room)), decode_control);
}

Task<> OpenFile::close(Priority priority) {
    if (!requests_) co_return;
    Task<> closing = send_close(*context_, fid_, options(priority));
    forget();
    co_await context_->shielded(std::move(closing));
}

}  // namespace cifsfuse::proto::smb2
