#include "proto/smb1/messages/unix.h"

#include <sys/sysmacros.h>

#include <array>

#include "proto/smb1/messages/info.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

constexpr std::uint64_t no_change = UINT64_MAX;
constexpr std::uint32_t permission_bits = 07777;

// By their number on the wire.
constexpr std::array unix_kinds{
    FileKind::regular,      FileKind::directory, FileKind::symlink, FileKind::character_device,
    FileKind::block_device, FileKind::fifo,      FileKind::socket};

namespace open_flag {
constexpr std::uint32_t read_only = 0x001;
constexpr std::uint32_t write_only = 0x002;
constexpr std::uint32_t read_write = 0x004;
constexpr std::uint32_t create = 0x010;
constexpr std::uint32_t exclusive = 0x020;
constexpr std::uint32_t truncate = 0x040;
constexpr std::uint32_t directory = 0x200;
}  // namespace open_flag

std::uint32_t flags_of(Disposition disposition) {
    using namespace open_flag;
    constexpr std::array<std::uint32_t, 3> flags{0, create | exclusive, truncate};
    return flags.at(static_cast<std::size_t>(disposition));
}

Setting unix_basic(const InfoChange& change, FileKind kind, std::uint32_t device) {
    const auto time = [](std::optional<FileTime> t) { return t ? to_nt_time(*t) : no_change; };
    const auto number = [](std::optional<std::uint32_t> n) { return n ? *n : no_change; };
    Writer out;
    out.u64(no_change).u64(no_change).u64(no_change);  // the size, the space used, the change time
    out.u64(time(change.accessed)).u64(time(change.modified));
    out.u64(number(change.uid)).u64(number(change.gid));
    out.u32(std::find(unix_kinds.begin(), unix_kinds.end(), kind) - unix_kinds.begin());
    out.u64(major(device)).u64(minor(device)).u64(0);
    out.u64(change.mode ? *change.mode & permission_bits : no_change).u64(0);
    return {SetLevel::unix_basic, out.take()};
}

Setting posix_create(std::uint32_t oplock, std::uint32_t flags, std::uint32_t mode) {
    Writer out;
    out.u32(oplock).u32(flags).u64(mode & permission_bits).put(QueryLevel::unix_basic);
    return {SetLevel::posix_open, out.take()};
}

}  // namespace

std::uint64_t decode_unix_capabilities(const TransactionReply& reply) {
    reply.check();
    return Reader(reply.data).skip(4).u64();
}

Transaction choose_unix_capabilities(std::uint64_t capabilities) {
    constexpr std::uint16_t set_unix_info = 0x0200;
    Writer parameters;
    Transaction transaction =
        trans2(Subcommand::set_volume, parameters.u16(0).u16(set_unix_info), 0);
    transaction.data = Writer().u16(1).u16(0).u64(capabilities).take();  // version 1.0
    return transaction;
}

FileInfo read_unix_basic(Reader& in) {
    FileInfo info;
    info.size = fscc::read_listed_size(in);
    info.allocated = fscc::read_listed_size(in);
    ReportedTimes times;
    times.changed = from_nt_time(in.u64());
    times.accessed = from_nt_time(in.u64());
    times.modified = from_nt_time(in.u64());
    times.store_in(info);
    const auto low_half = [&] { return static_cast<std::uint32_t>(in.u64()); };
    info.posix.uid = low_half();
    info.posix.gid = low_half();
    const std::uint32_t type = in.u32();
    info.kind = type < unix_kinds.size() ? unix_kinds.at(type) : FileKind::regular;
    const std::uint32_t device_major = low_half();
    const std::uint32_t device_minor = low_half();
    if (info.kind == FileKind::character_device || info.kind == FileKind::block_device) {
        info.posix.device = static_cast<std::uint32_t>(makedev(device_major, device_minor));
    }
    info.id = read_file_id(in);
    info.posix.mode = low_half() & permission_bits;
    info.links = low_half();
    info.read_only = (info.posix.mode & 0222) == 0;
    return info;
}

Metadata decode_unix_basic(const TransactionReply& reply) {
    reply.check();
    Reader in(reply.data);
    read_size(in);
    return {.info = read_unix_basic(in.seek(0))};
}

Setting unix_change(const InfoChange& change) {
    // The kind is one that the server will not create if the file has gone.
    return unix_basic(change, FileKind::regular, 0);
}

Setting unix_node(FileKind kind, const PosixInfo& posix) {
    return unix_basic({.mode = posix.mode}, kind, posix.device);
}

Setting unix_link(const TextCodec& text, std::string_view target) {
    Writer out;
    text.write_unaligned(out, target);
    return {SetLevel::unix_link, out.take()};
}

Setting unix_hard_link(const TextCodec& text, std::string_view existing) {
    return {SetLevel::unix_hard_link, unix_link(text, existing).data};
}

std::string decode_unix_link(const TextCodec& text, const TransactionReply& reply) {
    reply.check();
    Reader in(reply.data);
    auto target = text.decode_name(in.take_terminated(text.unit()));
    if (!target || target->empty()) throw malformed("a symbolic link's target cannot be read");
    return std::move(*target);
}

Setting posix_open(const OpenRequest& open, bool read) {
    constexpr std::uint32_t batch_oplock = 0x06;
    const std::uint32_t mode = !open.write ? open_flag::read_only
                               : read      ? open_flag::read_write
                                           : open_flag::write_only;
    return posix_create(open.want_oplock ? batch_oplock : 0, mode | flags_of(open.disposition),
                        open.mode);
}

OpenReply decode_posix_open(const TransactionReply& reply) {
    reply.check();
    Reader in(reply.data);
    OpenReply opened{.caching = decode_oplock_level(in.u16())};
    opened.fid = in.get<Fid>();
    if (in.skip(4).get<QueryLevel>() != QueryLevel::unix_basic) {
        throw malformed("a POSIX open does not describe its file");
    }
    Reader size = in.skip(2);
    read_size(size);
    opened.file.info = read_unix_basic(in);
    return opened;
}

Setting posix_mkdir(std::uint32_t mode) {
    return posix_create(0, open_flag::create | open_flag::directory, mode);
}

Setting posix_unlink() {
    return {SetLevel::posix_unlink, Writer().u16(0).take()};
}

Setting posix_lock(Fid owner, ByteRange range, std::optional<LockKind> kind) {
    Writer out;
    out.u16(!kind                         ? 2
            : kind == LockKind::exclusive ? 1
                                          : 0)
        .u16(0)
        .u32(static_cast<std::uint32_t>(owner));
    out.u64(range.start).u64(range.size());
    return {SetLevel::posix_lock, out.take()};
}

}  // namespace cifsfuse::proto::smb1::commands
