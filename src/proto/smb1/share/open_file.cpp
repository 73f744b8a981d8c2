#include "proto/smb1/share/open_file.h"

#include "proto/smb1/share/fallback.h"
#include "proto/smb1/share/traits.h"

namespace cifsfuse::proto::smb1 {

namespace {

Task<> send_close(TreeClient& client, Fid fid, CallOptions options) {
    co_await options.group->drained();
    try {
        co_await checked(client.call(commands::close(fid), options));
    } catch (const Error& error) {
        if (!is_outage(error) && status_of(error) != Status::invalid_handle) throw;
    }
}

}  // namespace

OpenFile::OpenFile(Smb1Context& context, Place place, Fid fid)
    : context_(&context),
      place_(std::move(place)),
      fid_(fid),
      requests_(std::make_shared<RequestGroup>()) {}

OpenFile::~OpenFile() {
    if (requests_)
        context_->in_background(best_effort(send_close(context_->client(), fid_, options())));
}

CallOptions OpenFile::options(Priority priority) const {
    if (!requests_) throw link_lost(Delivery::not_run);
    return {.generation = place_.generation, .priority = priority, .group = requests_};
}

Task<Reply> OpenFile::call(Request request, Priority priority) {
    co_return co_await context_->call(std::move(request), options(priority));
}

Task<TransactionReply> OpenFile::transact(Transaction transaction, Priority priority) {
    co_return co_await context_->transact(std::move(transaction), options(priority));
}

Task<TransactionReply> OpenFile::query(commands::QueryLevel level) {
    return transact(commands::query_file(fid_, level));
}

Task<> OpenFile::set(commands::Setting setting, Priority priority) {
    return checked(transact(commands::set_file(fid_, std::move(setting)), priority));
}

Task<Slice> OpenFile::read(std::uint64_t offset, std::size_t length, Priority priority) {
    CallOptions how = options(priority);
    how.reply_size = length;
    const Reply reply = co_await context_->call(
        commands::read_andx(fid_, offset, length, context_->offsets()), std::move(how));
    co_return commands::decode_read(reply, length);
}

Task<Bytes> OpenFile::read_start(std::size_t limit) {
    const std::size_t piece = small_io_size(context_->server());
    Bytes content;
    while (content.size() < limit) {
        const std::size_t length = std::min(piece, limit - content.size());
        const Slice part = co_await read(content.size(), length, place_.priority);
        if (part.empty()) break;
        content.insert(content.end(), part.view().begin(), part.view().end());
    }
    co_return content;
}

Task<> OpenFile::write(std::uint64_t offset, Slice data, std::size_t piece, Priority priority) {
    while (!data.empty()) {
        const Slice part = data.part(0, piece);
        const Reply reply =
            co_await call(commands::write_andx(fid_, offset, part, context_->offsets()), priority);
        const std::size_t written = commands::decode_write(reply, part.size());
        // That is how DOS reports it.
        if (written == 0) throw Error(ENOSPC, "the server's disk is full");
        offset += written;
        data = data.part(written);
    }
}

Task<> OpenFile::close(Priority priority) {
    if (!requests_) co_return;
    Task<> closing = send_close(context_->client(), fid_, options(priority));
    forget();
    co_await context_->shielded(std::move(closing));
}

Task<OpenedFile> nt_open(Smb1Context& context, const Place& place, commands::NtCreate create) {
    create.extended_reply = context.server().has(Capability::passthrough);
    Task<Reply> call = context.call(place, commands::nt_create(context.text(), place.path, create));
    return context.shielded(
        own_opened(context, place, std::move(call), commands::decode_nt_create));
}

Task<OpenedFile> nt_open_for_metadata(Smb1Context& context, const Place& place,
                                      commands::NtCreate create) {
    return require(context, Feature::nt_open_metadata, nt_open(context, place, create), "NT opens");
}

Task<OpenedFile> nt_open_itself(Smb1Context& context, const Place& place, std::uint32_t access) {
    commands::NtCreate create{.access = access | commands::access::read_attributes};
    // The option came with Windows 2000, as did pass-through.
    if (context.server().has(Capability::passthrough)) {
        create.options = commands::create_option::open_reparse_point;
    }
    return nt_open_for_metadata(context, place, create);
}

}  // namespace cifsfuse::proto::smb1
