// What later Windows servers can do over SMB1 and Samba cannot, carried out in the relay.
#include <algorithm>
#include <memory>

#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

// Its one setup word is the size of the data.
Transaction control_reply(const std::string& data) {
    return {.setup = number(data.size(), 2), .data = data};
}

// [MS-SMB] 2.2.7.2.1
namespace copying {
constexpr std::size_t key_size = 24, first_chunk = 32, chunk_size = 24;
constexpr Field source_fid{0, 2}, chunk_count{24, 4};
constexpr Field from{0, 8}, to{8, 8}, length{16, 4};
constexpr std::size_t max_chunks = 256, max_length = 1 << 20, max_total = 16 << 20;
}  // namespace copying

std::string copy_result(std::size_t chunks, std::size_t chunk_bytes, std::size_t total) {
    return number(chunks, 4) + number(chunk_bytes, 4) + number(total, 4);
}

void copy_chunks(Exchange& exchange, const Folder& disk, std::size_t limit) {
    using namespace copying;
    const Message& request = exchange.message;
    const auto chunk = [&](std::size_t index, Field field) {
        return request.get(request.datum(field.from(first_chunk + index * chunk_size)));
    };
    const std::size_t count = request.get(request.datum(chunk_count));
    std::size_t total = 0;
    bool legal = count > 0 && count <= max_chunks;
    for (std::size_t i = 0; legal && i < count; ++i) {
        total += chunk(i, length);
        legal = chunk(i, length) > 0 && chunk(i, length) <= max_length && total <= max_total;
    }
    if (!legal) {
        return exchange.answer(control_reply(copy_result(max_chunks, max_length, max_total)),
                               status::invalid_parameter);
    }
    const auto& files = exchange.link.files;
    const auto named =
        files.find(static_cast<std::uint16_t>(request.get(request.datum(source_fid))));
    if (named == files.end()) return exchange.refuse(status::name_not_found);

    constexpr std::uint32_t invalid_view_size = 0xC000001F;
    const File source(disk / named->second.path, O_RDONLY);
    const File target(disk / exchange.subject(), O_WRONLY);
    std::size_t copied = 0;
    for (std::size_t i = 0; i < count; ++i) {
        const std::string data = source.read_at(chunk(i, from), chunk(i, length));
        if (copied >= limit || data.size() < chunk(i, length)) {
            return exchange.answer(control_reply(copy_result(i, 0, copied)),
                                   copied >= limit ? status::io_timeout : invalid_view_size);
        }
        target.write_at(chunk(i, to), data);
        copied += data.size();
    }
    exchange.answer(control_reply(copy_result(count, 0, copied)));
}

constexpr std::string_view link_marker = "!<windows symlink>";
constexpr std::uint32_t symlink_tag = 0xA000000C;

std::optional<std::string> link_target(const std::string& path) {
    struct stat status {};
    constexpr off_t longest = 1024;
    if (::lstat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_size > longest) {
        return std::nullopt;
    }
    const std::string contents = read_file(path);
    if (!contents.starts_with(link_marker)) return std::nullopt;
    return contents.substr(link_marker.size());
}

// [MS-FSCC] 2.1.2.4. In an error reply the reserved field is the length of the rest of the path.
std::string reparse_data(const std::string& target, std::size_t unparsed) {
    const std::string name = to_utf16(target);
    const bool relative = !target.starts_with('\\');
    const std::string body = number(0, 2) + number(name.size(), 2) + number(name.size(), 2) +
                             number(name.size(), 2) + number(relative ? 1 : 0, 4) + name + name;
    return number(symlink_tag, 4) + number(body.size(), 2) + number(unparsed, 2) + body;
}

// Whether the request acts on a link in its last component, rather than on the link's target.
bool spares_last_link(const Message& request) {
    if (request.is(Op::nt_create)) {
        return request.has(nt_create::options, nt_create::reparse_point_option);
    }
    return request.is(Op::remove) || request.is(Op::rename) || request.is(Trans2::find_first);
}

void stop_at_links(Exchange& exchange, const Folder& disk) {
    const Message& request = exchange.message;
    for (const std::string& path : request.paths()) {
        for (std::size_t end = 0; end < path.size();) {
            end = std::min(path.find('/', end + 1), path.size());
            const auto target = link_target(disk / path.substr(0, end));
            if (!target || (end == path.size() && spares_last_link(request))) continue;
            const std::string link = reparse_data(*target, to_utf16(path.substr(end)).size());
            const std::string body = number(link.size() + 4, 4) + "SYML" + link;
            return exchange.answer(request.reply(status::stopped_on_symlink, {}, body));
        }
    }
}

void show_open_link(Exchange& exchange, const Folder& disk) {
    const Message& request = exchange.message;
    const auto target = link_target(disk / exchange.subject());
    if (request.is_ioctl(ioctl::get_reparse_point)) {
        if (!target) return exchange.refuse(status::not_reparse_point);
        exchange.answer(control_reply(reparse_data(*target, 0)));
    } else if (target && request.is(Op::nt_create)) {
        exchange.on_success([](Message& reply) {
            reply.add(nt_created::attributes, attribute::reparse_point);
            reply.set(nt_created::size, 0);
        });
    } else if (target && request.is(Trans2::query_file) &&
               (request.level() == level::all || request.level() == level::basic)) {
        exchange.on_transaction([](Transaction& reply) {
            constexpr Field attributes{32, 4};
            set(reply.data, attributes, get(reply.data, attributes) | attribute::reparse_point);
        });
    }
}

void mark_links(Page& page, const Folder& folder) {
    for (auto& [fixed, name] : page.entries) {
        if (!link_target(folder / from_utf16(name))) continue;
        set(fixed, entry::attributes, get(fixed, entry::attributes) | attribute::reparse_point);
        set(fixed, entry::size, 0);
        if (fixed.size() > entry::ea_size.offset) set(fixed, entry::ea_size, symlink_tag);
    }
}

}  // namespace

Quirk server_side_copy(const Folder& disk, std::size_t request_limit) {
    return [disk, request_limit](Exchange& exchange) {
        const Message& request = exchange.message;
        if (request.is_ioctl(ioctl::resume_key)) {
            std::string key = number(*request.fid(), copying::source_fid.size);
            key.resize(copying::key_size, 'K');
            exchange.answer(control_reply(key + number(0, 4) + "junk"));
        } else if (request.is_ioctl(ioctl::copy_chunks) ||
                   request.is_ioctl(ioctl::copy_chunks_write)) {
            copy_chunks(exchange, disk, request_limit);
        }
    };
}

Quirk windows_snapshots() {
    return [refreshed = false](Exchange& exchange) mutable {
        const Message& request = exchange.message;
        const auto paths = request.paths();
        const bool dated = std::any_of(paths.begin(), paths.end(), [](const std::string& path) {
            return contains(path, "@GMT-");
        });
        if (!paths.empty() && dated != request.has(header::flags2, header::reparse_path)) {
            exchange.flag("a snapshot's name without its header flag, or the flag alone");
        }
        if (!request.is_ioctl(ioctl::snapshots)) return;
        constexpr std::size_t probe_size = 16;
        refreshed = refreshed || request.get(request_layout(request.op()).max_data) == probe_size;
        // The outdated list is an empty one, whose array is said to take two bytes.
        if (!refreshed) exchange.answer(control_reply(number(0, 8) + number(2, 4) + number(0, 4)));
    };
}

Quirk windows_symlinks(const Folder& disk) {
    using Folders = std::map<std::pair<std::size_t, std::uint64_t>, Folder>;  // by link and SID
    return [disk, listed = std::make_shared<Folders>()](Exchange& exchange) {
        const Message& request = exchange.message;
        const std::size_t link = exchange.link.number;
        if (exchange.on_pipe()) return;
        stop_at_links(exchange, disk);
        if (!exchange.answers.empty()) return;
        show_open_link(exchange, disk);
        if (request.is(Trans2::find_first)) {
            const std::string pattern = disk / exchange.subject();
            const Folder folder{pattern.substr(0, pattern.rfind('/'))};
            exchange.on_page([folder](Page& page) { mark_links(page, folder); });
            exchange.on_transaction([=](Transaction& reply) {
                (*listed)[{link, get(reply.parameters, find::first_reply_sid)}] = folder;
            });
        } else if (request.is(Trans2::find_next)) {
            const Folder folder = (*listed)[{link, request.get(request.parameter(find::next_sid))}];
            exchange.on_page([folder](Page& page) { mark_links(page, folder); });
        }
    };
}

void make_windows_symlink(const std::string& path, const std::string& target) {
    write_file(path, std::string(link_marker) + target);
}

}  // namespace cifsfuse::test
