// Every reply of SMB2, its encrypted frames, and the file system's records that only it reads.
#include "fuzz/target.h"
#include "proto/fscc/controls.h"
#include "proto/smb2/messages/create.h"
#include "proto/smb2/messages/directory.h"
#include "proto/smb2/messages/io.h"
#include "proto/smb2/messages/setup.h"
#include "proto/smb2/session/protection.h"

// Apart from the other targets, which use SMB1's names for these types.
namespace cifsfuse::proto::smb2 {
namespace {

using fuzz::Parser;
using fuzz::Parsers;
using fuzz::require;
using fuzz::utf16;

Bytes message(Command command, const Writer& body, std::size_t next = 0) {
    Writer out;
    out.ascii("\xFESMB").u16(header_size).zeros(6).put(command).u16(1).u32(header_flag::reply);
    return out.u32(next).zeros(40).append(body.view()).take();
}

// It gets each part of a compound in turn.
Parser of_replies(std::string name, std::function<void(const Reply&)> decode,
                  std::vector<Bytes> seeds) {
    const auto parse = [decode = std::move(decode)](ByteView input) {
        Slice frame(Bytes(input.begin(), input.end()));
        do decode(Reply::take_from(frame));
        while (!frame.empty());
    };
    return {std::move(name), parse, std::move(seeds)};
}

Bytes with_output(Command command, const Writer& data) {
    return message(command,
                   Writer().u16(9).u16(header_size + 8).u32(data.size()).append(data.view()));
}

Writer times() {
    Writer out;
    for (int time = 0; time < 4; ++time) out.u64(fuzz::some_nt_time);
    return out;
}

Bytes negotiation(std::uint16_t dialect) {
    Writer out;
    out.u16(65).u16(1).u16(dialect).u16(3).ascii("samba").zeros(11).u32(0x47);
    out.u32(1 << 20).u32(1 << 20).u32(1 << 20).u64(fuzz::some_nt_time).zeros(12).u32(128);
    out.u16(1).u16(6).u32(0).u16(1).u16(0).u16(1).align(8);
    out.u16(2).u16(4).u32(0).u16(1).u16(2).align(8);
    return message(Command::negotiate, out.u16(8).u16(4).u32(0).u16(1).u16(2));
}

Bytes opening() {
    Writer contexts;
    const auto add = [&](std::string_view name, std::size_t size, std::size_t next) {
        contexts.u32(next).u16(16).u16(4).u16(0).u16(24).u32(size).ascii(name).u32(0);
        contexts.append(Bytes(size, 7)).align(8);
    };
    add("RqLs", 52, 80);
    add("DH2Q", 8, 32);
    add("QFid", 32, 0);
    Writer out;
    out.u16(89).u8(0xFF).zeros(5).append(times().view()).u64(4096).u64(5).u64(0x20).u64(1).u64(2);
    return message(Command::create, out.u32(152).u32(contexts.size()).append(contexts.view()));
}

Parsers session_parsers() {
    const auto negotiate = [](const Reply& reply) {
        if (is_wildcard(reply)) return;
        const Smb2Facts facts = decode_negotiate(reply, {}, {});
        require(facts.max_read > 0 && facts.max_read <= 1 << 20, "a read fits a frame");
        (void)confirms(reply.bytes(), facts);
    };
    const auto verify = [](const Reply& reply) {
        for (const auto algorithm : {SigningAlgorithm::hmac_sha256, SigningAlgorithm::aes_cmac,
                                     SigningAlgorithm::aes_gmac}) {
            require(!Signer(algorithm, SecretBytes(16, 1)).verify(reply),
                    "no signature is guessed");
        }
    };
    Writer compound;
    compound.append(message(Command::echo, Writer().u64(4), header_size + 8));
    compound.append(message(Command::echo, Writer().u32(4)));
    return {
        of_replies("NEGOTIATE", negotiate, {negotiation(0x202), negotiation(0x311)}),
        of_replies("a signed compound", verify, {compound.take()}),
        of_replies("SESSION_SETUP", decode_session_setup,
                   {message(Command::session_setup, Writer().u16(9).u16(4).u16(72).u16(4).u32(1))}),
        of_replies("TREE_CONNECT", decode_tree_connect,
                   {message(Command::tree_connect, Writer().u16(16).u16(1).u32(0x8000).u64(8))}),
        of_replies("OPLOCK_BREAK", decode_break,
                   {message(Command::oplock_break, Writer().u16(24).append(Bytes(22, 1))),
                    message(Command::oplock_break, Writer().u16(44).append(Bytes(42, 1)))}),
    };
}

Parser sealed_frames(Cipher cipher) {
    const SessionKeys keys{.encryption = SecretBytes(16, 1), .decryption = SecretBytes(16, 1)};
    Sealer sealer(cipher, SessionId{1}, keys);
    const Bytes plain = message(Command::echo, Writer().u32(4));
    const Slice seed = sealer.seal(plain, {});
    const auto parse = [sealer, plain](ByteView input) {
        require(std::ranges::equal(sealer.unseal(input).view(), plain), "no frame is forged");
    };
    return {std::string(name_of(cipher)), parse, {Bytes(seed.view().begin(), seed.view().end())}};
}

Parsers handle_parsers() {
    constexpr std::size_t asked = 8;
    const auto create = [](const Reply& reply) {
        const Created created = decode_create(reply);
        require(created.fid == created_fid(reply), "the handle can be closed again");
        require(created.file.info.size <= INT64_MAX, "a size fits off_t");
    };
    const auto read = [](const Reply& reply) {
        require(decode_read(reply, asked).size() <= asked, "a read gives no more than was asked");
    };
    const auto write = [](const Reply& reply) {
        require(decode_write(reply, asked) <= asked, "a write counts no more than was sent");
    };
    const auto control = [](const Reply& reply) {
        (void)any_control_output(reply);
        (void)decode_control(reply);
    };
    const auto in_two_parts = [](const Reply& reply) { (void)decode_basic_info(reply, reply); };
    const Bytes all_info =
        with_output(Command::query_info, times().u64(0x20).u64(4096).u64(5).u64(1).u64(9));
    return {
        of_replies("CREATE", create, {opening()}),
        of_replies("CLOSE", decode_close,
                   {message(Command::close,
                            Writer().u16(60).u16(1).u32(0).append(times().view()).zeros(20))}),
        of_replies("READ", read,
                   {message(Command::read, Writer().u16(17).u16(80).u32(4).zeros(12))}),
        of_replies("WRITE", write, {message(Command::write, Writer().u32(17).u32(4).zeros(8))}),
        of_replies("IOCTL", control,
                   {message(Command::ioctl, Writer().u32(49).zeros(28).u32(112).u32(4).zeros(12))}),
        of_replies("all information", decode_all_info, {all_info}),
        of_replies("open information", decode_open_info, {all_info}),
        of_replies("basic information", in_two_parts, {all_info}),
        of_replies("CHANGE_NOTIFY", decode_change_notify,
                   {with_output(Command::change_notify,
                                Writer().u32(0).u32(4).u32(6).append(utf16("a\\b")))}),
    };
}

Parser listings(fscc::DirectoryClass kind) {
    const bool with_ids = kind == fscc::DirectoryClass::id_full;
    Writer entries;
    for (const int next : {with_ids ? 88 : 96, 0}) {
        entries.u32(next).u32(0).append(times().view()).u64(5).u64(4096).u32(0x20).u32(2).u32(0);
        entries.zeros(with_ids ? 12 : 26).append(utf16("f")).align(8);
    }
    const auto decode = [kind](const Reply& reply) {
        share::DirectoryPage page;
        decode_directory(reply, kind, page);
        require(page.entries.size() <= reply.bytes().size(), "entries come from the reply");
    };
    return of_replies(with_ids ? "a listing with ids" : "a listing", decode,
                      {with_output(Command::query_directory, entries)});
}

Parsers record_parsers() {
    const auto limits = [](ByteView input) {
        const auto told = fscc::decode_copy_limits(input);
        require(!told || (told->chunk > 0 && told->chunk <= told->request),
                "a copy makes progress");
    };
    const auto allocated = [](ByteView input) {
        const auto range = fscc::decode_first_allocated(input, {10, 100});
        require(!range || (range->start >= 10 && range->start < range->end && range->end <= 100),
                "the range lies within the question");
    };
    Writer attributes;
    attributes.u32(12).u8(0).u8(1).u16(2).ascii("a").u8(0).ascii("xy");
    attributes.u32(0).u8(0).u8(1).u16(1).ascii("b").u8(0).ascii("z");
    return {
        {"copy limits", limits, {Writer().u32(256).u32(1 << 20).u32(16 << 20).take()}},
        {"allocated ranges", allocated, {Writer().u64(0).u64(50).take()}},
        {"full EAs", fscc::decode_full_eas, {attributes.take()}},
        {"NFS and WSL links",
         fscc::decode_reparse_point,
         {Writer().u32(0x8000'0014).u32(10).u64(0x014B'4E4C).append(utf16("f")).take(),
          Writer().u32(0xA000'001D).u32(5).u32(2).ascii("f").take()}},
    };
}

Parsers all_parsers() {
    Parsers all{sealed_frames(Cipher::aes128_ccm), sealed_frames(Cipher::aes128_gcm),
                listings(fscc::DirectoryClass::id_full),
                listings(fscc::DirectoryClass::both_names)};
    for (const Parsers& more : {session_parsers(), handle_parsers(), record_parsers()}) {
        all.insert(all.end(), more.begin(), more.end());
    }
    return all;
}

}  // namespace
}  // namespace cifsfuse::proto::smb2

cifsfuse::fuzz::Parsers cifsfuse::fuzz::smb2_parsers() {
    return proto::smb2::all_parsers();
}
