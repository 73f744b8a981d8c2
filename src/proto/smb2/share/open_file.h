// A file or a folder that is open on the server. Destroying this closes it.
#pragma once

#include "proto/smb2/messages/info.h"
#include "proto/smb2/messages/io.h"
#include "proto/smb2/share/smb2_context.h"

namespace cifsfuse::proto::smb2 {

class OpenFile {
public:
    OpenFile(Smb2Context& context, Place place, Fid fid);
    OpenFile(OpenFile&&) noexcept = default;
    OpenFile& operator=(OpenFile&&) = delete;
    ~OpenFile();

    [[nodiscard]] Fid fid() const { return fid_; }
    [[nodiscard]] const Place& place() const { return place_; }
    void on_renamed(const std::string& path) { place_.path = path; }
    // Whether its tree's generation has ended.
    [[nodiscard]] bool is_cut_off() const {
        return !context_->tree().attachment(place_.generation);
    }

    // These fail with Cause::link_lost once it is closed or forgotten.
    Task<Reply> call(Request request, Priority priority = Priority::normal,
                     std::optional<Request> undo = {});
    // `make` gets the size, which is at most `wanted` and within the credits that we have.
    Task<Reply> call_sized(std::size_t wanted, std::function<Request(std::size_t)> make,
                           Priority priority);

    // One request, which may bring less than was asked for.
    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority);
    Task<> write(std::uint64_t offset, Slice data, Priority priority);
    Task<Slice> control(std::uint32_t code, Bytes input, std::size_t room);

    // After the requests in flight. It is sent even if the caller is cancelled.
    Task<> close(Priority priority = Priority::normal);
    // The server no longer has it.
    void forget() { requests_.reset(); }

private:
    [[nodiscard]] CallOptions options(Priority priority) const;

    Smb2Context* context_;
    Place place_;
    Fid fid_;
    std::shared_ptr<RequestGroup> requests_;
};

// Whether the server says that it does not know the handle.
[[nodiscard]] inline bool is_closed(Status status) {
    return status == Status::file_closed || status == Status::invalid_handle;
}

}  // namespace cifsfuse::proto::smb2
