// A FID, which is closed when its owner lets go of it.
#pragma once

#include "proto/smb1/messages/open.h"
#include "proto/smb1/share/smb1_context.h"

namespace cifsfuse::proto::smb1 {

class OpenFile {
public:
    OpenFile(Smb1Context& context, Place place, Fid fid);
    OpenFile(OpenFile&& other) noexcept = default;
    OpenFile& operator=(OpenFile&&) = delete;
    ~OpenFile();

    [[nodiscard]] Fid fid() const { return fid_; }
    // Where it was opened. It may have been renamed since.
    [[nodiscard]] const Place& place() const { return place_; }
    // Whether a request on it is under way.
    [[nodiscard]] bool is_busy() const { return requests_ && requests_->any(); }
    [[nodiscard]] CallOptions options(Priority priority = Priority::normal) const;

    Task<Reply> call(Request request, Priority priority = Priority::normal);
    Task<TransactionReply> transact(Transaction transaction, Priority priority = Priority::normal);
    Task<TransactionReply> query(commands::QueryLevel level);
    Task<> set(commands::Setting setting, Priority priority = Priority::normal);

    // One request. Empty at the end of the file.
    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority);
    // Up to `limit` bytes from the start, in requests that any server takes.
    Task<Bytes> read_start(std::size_t limit);
    // All of `data`, in requests of at most `piece` bytes.
    Task<> write(std::uint64_t offset, Slice data, std::size_t piece, Priority priority);

    // Follows the requests in flight. It succeeds if the link is lost, which closes the file too.
    Task<> close(Priority priority = Priority::normal);
    // The server no longer knows the FID, and may give it to another file.
    void forget() { requests_.reset(); }

private:
    Smb1Context* context_;
    Place place_;
    Fid fid_;
    std::shared_ptr<RequestGroup> requests_;  // none once it is closed
};

struct OpenedFile {
    OpenFile file;
    Oplock oplock = Oplock::none;
    Metadata metadata;
};

// Takes charge of what `call` opens. Shield it, so that a cancelled open is still closed.
template <class AnyReply, class Decode>
Task<OpenedFile> own_opened(Smb1Context& context, Place place, Task<AnyReply> call, Decode decode) {
    const AnyReply reply = co_await call;
    const commands::OpenReply opened = decode(reply);
    OpenedFile owned{OpenFile(context, std::move(place), opened.fid), opened.oplock, opened.file};
    co_return owned;
}

Task<OpenedFile> nt_open(Smb1Context& context, const Place& place, commands::NtCreate create);
// For something other than reading or writing a file's data. There is no plainer way.
Task<OpenedFile> nt_open_for_metadata(Smb1Context& context, const Place& place,
                                      commands::NtCreate create);
// The same for whatever exists, a symbolic link too.
Task<OpenedFile> nt_open_itself(Smb1Context& context, const Place& place, std::uint32_t access);

}  // namespace cifsfuse::proto::smb1
