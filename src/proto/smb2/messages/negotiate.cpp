#include "proto/smb2/messages/negotiate.h"

#include "proto/api/times.h"
#include "proto/auth/crypto.h"

namespace cifsfuse::proto::smb2 {

namespace {

struct Revision {
    Dialect dialect;
    std::uint16_t number;
};
constexpr auto revisions = std::to_array<Revision>({
    {Dialect::smb202, 0x0202},
    {Dialect::smb210, 0x0210},
    {Dialect::smb300, 0x0300},
    {Dialect::smb302, 0x0302},
    {Dialect::smb311, 0x0311},
});
constexpr std::uint16_t wildcard_revision = 0x02FF;

constexpr std::uint16_t signing_enabled = 0x1;
constexpr std::uint16_t signing_required = 0x2;

namespace capability {
constexpr std::uint32_t dfs = 0x01;
constexpr std::uint32_t leasing = 0x02;
constexpr std::uint32_t large_mtu = 0x04;
constexpr std::uint32_t encryption = 0x40;
}  // namespace capability

enum class ContextType : std::uint16_t { preauth = 1, encryption = 2, net_name = 5, signing = 8 };
constexpr std::uint16_t sha512_id = 1;
constexpr std::size_t salt_size = 32;
// Fastest first.
constexpr std::array offered_ciphers{Cipher::aes128_gcm, Cipher::aes256_gcm, Cipher::aes128_ccm,
                                     Cipher::aes256_ccm};
constexpr std::array offered_signatures{SigningAlgorithm::aes_gmac, SigningAlgorithm::aes_cmac,
                                        SigningAlgorithm::hmac_sha256};

constexpr std::size_t least_size_limit = 4096;
constexpr std::size_t largest_request = 1 << 20;  // see max_received_message

// Without multichannel, so that no break goes to another connection.
std::uint32_t capabilities_in(const Offer& offer) {
    using namespace capability;
    return offer.dialects.highest >= Dialect::smb300 ? dfs | leasing | large_mtu | encryption : 0;
}

Guid guid_in(const Offer& offer) {
    return offer.dialects.highest == Dialect::smb202 ? Guid() : offer.client;
}

Bytes revisions_in(const Offer& offer) {
    Writer out;
    for (const Revision& revision : revisions) {
        if (offer.dialects.has(revision.dialect)) out.u16(revision.number);
    }
    return out.take();
}

Bytes counted_list(const auto& items) {
    Writer out;
    out.u16(items.size());
    for (const auto item : items) out.put(item);
    return out.take();
}

// The padding goes before each, since strict servers refuse any after the last. Yields their count.
std::size_t write_negotiate_contexts(Writer& out, const Offer& offer) {
    const std::array<std::pair<ContextType, Bytes>, 4> contexts{{
        {ContextType::preauth,
         Writer().u16(1).u16(salt_size).u16(sha512_id).append(crypto::random(salt_size)).take()},
        {ContextType::encryption, counted_list(offered_ciphers)},
        {ContextType::signing, counted_list(offered_signatures)},
        {ContextType::net_name, TextCodec::utf16().encode(offer.server)},
    }};
    for (const auto& [type, data] : contexts)
        out.align(8).put(type).u16(data.size()).u32(0).append(data);
    return contexts.size();
}

template <class Choice>
Choice read_choice(Reader data, Choice highest) {
    const std::size_t count = data.u16();
    const auto choice = data.get<Choice>();
    if (count != 1 || choice > highest)
        throw malformed("it chose an algorithm that was not offered");
    return choice;
}

// MS-SMB2 3.2.5.2.
void read_negotiate_contexts(Reader in, std::size_t count, Smb2Facts& facts) {
    bool has_preauth = false;
    bool has_encryption = false;
    bool has_signing = false;
    const auto note = [](bool& seen) {
        if (std::exchange(seen, true)) throw malformed("it repeats a negotiate context");
    };
    for (; count > 0; --count) {
        const auto type = in.align(8).get<ContextType>();
        const std::size_t length = in.u16();
        Reader data = in.skip(4).sub(length);
        if (type == ContextType::preauth) {
            note(has_preauth);
            if (data.u16() != 1 || data.skip(2).u16() != sha512_id)
                throw malformed("it chose a hash that was not offered");
        } else if (type == ContextType::encryption) {
            note(has_encryption);
            facts.agreed_cipher = read_choice(data, Cipher::aes256_gcm);
        } else if (type == ContextType::signing) {
            note(has_signing);
            facts.signing_algorithm = read_choice(data, SigningAlgorithm::aes_gmac);
        }
    }
    if (!has_preauth) throw malformed("it lacks the preauthentication hash of SMB 3.1.1");
}

void describe_capabilities(Smb2Facts& facts) {
    const std::array<std::pair<bool, std::string>, 4> all{{
        {facts.has_leases, "leases"},
        {facts.multi_credit, "large requests"},
        {facts.has_dfs, "DFS"},
        {facts.can_encrypt, "encryption by " + std::string(name_of(facts.agreed_cipher))},
    }};
    for (const auto& [present, words] : all) {
        if (present) facts.capabilities.push_back(words);
    }
}

}  // namespace

std::string_view name_of(Cipher cipher) {
    static constexpr auto names = std::to_array<std::string_view>(
        {"", "AES-128-CCM", "AES-128-GCM", "AES-256-CCM", "AES-256-GCM"});
    return names.at(static_cast<std::size_t>(cipher));
}

std::uint16_t Offer::security_mode() const {
    return requires_signing ? signing_enabled | signing_required : signing_enabled;
}

Request negotiate_request(const Offer& offer) {
    const Bytes numbers = revisions_in(offer);
    Request request(Command::negotiate, 36);
    Writer& out = request.body;
    out.u16(numbers.size() / 2)
        .u16(offer.security_mode())
        .u16(0)
        .u32(capabilities_in(offer))
        .append(guid_in(offer));
    const auto contexts_offset = out.blank(4);
    const auto context_count = out.blank(2);
    out.u16(0).append(numbers);
    if (offer.dialects.has(Dialect::smb311)) {
        out.align(8);
        out.fill(contexts_offset, request.offset());
        out.fill(context_count, write_negotiate_contexts(out, offer));
    }
    return request;
}

bool is_wildcard(const Reply& reply) {
    return reply.ok() && reply.body().skip(2).u16() == wildcard_revision;
}

Smb2Facts decode_negotiate(const Reply& reply, DialectRange offered, FileTime now) {
    if (reply.header().command != Command::negotiate) throw malformed("it answers another command");
    if (reply.status() == Status::not_supported) {
        throw Error(EPROTONOSUPPORT, "it accepts none of the dialects offered", Cause::no_dialect);
    }
    reply.check();
    Smb2Facts facts;
    Reader in = reply.body();
    facts.security_mode = in.u16();
    const auto* const revision = std::ranges::find(revisions, in.u16(), &Revision::number);
    if (revision == revisions.end() || !offered.has(revision->dialect)) {
        throw Error(EPROTONOSUPPORT, "it chose a dialect that was not offered", Cause::no_dialect);
    }
    facts.dialect = revision->dialect;
    const std::size_t context_count = in.u16();
    facts.guid = read_guid(in);
    facts.capability_bits = in.u32();
    const auto has = [&](std::uint32_t bit, Dialect since) {
        return (facts.capability_bits & bit) != 0 && facts.dialect >= since;
    };
    facts.has_dfs = has(capability::dfs, Dialect::smb202);
    facts.has_leases = has(capability::leasing, Dialect::smb210);
    facts.multi_credit = has(capability::large_mtu, Dialect::smb210);
    for (std::size_t* limit : {&facts.max_transact, &facts.max_read, &facts.max_write}) {
        *limit =
            std::min<std::size_t>(in.u32(), facts.multi_credit ? largest_request : credit_size);
        if (*limit < least_size_limit) throw malformed("its buffer is too small to use");
    }
    facts.set_clock(from_nt_time(in.u64()), now);

    if (facts.dialect >= Dialect::smb300) facts.signing_algorithm = SigningAlgorithm::aes_cmac;
    if (facts.dialect == Dialect::smb311) {
        const std::size_t offset = in.skip(12).u32();
        read_negotiate_contexts(in.seek(offset), context_count, facts);
    } else if (has(capability::encryption, Dialect::smb300)) {
        facts.agreed_cipher = Cipher::aes128_ccm;
    }
    facts.extended_security = facts.can_sign = true;
    facts.requires_signing = (facts.security_mode & signing_required) != 0;
    facts.can_encrypt = facts.agreed_cipher != Cipher::none;
    facts.max_buffer = facts.max_read;
    describe_capabilities(facts);
    return facts;
}

Bytes encode_validation(const Offer& offer) {
    const Bytes numbers = revisions_in(offer);
    Writer out;
    out.u32(capabilities_in(offer)).append(guid_in(offer)).u16(offer.security_mode());
    return out.u16(numbers.size() / 2).append(numbers).take();
}

bool confirms(ByteView validation, const Smb2Facts& facts) {
    const auto* const revision = std::ranges::find(revisions, facts.dialect, &Revision::dialect);
    Writer expected;
    expected.u32(facts.capability_bits)
        .append(facts.guid)
        .u16(facts.security_mode)
        .u16(revision->number);
    return as_text(validation).starts_with(as_text(expected.view()));
}

}  // namespace cifsfuse::proto::smb2
