// What a quirk sees of the traffic in a Relay, and what it can do about it.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "support/patience.h"
#include "support/relay/smb2.h"
#include "support/relay/transaction.h"

namespace cifsfuse::test {

// What becomes of a cut connection at the server. A real one keeps the handles and locks of a
// client that vanished until it notices, which can take minutes.
enum class ServerSide : bool { closed, lingers };

// A client's connection, with its own connection to the server.
class Link {
public:
    virtual ~Link() = default;

    // Both bypass the quirks.
    void to_client(const smb::Message& message) { send_raw(smb::framed(message.bytes)); }
    virtual void send_raw(std::string bytes) = 0;
    // A request of the relay's own. Later requests of the client wait until it is answered.
    virtual void ask(smb::Message request, std::function<void(const smb::Message&)> answered) = 0;
    // The client sees a TCP reset.
    virtual void reset(ServerSide server_side = ServerSide::closed) = 0;
    // The client's request with that id, if it awaits its reply.
    [[nodiscard]] virtual const smb::Message* awaited(std::uint64_t mid) const = 0;
    [[nodiscard]] virtual std::size_t outstanding() const = 0;

    struct OpenFile {
        std::string path;  // as it was opened
        std::uint16_t tid = 0;
        std::uint16_t pid = 0;
        bool directory = false;
        std::string lease_key;
    };

    // What the relay has seen so far.
    std::size_t number = 0;            // from 1, in the order of connecting
    std::size_t client_buffer = 4356;  // the client's MaxBufferSize
    std::map<std::uint16_t, OpenFile> files;
    std::map<std::string, OpenFile> handles;     // the same in SMB2, by file id
    std::map<std::uint16_t, std::string> trees;  // share names, in capitals
};

// A message on its way.
struct Passage {
    enum class Fate : std::uint8_t { pass, drop, hold };  // held until Relay::release()

    Link& link;
    smb::Message message;  // in SMB2 a whole frame, decrypted
    Fate fate = Fate::pass;
    Time delay{};  // lets later messages overtake it

    // The rest is for SMB2, where the relay signs and encrypts again what a quirk has altered.
    bool sealed = false;
    std::function<void(std::string&)> tamper;  // has the bytes after that

    // Empty in SMB1.
    [[nodiscard]] smb2::Parts parts() const { return smb2::split(message.bytes); }
    void edit_parts(const std::function<void(smb2::Part&)>& edit);
    [[nodiscard]] bool is_smb2() const {
        return smb2::is_plain(message.bytes) || smb2::is_sealed(message.bytes);
    }
};

// A request on its way to the server, and the plans for its reply.
struct Exchange : Passage {
    using ReplyEdit = std::function<void(Passage&)>;
    using TransactionEdit = std::function<void(smb::Transaction&)>;

    // These answer in the server's place. Later quirks do not see the request.
    void answer(smb::Message reply) { answers = {std::move(reply)}; }
    void answer(const smb::Transaction& reply, std::uint32_t status = 0);
    void refuse(std::uint32_t status);

    // An SMB1 command or subcommand also stands for its counterpart in SMB2.
    template <class Kind>
    [[nodiscard]] bool is(Kind kind) const {
        return is_smb2() ? smb2::matches(parts(), kind) : message.is(kind);
    }
    [[nodiscard]] bool is(smb2::Command command) const { return smb2::matches(parts(), command); }

    // Fails the test: the client has sent what the server would punish.
    void flag(const std::string& offence) const;

    // For every message of the reply. The edits of later quirks, nearer the server, come first.
    void on_reply(ReplyEdit edit) { reply_edits.push_back(std::move(edit)); }
    void on_success(std::function<void(smb::Message&)> edit);
    // For each part of an SMB2 reply that has that command. Interim replies pass no edit.
    void on_part(smb2::Command command, std::function<void(smb2::Part&)> edit);
    // Applies them all.
    void apply_edits(Passage& reply) const;
    // For a successful transaction, as a whole, before any ReplyEdit.
    void on_transaction(TransactionEdit edit) { transaction_edits.push_back(std::move(edit)); }
    // For a listing at one of the NT levels. Does nothing if the request is something else.
    void on_page(std::function<void(smb::Page&)> edit, std::size_t name_padding = 0);

    // The file that the request names, by path or through a handle. Empty if there is none.
    [[nodiscard]] std::string subject() const;
    [[nodiscard]] bool on_pipe() const;

    std::vector<smb::Message> answers;
    std::vector<ReplyEdit> reply_edits;
    std::vector<TransactionEdit> transaction_edits;
    // How a transaction with edits is split again, within the client's buffer.
    std::size_t part_size = SIZE_MAX;
    std::size_t part_padding = 1;
};

// Sees each request, on the relay's thread. It must not call the Relay.
using Quirk = std::function<void(Exchange&)>;

// Keeps the public members of Link current.
void observe(Exchange& exchange);

}  // namespace cifsfuse::test
