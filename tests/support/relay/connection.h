// The relay's work on one connection: frames in, through the quirks, frames out.
#pragma once

#include <deque>
#include <memory>

#include "support/relay/exchange.h"
#include "support/relay/smb2_keys.h"
#include "support/relay/wire.h"

namespace cifsfuse::test {

// What all connections of a relay share.
struct RelayRules {
    std::string netbios_name;
    LinkSpeed speed;
    std::map<std::size_t, Quirk> quirks;  // in the order of adding
    std::function<void(Passage&)> on_break;
    std::map<smb::Op, std::size_t> requests;
};

class RelayConnection final : public Link {
public:
    RelayConnection(RelayRules& rules, UniqueFd client, UniqueFd server);

    void send_raw(std::string bytes) override;
    void ask(smb::Message request, std::function<void(const smb::Message&)> answered) override;
    void reset(ServerSide server_side) override;
    [[nodiscard]] const smb::Message* awaited(std::uint64_t mid) const override;
    [[nodiscard]] std::size_t outstanding() const override {
        return pending_.size() + pending_frames_.size();
    }

    // Moves whatever can move without waiting.
    void advance();
    void release();

    [[nodiscard]] const Wire& client() const { return client_; }
    [[nodiscard]] const Wire& server() const { return server_; }
    [[nodiscard]] bool finished() const { return !client_.open() && !server_.open(); }

private:
    struct Pending {
        smb::Message request;  // as the client sent it
        Exchange exchange;
        smb::Transaction assembled;
    };

    struct PendingFrame {
        smb2::Parts request;  // as the client sent it
        Exchange exchange;
        std::string opened;  // the file id that its CREATE got
    };

    void take_frame(const std::string& frame);
    void take_request(smb::Message request);
    void take_reply(smb::Message reply);
    void apply_quirks(Exchange& exchange) const;
    void deliver(const Exchange& exchange, smb::Message reply);
    void dispatch(const Passage& passage, Wire& destination);

    void take_smb2_request(const std::string& frame);
    void take_smb2_reply(const std::string& frame);
    [[nodiscard]] Passage reveal(const std::string& frame, smb2::Sender sender);
    [[nodiscard]] std::string protect(const Passage& passage, smb2::Sender sender);
    void forward(Passage passage, const Passage& original, const std::string& frame,
                 smb2::Sender sender);

    RelayRules& rules_;
    Wire client_;
    Wire server_;
    bool called_ = false;  // a session request was accepted
    bool lingering_ = false;
    std::map<std::uint64_t, Pending> pending_;                               // by MID
    std::map<std::uint64_t, std::shared_ptr<PendingFrame>> pending_frames_;  // by each part's id
    smb2::Keys keys_;
    std::vector<std::pair<Wire*, std::string>> held_;
    std::function<void(const smb::Message&)> own_request_;
    std::deque<std::string> postponed_;  // frames from the client, behind own_request_
};

}  // namespace cifsfuse::test
