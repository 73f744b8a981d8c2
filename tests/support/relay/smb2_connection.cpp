// The half of RelayConnection that handles SMB2. An Exchange is one frame, even a compound.
#include <algorithm>

#include "support/relay/connection.h"

namespace cifsfuse::test {

namespace smb2 {
namespace {

// Keeps Link::handles current. `opened` is the handle that the same compound has made.
void observe_handles(Link& link, const Part& request, const Part& reply, std::string& opened) {
    if (request.is(Command::create) && reply.status() == 0) {
        opened = reply.text(created::file_id);
        const auto lease = reply.context("RqLs");
        link.handles[opened] = {
            .path = request.path(),
            .directory = reply.has(created::attributes, smb::attribute::directory),
            .lease_key = lease.value_or("").substr(0, 16)};
    } else if (request.is(Command::close) && reply.status() == 0) {
        link.handles.erase(request.has(header::flags, header::related) ? opened
                                                                       : request.file_id());
    }
}

// The server must see every message id, so an ECHO takes the place of what the relay answers.
std::string as_echoes(Parts request) {
    for (Part& part : request) {
        part.bytes = part.bytes.substr(0, header_size) + smb::number(4, 4);
        part.set(header::command, static_cast<unsigned>(Command::echo));
        part.clear(header::flags, ~header::is_signed);
    }
    return join(std::move(request));
}

// Only the server knows how many credits it can honour.
std::string with_credits_of(const Parts& echoes, const smb::Message& answer) {
    std::uint64_t credits = 0;
    for (const Part& echo : echoes) credits += echo.get(header::credits);
    Parts parts = split(answer.bytes);
    for (Part& part : parts) part.set(header::credits, &part == &parts.back() ? credits : 0);
    return join(std::move(parts));
}

}  // namespace
}  // namespace smb2

Passage RelayConnection::reveal(const std::string& frame, smb2::Sender sender) {
    const auto plain = smb2::is_sealed(frame) ? keys_.unseal(frame, sender) : std::nullopt;
    return {.link = *this, .message = {plain.value_or(frame)}, .sealed = plain.has_value()};
}

std::string RelayConnection::protect(const Passage& passage, smb2::Sender sender) {
    const std::string& bytes = passage.message.bytes;
    return passage.sealed ? keys_.seal(bytes, sender) : keys_.sign(bytes);
}

// What no quirk has touched goes on byte for byte, so the relay cannot mend a bad signature.
void RelayConnection::forward(Passage passage, const Passage& original, const std::string& frame,
                              smb2::Sender sender) {
    const bool untouched =
        passage.message.bytes == original.message.bytes && passage.sealed == original.sealed;
    passage.message.bytes = untouched ? frame : protect(passage, sender);
    if (passage.tamper) passage.tamper(passage.message.bytes);
    dispatch(passage, sender == smb2::Sender::client ? server_ : client_);
}

void RelayConnection::take_smb2_request(const std::string& frame) {
    const Passage original = reveal(frame, smb2::Sender::client);
    const auto pending = std::make_shared<PendingFrame>(
        PendingFrame{smb2::split(original.message.bytes), Exchange{original}});
    Exchange& exchange = pending->exchange;
    ++rules_.requests[smb2::counterpart(pending->request)];
    apply_quirks(exchange);
    if (!client_.open()) return;
    Passage onward = static_cast<const Passage&>(exchange);
    if (!exchange.answers.empty()) {
        if (smb2::matches(pending->request, smb2::Command::negotiate)) {
            return deliver(exchange, exchange.answers.front());
        }
        onward.message.bytes = smb2::as_echoes(pending->request);
    }
    for (const smb2::Part& part : smb2::split(onward.message.bytes)) {
        keys_.observe(part);
        if (part.is(smb2::Command::cancel) || exchange.fate == Passage::Fate::drop) continue;
        if (!pending_frames_.emplace(part.get(smb2::header::id), pending).second) {
            exchange.flag("the id of a request that is unanswered");
        }
    }
    forward(std::move(onward), original, frame, smb2::Sender::client);
}

void RelayConnection::take_smb2_reply(const std::string& frame) {
    const Passage original = reveal(frame, smb2::Sender::server);
    Passage passage = original;
    const smb2::Parts parts = smb2::split(original.message.bytes);
    std::shared_ptr<PendingFrame> answered;
    for (const smb2::Part& part : parts) {
        keys_.observe(part);
        const std::uint64_t id = part.get(smb2::header::id);
        if (id == smb2::header::break_id && rules_.on_break) rules_.on_break(passage);
        const auto found = pending_frames_.find(id);
        if (found == pending_frames_.end() || part.is_interim()) continue;
        answered = found->second;
        pending_frames_.erase(found);
        const auto request = std::ranges::find(
            answered->request, id, [](const smb2::Part& one) { return one.get(smb2::header::id); });
        if (!part.is(smb2::Command::echo))
            smb2::observe_handles(*this, *request, part, answered->opened);
    }
    if (answered) {
        const Exchange& exchange = answered->exchange;
        if (!exchange.answers.empty()) {
            passage.message.bytes = smb2::with_credits_of(parts, exchange.answers.front());
        }
        exchange.apply_edits(passage);
    } else if (!pending_.empty()) {
        // This answers an SMB1 NEGOTIATE.
        pending_.extract(pending_.begin()).mapped().exchange.apply_edits(passage);
    }
    forward(std::move(passage), original, frame, smb2::Sender::server);
}

}  // namespace cifsfuse::test
