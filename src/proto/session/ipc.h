// What a server's IPC$ share answers, on one generation of its tree. Each dialect implements it.
#pragma once

#include <memory>
#include <vector>

#include "base/bytes.h"
#include "base/task.h"
#include "proto/api/entries.h"

namespace cifsfuse::proto {

// A named pipe. It must not outlive its Ipc.
class Pipe {
public:
    virtual ~Pipe() = default;

    // Sends a message, and yields the first `room` bytes of the answer at most.
    virtual Task<Bytes> transceive(Bytes message, std::size_t room) = 0;
    // More of that answer.
    virtual Task<Slice> read(std::size_t room) = 0;
    virtual Task<> close() = 0;
};

class Ipc {
public:
    virtual ~Ipc() = default;

    virtual Task<std::unique_ptr<Pipe>> open_pipe(std::string name) = 0;
    // The data of a DFS referral (MS-DFSC 2.2.4) for \server\share\folder.
    virtual Task<Bytes> get_referral(std::string path) = 0;

    // The Remote Administration Protocol, which only SMB1 has. Others fail with Cause::unsupported.
    virtual Task<std::vector<ShareEntry>> list_shares_by_rap() = 0;
    virtual Task<std::vector<ServerEntry>> list_servers_by_rap() = 0;
};

}  // namespace cifsfuse::proto
