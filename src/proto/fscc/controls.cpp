#include "proto/fscc/controls.h"

#include "proto/api/times.h"
#include "proto/fscc/metadata.h"
#include "proto/wire/reader.h"
#include "proto/wire/strings.h"
#include "proto/wire/writer.h"

namespace cifsfuse::proto::fscc {

namespace {

constexpr std::uint32_t most_chunks = 256;
constexpr std::uint32_t windows_symlink_tag = 0xA000'000C;
constexpr std::uint32_t wsl_symlink_tag = 0xA000'001D;
constexpr std::uint32_t nfs_tag = 0x8000'0014;
constexpr std::uint64_t nfs_symlink_type = 0x014B'4E4C;

}  // namespace

std::size_t room_for_snapshots(std::size_t count) {
    constexpr std::size_t counts_alone = 16;
    const std::uint64_t room =
        counts_alone + std::uint64_t{count} * 2 * (snapshot_token_length + 1);
    return static_cast<std::size_t>(std::min<std::uint64_t>(room, UINT16_MAX));
}

SnapshotList decode_snapshot_array(ByteView data) {
    Reader in(data);
    SnapshotList list{.total = in.u32(), .returned = in.u32()};
    in.skip(4);  // the array's size, which Windows miscounts
    for (std::size_t i = 0; i < list.returned; ++i) {
        if (in.at_end()) throw malformed("it holds fewer snapshots than it claims");
        const auto time = time_of_token(TextCodec::utf16().read(in).value_or(""));
        if (time) list.times.push_back(*time);
    }
    return list;
}

Bytes decode_copy_key(ByteView data) {
    constexpr std::size_t copy_key_size = 24;
    const ByteView key = Reader(data).take(copy_key_size);
    return {key.begin(), key.end()};
}

Bytes encode_copy_chunks(ByteView key, ByteRange range, std::uint64_t offset, CopyLimits limits) {
    Writer out;
    out.append(key).u32((range.size() + limits.chunk - 1) / limits.chunk).u32(0);
    for (std::uint64_t done = 0; done < range.size(); done += limits.chunk) {
        out.u64(range.start + done).u64(offset + done);
        out.u32(std::min(limits.chunk, range.size() - done)).u32(0);
    }
    return out.take();
}

std::uint64_t decode_bytes_copied(ByteView data, std::uint64_t asked) {
    const std::uint64_t copied = Reader(data).skip(8).u32();
    if (copied > asked) throw malformed("a copy did more than was asked for");
    return copied;
}

std::optional<CopyLimits> decode_copy_limits(ByteView data) {
    Reader in(data);
    if (in.remaining() < 3 * sizeof(std::uint32_t)) return std::nullopt;
    const std::uint64_t chunks = std::min(in.u32(), most_chunks);
    const std::uint64_t chunk = in.u32();
    const std::uint64_t request =
        std::min({std::uint64_t{in.u32()}, chunks * chunk, CopyLimits().request});
    if (request == 0) return std::nullopt;
    return CopyLimits{std::min(chunk, request), request};
}

std::optional<ByteRange> decode_first_allocated(ByteView data, ByteRange asked) {
    if (data.empty()) return std::nullopt;
    Reader in(data);
    const std::uint64_t start = read_size(in);
    const ByteRange range{start, start + read_size(in)};
    if (range.size() == 0 || !range.overlaps(asked))
        throw malformed("it names a range that was not asked about");
    return ByteRange{std::max(range.start, asked.start), std::min(range.end, asked.end)};
}

bool may_be_symlink_tag(std::uint32_t reparse_tag) {
    return reparse_tag == windows_symlink_tag || reparse_tag == nfs_tag ||
           reparse_tag == wsl_symlink_tag;
}

std::optional<std::string> decode_reparse_point(ByteView data) {
    Reader in(data);
    const std::uint32_t tag = in.u32();
    if (!may_be_symlink_tag(tag)) return std::nullopt;
    const std::size_t data_length = in.u16();
    in.skip(2);
    std::optional<std::string> target;
    if (tag == windows_symlink_tag) {
        // The substitute name is the one that Windows follows; the print name is only for show.
        const std::size_t offset = in.u16();
        const std::size_t length = in.u16();
        target = TextCodec::utf16().decode(Reader(in.skip(8).rest()).at(offset, length));
    } else if (tag == wsl_symlink_tag) {
        target = as_text(in.sub(data_length).skip(4).rest());
    } else {
        Reader special = in.sub(data_length);
        if (special.u64() != nfs_symlink_type) return std::nullopt;
        target = TextCodec::utf16().decode(special.rest());
    }
    if (!target || target->empty() || target->find('\0') != std::string::npos) {
        throw malformed("a symbolic link's target cannot be read");
    }
    return target;
}

}  // namespace cifsfuse::proto::fscc
