#pragma once

#include <map>
#include <optional>

#include "cache/data/rescue.h"
#include "cache/data/write_backs.h"
#include "cache/file/server_handle.h"

namespace cifsfuse::cache {

// Takes writes into a file's pages and gets them to the server: behind the program's back under
// an oplock, otherwise while it waits. Data stays dirty until the server acknowledges it.
class FileWriter final : DirtyBudget::Spender {
public:
    FileWriter(Node& node, Descriptors& descriptors, Contents& contents, FileLocks& locks,
               ServerHandle& server_handle, PagePool& pool, Rescue& rescue)
        : node_(node),
          volume_(node.volume),
          descriptors_(descriptors),
          contents_(contents),
          locks_(locks),
          server_handle_(server_handle),
          rescue_(rescue),
          refused_(pool) {}
    FileWriter(const FileWriter&) = delete;
    FileWriter& operator=(const FileWriter&) = delete;
    ~FileWriter();

    // For FileChange, which has a handle and has checked the descriptor before each store().
    Task<> wait_for_room();
    void store(Piece piece);
    // A program has been told that what is unsaved is written.
    void on_promised() { buffered_ = true; }
    void start_sending();
    // Bytes that a program takes for written, and that the server will not get.
    void refuse(Piece piece, const Error& error);
    // Counts the times that data was given up. The second throws if that has happened since.
    [[nodiscard]] std::uint64_t failures() const { return failures_; }
    void check_failures_since(std::uint64_t failures) const;

    // Waits until the server has everything. Throws if data was given up meanwhile.
    Task<> flush(proto::Priority priority = proto::Priority::normal);
    [[nodiscard]] bool busy() const;
    // Whether all that is unsaved fits in one small request that has not been sent.
    [[nodiscard]] bool has_only_a_tail() const;

    void on_handle_lost() { needs_check_ = busy(); }
    // Stops sending. What is unsaved goes to the rescue folder, and its writers get `error`.
    void give_up(const Error& error);
    // The same without waiting for the requests in flight, for when the mount ends.
    void rescue_everything(const Error& error);

    WriteBacks write_backs;

private:
    void drop_behind();
    void send_everything() override { send(true); }
    void send(bool everything);
    [[nodiscard]] bool overlaps_one_in_flight(ByteRange run) const;
    Task<> transmit(Piece piece, ServerHandle::Use handle, proto::Priority priority);
    Task<> reopen_and_send();
    Task<> abandon();
    void take_unsaved(const Error& error);
    std::shared_ptr<Event> rescue_refused();
    void account();

    Node& node_;
    Volume& volume_;
    Descriptors& descriptors_;
    Contents& contents_;
    FileLocks& locks_;
    ServerHandle& server_handle_;
    Rescue& rescue_;

    // What programs take for written and the server will not get, until it is rescued.
    Pages refused_;
    std::string refusal_;
    Timer rescue_delay_;
    bool has_ended_ = false;  // what tasks still hold has been rescued already

    std::map<std::uint64_t, std::uint64_t> in_flight_;  // start by end
    ByteRange run_;  // of the latest writes that followed one another
    std::size_t accounted_cost_ = 0;
    Timer delay_;
    proto::FileTime last_activity_;

    int flushers_ = 0;
    int urgent_flushers_ = 0;
    bool buffered_ = false;  // a program was told that some of the unsaved data is written
    bool reopening_ = false;
    bool needs_check_ = false;  // an outage has come between the writes and their delivery
    int replays_ = 0;           // since the server last acknowledged anything

    std::optional<Error> failing_;
    bool abandoning_ = false;
    std::optional<Error> last_failure_;
    std::uint64_t failures_ = 0;
    WaitQueue progress_;
};

}  // namespace cifsfuse::cache
