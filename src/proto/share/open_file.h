// A file or a folder that is open on the server. Destroying this closes it.
#pragma once

#include "proto/share/context.h"

namespace cifsfuse::proto::share {

class OpenFile {
public:
    OpenFile(ShareContext& context, Place place, HandleId id);
    OpenFile(OpenFile&&) noexcept = default;
    OpenFile& operator=(OpenFile&&) = delete;
    ~OpenFile();

    [[nodiscard]] HandleId id() const { return id_; }
    // Where it was opened, or was last renamed to by us.
    [[nodiscard]] const Place& place() const { return place_; }
    void on_renamed(const std::string& path) { place_.path = path; }
    // Whether a request on it is under way.
    [[nodiscard]] bool is_busy() const { return requests_ && requests_->any(); }
    // Whether its tree's generation has ended.
    [[nodiscard]] bool is_cut_off() const {
        return !context_->tree().attachment(place_.generation);
    }
    // For each request on it. Throws Cause::link_lost once it is closed or forgotten.
    [[nodiscard]] std::shared_ptr<RequestGroup> requests() const;

    // One request, which may bring less than was asked for. Empty at the end of the file.
    Task<Slice> read(std::uint64_t offset, std::size_t length, Priority priority);
    // Up to `limit` bytes from the start.
    Task<Bytes> read_start(std::size_t limit);
    // All of `data`.
    Task<> write(std::uint64_t offset, Slice data, Priority priority);

    // After the requests in flight. It is sent even if the caller is cancelled.
    Task<> close(Priority priority = Priority::normal);
    // The server no longer has it, and may give its id to another file.
    void forget() { requests_.reset(); }

private:
    ShareContext* context_;
    Place place_;
    HandleId id_;
    std::shared_ptr<RequestGroup> requests_;
};

// Whether the server says that it does not know the handle.
[[nodiscard]] inline bool is_closed(Status status) {
    return status == Status::file_closed || status == Status::invalid_handle;
}

}  // namespace cifsfuse::proto::share
