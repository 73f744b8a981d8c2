#include "proto/smb1/messages/negotiate.h"

namespace cifsfuse::proto::smb1 {

namespace {

struct DialectName {
    std::string_view name;
    Dialect dialect;
};

// The DOS forms differ only in their error codes, and Windows for Workgroups knows no others.
// Samba heeds a request's wish for exact case only if the client has offered its name as a dialect.
constexpr auto offered_dialects = std::to_array<DialectName>({
    {"MICROSOFT NETWORKS 3.0", Dialect::lanman1},
    {"LANMAN1.0", Dialect::lanman1},
    {"LM1.2X002", Dialect::lanman2},
    {"DOS LANMAN2.1", Dialect::lanman21},
    {"LANMAN2.1", Dialect::lanman21},
    {"NT LM 0.12", Dialect::nt},
    {"Samba", Dialect::lanman2},
});

struct CapabilityName {
    Capability capability;
    std::string_view words;
};

constexpr std::array<CapabilityName, 13> capability_names{{
    {Capability::unicode, "Unicode"},
    {Capability::large_files, "large files"},
    {Capability::nt_smbs, "NT commands"},
    {Capability::nt_status, "NT status codes"},
    {Capability::nt_find, "NT searches"},
    {Capability::level2_oplocks, "level II oplocks"},
    {Capability::large_read, "large reads"},
    {Capability::large_write, "large writes"},
    {Capability::passthrough, "NT information levels"},
    {Capability::remote_apis, "RPC"},
    {Capability::dfs, "DFS"},
    {Capability::unix_extensions, "Unix extensions"},
    {Capability::extended_security, "extended security"},
}};

constexpr std::size_t nt_reply_words = 17;
constexpr std::size_t least_buffer = 256;
constexpr std::size_t most_requests = 128;
constexpr std::size_t guid_size = 16;

void offer(Request& request, std::string_view dialect) {
    constexpr std::uint8_t dialect_format = 0x02;
    request.bytes().u8(dialect_format).ascii(dialect).u8(0);
}

void set_security_mode(Smb1Facts& facts, unsigned mode) {
    facts.user_level = (mode & 0x01) != 0;
    facts.encrypts_passwords = (mode & 0x02) != 0;
    if (facts.dialect != Dialect::nt) return;
    facts.can_sign = (mode & 0x0C) != 0;
    facts.requires_signing = (mode & 0x08) != 0;
}

ZoneBias read_zone(Reader& words) {
    const ZoneBias bias(static_cast<std::int16_t>(words.u16()));
    return std::chrono::abs(bias) <= 24h ? bias : ZoneBias();
}

// Each of these two returns the challenge's length.
std::size_t read_nt_words(Negotiated& result, Reader& words, FileTime now) {
    Smb1Facts& facts = result.facts;
    set_security_mode(facts, words.u8());
    facts.max_requests = words.u16();
    facts.max_buffer = words.skip(2).u32();
    result.session_tag = words.skip(4).u32();
    facts.capability_bits = words.u32();
    if (facts.has(Capability::nt_smbs)) {
        facts.capability_bits |= static_cast<std::uint32_t>(Capability::nt_find);
    }
    facts.set_clock(from_nt_time(words.u64()), now);
    facts.zone = read_zone(words);
    return words.u8();
}

std::size_t read_lanman_words(Negotiated& result, Reader& words, FileTime now) {
    Smb1Facts& facts = result.facts;
    set_security_mode(facts, words.u16());
    facts.max_buffer = words.u16();
    facts.max_requests = words.u16();
    result.session_tag = words.skip(4).u32();
    DosTime time;
    time.time = words.u16();
    time.date = words.u16();
    facts.zone = read_zone(words);
    facts.set_clock(from_dos_time(time, facts.zone), now);
    // LANMAN 1.0 leaves the length at zero, and sends the challenge all the same.
    return std::max<std::size_t>(words.u16(),
                                 facts.encrypts_passwords ? sizeof(ntlm::Challenge) : 0);
}

// NT sends UTF-16 with no pad, whatever the header says, so the bytes themselves must tell.
std::string read_domain(Reader bytes, const Reply& reply, const TextCodec& code_page) {
    const bool flagged = (reply.header().flags2 & header_flag2::unicode) != 0;
    const bool wide =
        bytes.remaining() >= 2 && (flagged || bytes.at(bytes.position() + 1, 1)[0] == 0);
    const TextCodec text = wide ? TextCodec::utf16() : code_page;
    return text.decode(bytes.take_terminated(text.unit())).value_or("");
}

}  // namespace

Request negotiate_request(OfferSmb2 smb2) {
    Request request(Command::negotiate);
    for (const DialectName& dialect : offered_dialects) offer(request, dialect.name);
    if (smb2 == OfferSmb2::yes) {
        offer(request, "SMB 2.002");
        offer(request, "SMB 2.???");
    }
    return request;
}

Negotiated decode_negotiate(const Reply& reply, const TextCodec& code_page, FileTime now) {
    constexpr std::uint16_t no_dialect = 0xFFFF;
    Reader words = reply.words();
    if (reply.status() != Status::not_supported) reply.check();
    const std::size_t index = reply.ok() ? words.u16() : no_dialect;
    if (index == no_dialect) {
        throw Error(EPROTONOSUPPORT, "it accepts none of the SMB1 dialects", Cause::no_dialect);
    }
    if (index >= offered_dialects.size()) {
        throw malformed("it chose a dialect that was not offered");
    }

    Negotiated result;
    Smb1Facts& facts = result.facts;
    facts.dialect = offered_dialects.at(index).dialect;
    const bool nt_form = reply.word_count() >= nt_reply_words;
    if (nt_form != (facts.dialect == Dialect::nt)) throw malformed("it does not match its dialect");
    const std::size_t challenge_size =
        nt_form ? read_nt_words(result, words, now) : read_lanman_words(result, words, now);
    if (facts.max_buffer < least_buffer) throw malformed("its buffer is too small to use");
    facts.max_buffer = std::min(facts.max_buffer, client_buffer_size) / 4 * 4;
    facts.max_requests = std::clamp<std::size_t>(facts.max_requests, 1, most_requests);
    for (const auto& [capability, name] : capability_names) {
        if (facts.has(capability)) facts.capabilities.emplace_back(name);
    }
    facts.has_unix_extensions =
        facts.has(Capability::unix_extensions) && facts.has(Capability::nt_smbs);
    facts.has_dfs = facts.has(Capability::dfs);
    facts.extended_security = facts.has(Capability::extended_security);

    Reader bytes = reply.bytes();
    if (facts.has(Capability::extended_security)) {
        result.spnego_hint = bytes.remaining() > guid_size;
        return result;
    }
    Reader challenge = bytes.sub(std::min(challenge_size, bytes.remaining()));
    if (facts.encrypts_passwords) result.challenge = ntlm::read_challenge(challenge);
    facts.domain = read_domain(bytes, reply, code_page);
    return result;
}

}  // namespace cifsfuse::proto::smb1
