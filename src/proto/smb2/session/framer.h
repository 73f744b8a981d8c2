// Turns exchanges into frames and frames into replies, with the protection that the session has.
#pragma once

#include <set>

#include "proto/smb2/session/exchange.h"
#include "proto/smb2/session/protection.h"

namespace cifsfuse::proto::smb2 {

class Framer {
public:
    struct Frame {
        Bytes head;
        Slice payload;
    };

    explicit Framer(PreauthHash negotiation) : preauth_(std::move(negotiation)) {}

    [[nodiscard]] SessionId session() const { return session_; }
    void set_session(SessionId session) { session_ = session; }
    void set_key(const Smb2Facts& server, ByteView login_key);
    // Throws unless it is signed with that key.
    void verify(const Reply& reply) const;
    [[nodiscard]] bool has_keys() const { return signer_.has_value(); }
    [[nodiscard]] bool can_encrypt() const { return sealer_.has_value(); }

    // These need the keys.
    void sign_all() { signs_all_ = true; }
    void encrypt_all() { encrypts_all_ = true; }
    void set_encrypted(TreeId tree, bool encrypted);

    [[nodiscard]] Exchange::Protection protection_for(const Exchange& exchange) const;
    // Each request has its header, of which this fills in what follows from its place in the frame.
    [[nodiscard]] Frame frame(std::span<const std::pair<const Request*, Header>> requests,
                              Exchange::Protection protection);

    // Decrypts it if need be, and says whether it did.
    bool unwrap(Slice& frame) const;
    // Throws unless the reply is as well protected as its request was.
    void check(const Reply& reply, bool was_encrypted, Exchange::Protection protection);

private:
    SessionId session_ = SessionId::none;
    PreauthHash preauth_;
    std::optional<Signer> signer_;
    std::optional<Sealer> sealer_;
    bool signs_all_ = false;
    bool encrypts_all_ = false;
    std::set<TreeId> encrypted_trees_;
};

}  // namespace cifsfuse::proto::smb2
