#include "proto/smb1/messages/setup_messages.h"

namespace cifsfuse::proto::smb1 {

namespace {

// With 0, Windows drops every other connection from this address.
constexpr std::uint16_t virtual_circuit = 1;

std::uint32_t client_capabilities(const Smb1Facts& server, const TextCodec& text) {
    using enum Capability;
    // NT garbles its strings for a client that claims just one of Unicode and NT commands.
    const bool declined_unicode = server.has(unicode) && !text.unicode();
    std::uint32_t claimed = 0;
    for (const Capability capability :
         {unicode, large_files, nt_smbs, nt_status, level2_oplocks, nt_find, dfs, large_read,
          large_write, unix_extensions, extended_security}) {
        if (declined_unicode && (capability == unicode || capability == nt_smbs)) continue;
        if (server.has(capability)) claimed |= static_cast<std::uint32_t>(capability);
    }
    return claimed;
}

Request begin_setup(const Negotiated& server) {
    Request request(Command::session_setup_andx);
    request.andx_words().u16(client_buffer_size).u16(server.facts.max_requests);
    request.words().u16(virtual_circuit).u32(server.session_tag);
    return request;
}

void introduce_client(Request& request, const TextCodec& text) {
    text.write(request.bytes(), "Linux");
    text.write(request.bytes(), "cifsfuse");
}

// Simple servers compare names as they come, because Windows sends them in capitals.
void write_upper(Writer& out, const TextCodec& text, const std::string& name) {
    out.align(text.unit()).append(text.encode_upper(name)).zeros(text.unit());
}

}  // namespace

Request password_setup_request(const Negotiated& server, const TextCodec& text,
                               const Credentials& account, const PasswordProof& proof) {
    Request request = begin_setup(server);
    request.words().u16(proof.oem.size());
    if (server.facts.dialect == Dialect::nt) {
        request.words()
            .u16(proof.unicode.size())
            .u32(0)
            .u32(client_capabilities(server.facts, text));
        request.bytes().append(proof.oem).append(proof.unicode);
    } else {
        request.words().u32(0);
        request.bytes().append(proof.oem);
    }
    if (server.facts.has(Capability::nt_smbs)) {
        text.write(request.bytes(), account.user);
    } else {
        write_upper(request.bytes(), text, account.user);
    }
    text.write(request.bytes(), account.domain);  // as it went into NTLMv2
    introduce_client(request, text);
    return request;
}

Request token_setup_request(const Negotiated& server, const TextCodec& text, ByteView token) {
    Request request = begin_setup(server);
    request.words().u16(token.size()).u32(0).u32(client_capabilities(server.facts, text));
    request.bytes().append(token);
    introduce_client(request, text);
    return request;
}

SetupReply decode_session_setup(const Reply& reply, const TextCodec& text) {
    Reader words = reply.andx_words();
    Reader bytes = reply.bytes();
    SetupReply result;
    const std::uint16_t action = words.at_end() ? 0 : words.u16();
    result.guest = (action & 0x01) != 0;
    result.used_oem_field = (action & 0x02) != 0;
    if (!words.at_end()) {
        const ByteView token = bytes.take(words.u16());
        result.token.assign(token.begin(), token.end());
    }
    result.native_os = text.read(bytes).value_or("");
    result.native_lan_manager = text.read(bytes).value_or("");
    return result;
}

Request tree_connect_request(const TextCodec& text, const std::string& path, ByteView password) {
    constexpr std::string_view any_service = "?????";
    Request request(Command::tree_connect_andx);
    // No password is still one zero byte.
    request.andx_words().u16(0).u16(std::max<std::size_t>(password.size(), 1));
    password.empty() ? request.bytes().u8(0) : request.bytes().append(password);
    write_upper(request.bytes(), text, path);
    request.bytes().ascii(any_service).u8(0);
    return request;
}

TreeFacts decode_tree_connect(const Reply& reply, const TextCodec& text) {
    constexpr std::uint16_t share_is_in_dfs = 0x0002;
    TreeFacts facts;
    if (reply.word_count() >= 3) facts.in_dfs = (reply.andx_words().u16() & share_is_in_dfs) != 0;
    Reader bytes = reply.bytes();
    facts.service = as_text(bytes.take_terminated());
    facts.file_system = text.read(bytes).value_or("");
    return facts;
}

}  // namespace cifsfuse::proto::smb1
