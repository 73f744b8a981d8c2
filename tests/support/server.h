// Real SMB servers, each with a configuration, a folder and a port of its own.
#pragma once

#include <memory>
#include <string>

#include "support/files.h"
#include "support/network.h"
#include "support/process.h"

namespace cifsfuse::test {

// What every server here has.
inline constexpr const char* share_name = "data";
inline constexpr const char* user_name = "root";
inline constexpr const char* user_password = "secret";

class Server {
public:
    virtual ~Server() = default;

    [[nodiscard]] const Endpoint& endpoint() const { return endpoint_; }
    // The share's files on the server's own disk.
    [[nodiscard]] const Folder& disk() const { return disk_; }

protected:
    explicit Server(Endpoint endpoint) : endpoint_(std::move(endpoint)) {}

    // Returns once it accepts connections.
    [[nodiscard]] std::unique_ptr<Process> launch(const Command& command) const;

private:
    Endpoint endpoint_;
    Folder disk_ = scratch_folder();
};

// By default: NT LM 0.12 only, NTLMv2 only, no Unix extensions, NetBIOS name SAMBA.
struct SambaSettings {
    std::string global;  // lines for smb.conf, which override the defaults
    std::string share;   // the same for the share; further [sections] may follow
    Endpoint endpoint;
    Command prefix;  // what starts smbd, such as `ip netns exec HOST`
};

class Samba : public Server {
public:
    explicit Samba(const SambaSettings& settings = {});
    Samba(const Samba&) = delete;
    Samba& operator=(const Samba&) = delete;
    ~Samba() override { stop(); }

    // As a power cut would.
    void stop();
    void start();
    void set_password(const std::string& password) const;

    [[nodiscard]] std::string configuration() const { return home_ / "smb.conf"; }
    [[nodiscard]] std::string log() const;

    // A second machine, on the server's best dialect.
    // Relative local paths in its commands are in client_folder().
    Outcome smbclient(const std::string& commands) const;
    [[nodiscard]] const Folder& client_folder() const { return client_folder_; }
    // Both throw if smbclient fails.
    void put(const std::string& name, std::string_view data) const;
    [[nodiscard]] std::string get(const std::string& name) const;

private:
    Command prefix_;
    Folder home_ = scratch_folder();
    Folder client_folder_ = scratch_folder();
    std::unique_ptr<Process> daemon_;
};

// A server that shares no code with Samba.
class Impacket : public Server {
public:
    enum class Smb2 : bool { no, yes };
    explicit Impacket(Endpoint endpoint = {}, Smb2 smb2 = Smb2::no);

private:
    std::unique_ptr<Process> daemon_;
};

}  // namespace cifsfuse::test
