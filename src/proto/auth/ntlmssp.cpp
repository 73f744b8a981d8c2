#include "proto/auth/ntlmssp.h"

#include "proto/auth/crypto.h"
#include "proto/wire/times.h"

namespace cifsfuse::proto::ntlmssp {

namespace {

constexpr std::string_view magic{"NTLMSSP\0", 8};
enum class MessageType : std::uint32_t { negotiate = 1, challenge = 2, authenticate = 3 };
// MS-NLMP 2.2.2.1.
enum class Attribute : std::uint16_t {
    end = 0,
    computer_name = 1,
    domain = 2,
    flags = 6,
    time = 7,
    target_name = 9,
    channel_bindings = 10,
};
constexpr std::uint32_t account_is_constrained = 0x1;
constexpr std::uint32_t mic_is_present = 0x2;

namespace flag {
constexpr std::uint32_t unicode = 0x00000001;
constexpr std::uint32_t oem = 0x00000002;
constexpr std::uint32_t request_target = 0x00000004;
constexpr std::uint32_t sign = 0x00000010;
constexpr std::uint32_t ntlm = 0x00000200;
constexpr std::uint32_t anonymous = 0x00000800;
constexpr std::uint32_t always_sign = 0x00008000;
constexpr std::uint32_t extended_session_security = 0x00080000;
constexpr std::uint32_t target_info = 0x00800000;
constexpr std::uint32_t key_128 = 0x20000000;
constexpr std::uint32_t key_exchange = 0x40000000;
constexpr std::uint32_t offered = unicode | oem | request_target | sign | ntlm | always_sign |
                                  extended_session_security | key_128 | key_exchange;
}  // namespace flag

constexpr std::size_t field_size = 8;
constexpr std::size_t version_size = 8;  // all zero, since we do not offer to give one
constexpr std::size_t mic_offset = 72;
constexpr std::size_t digest_size = 16;
// Real ones hold a few names. The bound keeps our answer within a request.
constexpr std::size_t largest_target_info = 8192;

ByteView read_field(Reader& in) {
    const std::size_t length = in.u16();
    return in.at(in.skip(2).u32(), length);
}

void read_attributes(ChallengeMessage& message) {
    Reader in(message.target_info);
    while (!in.at_end()) {
        const auto attribute = in.get<Attribute>();
        if (attribute == Attribute::end) break;
        Reader value = in.sub(in.u16());
        if (attribute == Attribute::time) message.time = from_nt_time(value.u64());
        if (attribute == Attribute::computer_name) {
            message.computer_name = TextCodec::utf16().decode(value.rest()).value_or("");
        }
        if (attribute == Attribute::domain) {
            message.domain = TextCodec::utf16().decode(value.rest()).value_or("");
        }
    }
}

void write_attribute(Writer& out, Attribute attribute, ByteView value) {
    out.put(attribute).u16(value.size()).append(value);
}

// The server's AV pairs and then ours (MS-NLMP 3.1.5.1.2). What only a client may say is never
// repeated, or a server could have the answer made out to another.
Bytes answered_attributes(const ChallengeMessage& challenge, const std::string& target) {
    if (challenge.target_info.empty()) return target_info_for("");
    Writer out;
    std::uint32_t flags = challenge.time ? mic_is_present : 0;
    for (Reader in(challenge.target_info); !in.at_end();) {
        const auto attribute = in.get<Attribute>();
        if (attribute == Attribute::end) break;
        const ByteView value = in.take(in.u16());
        if (attribute == Attribute::flags) {
            if (value.size() == sizeof flags) flags |= Reader(value).u32() & account_is_constrained;
        } else if (attribute != Attribute::target_name &&
                   attribute != Attribute::channel_bindings) {
            write_attribute(out, attribute, value);
        }
    }
    if (flags != 0) write_attribute(out, Attribute::flags, Writer().u32(flags).view());
    write_attribute(out, Attribute::channel_bindings, Bytes(digest_size));  // zeros mean none
    if (!target.empty()) {
        write_attribute(out, Attribute::target_name, TextCodec::utf16().encode(target));
    }
    return out.put(Attribute::end).u16(0).take();
}

// MS-NLMP 3.4.5.2 and 3.4.5.3. The terminator of the constant is hashed too.
SecretBytes client_key(ByteView session_key, std::string_view use) {
    Writer constant;
    constant.ascii("session key to client-to-server ").ascii(use).ascii(" key magic constant");
    return crypto::md5({session_key, constant.u8(0).view()});
}

// The fields in the order of their descriptors, which the flags, the version and any MIC follow.
Bytes authenticate_message(std::initializer_list<ByteView> fields, std::uint32_t flags,
                           bool room_for_mic) {
    const std::size_t zeros = version_size + (room_for_mic ? digest_size : 0);
    Writer out;
    out.ascii(magic).put(MessageType::authenticate);
    std::size_t offset = out.size() + fields.size() * field_size + sizeof flags + zeros;
    for (const ByteView field : fields) {
        out.u16(field.size()).u16(field.size()).u32(offset);
        offset += field.size() + field.size() % 2;
    }
    out.u32(flags).zeros(zeros);
    for (const ByteView field : fields) out.append(field).align(2);
    return out.take();
}

}  // namespace

bool is_message(ByteView token) {
    return as_text(token).starts_with(magic);
}

Bytes negotiate_message() {
    Writer out;
    out.ascii(magic).put(MessageType::negotiate).u32(flag::offered).zeros(2 * field_size);
    return out.zeros(version_size).take();
}

ChallengeMessage decode_challenge(ByteView token) {
    Reader in(token);
    if (!is_message(token) || in.skip(magic.size()).get<MessageType>() != MessageType::challenge) {
        throw malformed("it holds no NTLM challenge");
    }
    ChallengeMessage message;
    message.whole.assign(token.begin(), token.end());
    message.flags = in.skip(field_size).u32();
    message.challenge = ntlm::read_challenge(in);
    if ((message.flags & flag::target_info) != 0) {
        const ByteView info = read_field(in.skip(8));
        if (info.size() > largest_target_info) throw malformed("its NTLM challenge is too long");
        message.target_info.assign(info.begin(), info.end());
        read_attributes(message);
    }
    return message;
}

Authentication authenticate(const ChallengeMessage& challenge, const ClientIdentity& identity,
                            const TextCodec& code_page, FileTime server_time) {
    const Credentials& credentials = identity.credentials;
    const bool unicode = (challenge.flags & flag::unicode) != 0;
    const TextCodec text = unicode ? TextCodec::utf16() : code_page;
    std::uint32_t flags = challenge.flags & (flag::offered | flag::target_info);
    if (unicode) flags &= ~flag::oem;
    // A server that sends its time is new enough to know the MIC.
    const bool has_mic = challenge.time && !credentials.user.empty();
    // Servers differ on whether a key is exchanged without signing, and the MIC depends on it.
    if (has_mic && (flags & flag::sign) == 0) flags &= ~flag::key_exchange;

    SecretBytes lm_response(1);
    ntlm::ChallengeAnswer answer;
    SecretBytes sealed_key;
    if (credentials.user.empty()) {
        flags = (flags | flag::anonymous) & ~flag::key_exchange;
    } else {
        const auto inputs =
            ntlm::fresh_inputs(challenge.challenge, challenge.time.value_or(server_time),
                               answered_attributes(challenge, identity.target));
        answer = ntlm::v2(credentials, inputs);
        lm_response = ntlm::lm_v2(credentials, inputs).response;
        // MS-NLMP 3.1.5.1.2: a server that sends its time has no use for LMv2.
        if (challenge.time) lm_response.assign(lm_response.size(), 0);
        if ((flags & flag::key_exchange) != 0) {
            SecretBytes chosen = crypto::random(answer.session_key.size());
            sealed_key = crypto::rc4(answer.session_key, chosen);
            answer.session_key = std::move(chosen);
        }
    }
    Bytes message = authenticate_message(
        {lm_response, answer.response, text.encode(credentials.domain),
         text.encode(credentials.user), text.encode(identity.workstation), sealed_key},
        flags, has_mic);
    if (has_mic) {
        const SecretBytes mic =
            crypto::hmac_md5(answer.session_key, {negotiate_message(), challenge.whole, message});
        std::copy(mic.begin(), mic.end(), message.begin() + mic_offset);
    }
    return {std::move(message), answer.session_key, flags, has_mic};
}

Bytes first_signature(const Authentication& login, ByteView message) {
    constexpr std::uint32_t needed = flag::sign | flag::extended_session_security;
    constexpr std::uint32_t version = 1;
    constexpr std::size_t checksum_size = 8;
    constexpr std::size_t weak_key_size = 5;  // 56 bits are never offered
    if ((login.flags & needed) != needed || login.session_key.empty()) return {};
    const Bytes sequence(sizeof(std::uint32_t));
    SecretBytes checksum =
        crypto::hmac_md5(client_key(login.session_key, "signing"), {sequence, message});
    checksum.erase(checksum.begin() + checksum_size, checksum.end());
    if ((login.flags & flag::key_exchange) != 0) {
        ByteView key = login.session_key;
        if ((login.flags & flag::key_128) == 0) key = key.first(weak_key_size);
        checksum = crypto::rc4(client_key(key, "sealing"), checksum);
    }
    return Writer().u32(version).append(checksum).append(sequence).take();
}

Bytes target_info_for(const std::string& domain) {
    Writer out;
    if (const Bytes name = TextCodec::utf16().encode(domain); !name.empty()) {
        write_attribute(out, Attribute::domain, name);
    }
    return out.put(Attribute::end).u16(0).take();
}

}  // namespace cifsfuse::proto::ntlmssp
