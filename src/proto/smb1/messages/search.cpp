#include "proto/smb1/messages/search.h"

#include "proto/smb1/messages/names.h"
#include "proto/smb1/messages/unix.h"

namespace cifsfuse::proto::smb1::commands {

namespace {

// The flag that continues from the server's own position is left out: with it, Windows skips
// names on FAT.
constexpr std::uint16_t close_at_end = 0x0002;
constexpr std::uint16_t return_resume_keys = 0x0004;
constexpr std::uint16_t search_flags = close_at_end | return_resume_keys;

constexpr std::size_t resume_key_size = 4;
constexpr std::size_t core_key_size = 21;
constexpr std::size_t core_entry_size = 43;
constexpr std::size_t core_name_size = 13;

struct RawEntry {
    ByteView key;
    ByteView name;
    Metadata file;
};

void add_entry(SearchPage& page, const SearchRequest& search, const RawEntry& raw) {
    ByteView name = raw.name;
    const std::size_t unit = search.text.unit();
    while (name.size() >= unit && name.back() == 0 && name[name.size() - unit] == 0) {
        name = name.first(name.size() - unit);
    }
    const bool is_file = !raw.file.has(attribute::volume_label);
    page.entries.push_back({is_file ? search.text.decode_name(name) : std::nullopt, raw.file});
    page.resume.key.assign(raw.key.begin(), raw.key.end());
    page.resume.name.assign(name.begin(), name.end());
}

// MS-CIFS 2.2.8.1.1.
RawEntry read_standard_entry(Reader& in, const SearchRequest& search) {
    RawEntry entry{.key = in.take(resume_key_size), .file = read_standard_info(in, search.zone)};
    const std::size_t length = in.u8();
    entry.name = in.align(search.text.unit()).take(length);
    in.skip(std::min(search.text.unit(), in.remaining()));
    return entry;
}

// MS-CIFS 2.2.8.1.7 and MS-SMB 2.2.8.1.2, after NextEntryOffset.
RawEntry read_nt_entry(Reader& in, const SearchRequest& search) {
    RawEntry entry{.key = in.take(resume_key_size)};
    if (search.level == SearchLevel::unix_basic) {
        entry.file.info = read_unix_basic(in);
        entry.name = in.take_terminated(search.text.unit());
        return entry;
    }
    const auto kind = search.level == SearchLevel::with_ids ? DirectoryClass::id_full
                                                            : DirectoryClass::both_names;
    entry.name = read_directory_entry(in, kind, entry.file);
    return entry;
}

// In later pages impacket counts padding in NextEntryOffset and does not send it. Such a page is
// told by its entries filling it exactly.
bool lacks_its_padding(ByteView data, SearchLevel level) {
    constexpr std::size_t name_length_at = 60;
    if (level != SearchLevel::both_names) return false;
    constexpr std::size_t fixed_size = 94;
    while (data.size() >= fixed_size) {
        Reader in(data);
        const std::size_t next = in.u32();
        const std::size_t name_length = in.seek(name_length_at).u32();
        if (name_length >= data.size() - fixed_size) return name_length == data.size() - fixed_size;
        const std::size_t size = fixed_size + name_length;
        if (next != (size + 7) / 8 * 8) return false;
        data = data.subspan(size);
    }
    return false;
}

void read_linked_entries(SearchPage& page, const SearchRequest& search, ByteView data,
                         std::size_t count) {
    const bool packed = lacks_its_padding(data, search.level);
    while (page.entries.size() < count && !data.empty()) {
        Reader in(data);
        const std::size_t next = in.u32();
        add_entry(page, search, read_nt_entry(in, search));
        // The last entry's offset may be zero, or point anywhere.
        if (next == 0 || page.entries.size() == count) break;
        if (next < in.position()) throw malformed("the entries of a listing overlap");
        const std::size_t step = packed ? in.position() : next;
        if (step > data.size()) throw malformed("an entry lies outside its listing");
        data = data.subspan(step);
    }
    // impacket also counts one entry too many there.
    if (page.entries.size() + (packed || data.empty() ? 1 : 0) < count) {
        throw malformed("a listing holds fewer entries than it claims");
    }
}

SearchPage decode_page(const SearchRequest& search, const TransactionReply& reply, bool first) {
    if (reply.status == Status::no_more_files || reply.status == Status::no_such_file) {
        return {.last = true};
    }
    reply.check();
    SearchPage page;
    Reader parameters(reply.parameters);
    if (first) page.id = parameters.get<SearchId>();
    const std::size_t count = parameters.u16();
    page.last = parameters.u16() != 0;
    if (search.level == SearchLevel::standard) {
        Reader in(reply.data);
        while (page.entries.size() < count)
            add_entry(page, search, read_standard_entry(in, search));
    } else {
        read_linked_entries(page, search, reply.data, count);
    }
    return page;
}

RawEntry read_core_entry(Reader& in, ZoneBias zone) {
    RawEntry entry{.key = in.take(core_key_size)};
    entry.file.set_attributes(in.u8());
    const std::uint16_t time = in.u16();
    const std::uint16_t date = in.u16();
    ReportedTimes{.modified = from_dos_time({date, time}, zone)}.store_in(entry.file.info);
    entry.file.info.size = entry.file.info.allocated = in.u32();
    entry.name = in.sub(core_name_size).take_terminated();
    while (!entry.name.empty() && entry.name.back() == ' ') {
        entry.name = entry.name.first(entry.name.size() - 1);
    }
    return entry;
}

Request core_request(Command command, const SearchRequest& search, std::string_view pattern,
                     const ResumePoint& resume) {
    constexpr std::uint8_t variable_block = 0x05;
    Request request(command);
    request.words().u16(std::min(search.max_entries, search.max_bytes / core_entry_size));
    request.words().u16(attribute::anything);
    add_path(request, search.text, resume.key.empty() ? pattern : "");
    request.bytes().u8(variable_block).u16(resume.key.size()).append(resume.key);
    return request;
}

}  // namespace

Transaction find_first(const SearchRequest& search, std::string_view pattern) {
    Writer out;
    out.u16(attribute::anything).u16(search.max_entries).u16(search_flags).put(search.level).u32(0);
    search.text.write_unaligned(out, pattern);
    Transaction transaction = trans2(Subcommand::find_first, out, search.max_bytes);
    transaction.max_parameters = 10;
    return transaction;
}

SearchPage decode_find_first(const SearchRequest& search, const TransactionReply& reply) {
    return decode_page(search, reply, true);
}

Transaction find_next(const SearchRequest& search, SearchId id, const ResumePoint& resume) {
    Writer out;
    out.put(id).u16(search.max_entries).put(search.level).append(resume.key).u16(search_flags);
    out.append(resume.name).zeros(search.text.unit());
    Transaction transaction = trans2(Subcommand::find_next, out, search.max_bytes);
    transaction.max_parameters = 8;
    return transaction;
}

SearchPage decode_find_next(const SearchRequest& search, const TransactionReply& reply) {
    return decode_page(search, reply, false);
}

Request find_close(SearchId id) {
    Request request(Command::find_close2);
    request.words().put(id);
    return request;
}

Request core_search(const SearchRequest& search, std::string_view pattern,
                    const ResumePoint& resume) {
    return core_request(Command::search, search, pattern, resume);
}

Request core_search_close(const SearchRequest& search, const ResumePoint& resume) {
    return core_request(Command::find_close, search, "", resume);
}

SearchPage decode_core_search(const SearchRequest& search, const Reply& reply) {
    if (reply.status() == Status::no_more_files || reply.status() == Status::no_such_file) {
        return {.last = true};
    }
    reply.check();
    const std::size_t count = reply.words().u16();
    if (count == 0) return {.last = true};
    SearchPage page;
    Reader in = reply.bytes().skip(3);
    while (page.entries.size() < count) add_entry(page, search, read_core_entry(in, search.zone));
    return page;
}

Transaction notify_change(Fid fid, std::size_t max_bytes) {
    constexpr std::uint8_t watch_tree = 1;
    Writer setup;
    setup.u32(fscc::change_filter).put(fid).u8(watch_tree).u8(0);
    Transaction transaction = nt_transact(NtFunction::notify_change, setup.view());
    transaction.max_parameters = max_bytes;
    return transaction;
}

std::optional<std::vector<ChangeRecord>> decode_notify_change(const TransactionReply& reply) {
    if (reply.status == Status::notify_enum_dir) return std::nullopt;
    reply.check();
    if (reply.parameters.empty()) return std::nullopt;
    return decode_change_records(reply.parameters);
}

}  // namespace cifsfuse::proto::smb1::commands
