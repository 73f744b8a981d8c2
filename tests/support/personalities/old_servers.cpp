#include "support/personalities/old_servers.h"

#include <fcntl.h>

#include <algorithm>
#include <memory>

#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

bool sets(const Message& request, std::uint16_t information) {
    return (request.is(Trans2::set_file) || request.is(Trans2::set_path)) &&
           request.level() == information;
}

void succeed(Exchange& exchange) {
    exchange.answer(Transaction{.parameters = number(0, 2)});
}

void overwrite_from(std::string& bytes, const std::string& start, std::string text, size_t size) {
    const std::size_t at = bytes.find(to_utf16(start));
    text.resize(size, ' ');
    if (at != std::string::npos) bytes.replace(at, 2 * size, to_utf16(text));
}

void swap_dos_times(std::string& bytes, std::size_t start) {
    for (std::size_t at = start; at < start + 12; at += 4) {
        std::swap_ranges(&bytes.at(at), &bytes.at(at + 2), &bytes.at(at + 2));
    }
}

std::uint64_t write_offset(const Message& request) {
    const bool large = request.word_count() == write::large_words;
    return request.get(write::offset) | (large ? request.get(write::offset_high) << 32 : 0);
}

}  // namespace

Quirk posing_as(const std::string& system, const std::string& software) {
    return [=](Exchange& exchange) {
        if (!exchange.message.is(Op::session_setup)) return;
        exchange.on_success([=](Message& reply) {
            overwrite_from(reply.bytes, "Windows", system, 7);
            overwrite_from(reply.bytes, "Samba ", software, 15);
        });
    };
}

Quirk ignoring_case() {
    return [](Exchange& exchange) {
        Message& request = exchange.message;
        if (!request.is(Trans2::query_path) && !request.is(Trans2::set_path)) return;
        const std::string name = exchange.subject();
        std::string lower = name;
        std::ranges::transform(name, lower.begin(), [](char c) { return std::tolower(c); });
        const std::size_t at = request.bytes.find(to_utf16(name), request.data_start());
        if (at != std::string::npos) request.bytes.replace(at, 2 * name.size(), to_utf16(lower));
    };
}

Quirk flagging_locks_over_several() {
    using Range = std::pair<std::uint64_t, std::uint64_t>;
    return [locks = std::make_shared<std::map<std::uint16_t, std::vector<Range>>>()](
               Exchange& exchange) {
        const Message& request = exchange.message;
        if (request.is(Op::close)) locks->erase(*request.fid());
        if (!sets(request, level::posix_lock)) return;
        const std::uint64_t start = request.get(request.datum(posix::lock_start));
        const std::uint64_t end = start + request.get(request.datum(posix::lock_size));
        const bool locking = request.get(request.datum(posix::lock_kind)) != posix::unlock;
        std::vector<Range> left;
        for (const auto& [first, past] : (*locks)[*request.fid()]) {
            const bool overlaps = first < end && start < past;
            if (locking && overlaps && (start < first || past < end)) {
                exchange.flag("a POSIX lock that reaches beyond one that it overlaps");
            }
            if (first < start) left.emplace_back(first, std::min(past, start));
            if (end < past) left.emplace_back(std::max(first, end), past);
        }
        if (locking) left.emplace_back(start, end);
        (*locks)[*request.fid()] = left;
    };
}

Quirk misreading_dfs_paths() {
    return [](Exchange& exchange) {
        if (exchange.message.is(Trans2::set_path))
            exchange.message.clear(header::flags2, header::dfs_path);
    };
}

Quirk shallow_watch() {
    return [](Exchange& exchange) {
        if (!exchange.message.is(NtTrans::notify)) return;
        exchange.message.set(notify::whole_tree, 0);
        exchange.on_success([](Message& reply) { reply = reply.reply(status::notify_overflow); });
    };
}

Quirk faulty_posix_operations() {
    return [](Exchange& exchange) {
        const Message& request = exchange.message;
        if (sets(request, level::posix_open) &&
            !request.has(request.datum(posix::open_flags), posix::create)) {
            exchange.refuse(status::invalid_parameter);
        } else if (sets(request, level::posix_unlink) &&
                   request.get(request.datum(posix::unlinks_folder)) != 0) {
            succeed(exchange);
        }
    };
}

Quirk size_per_handle() {
    using Sizes =
        std::map<std::pair<std::size_t, std::uint64_t>, std::uint64_t>;  // by link and FID
    return [sizes = std::make_shared<Sizes>()](Exchange& exchange) {
        const Message& request = exchange.message;
        const std::size_t link = exchange.link.number;
        if (request.is(Op::nt_create)) {
            exchange.on_success([sizes, link](Message& reply) {
                (*sizes)[{link, reply.get(nt_created::fid)}] = reply.get(nt_created::size);
            });
        }
        if (!request.fid()) return;
        std::uint64_t& size = (*sizes)[{link, *request.fid()}];
        if (request.is(Op::write)) {
            const std::uint64_t length =
                request.get(write::size_high) << 16 | request.get(write::size);
            size = std::max(size, write_offset(request) + length);
        } else if (sets(request, level::end_of_file)) {
            const std::uint64_t wanted = request.get(request.datum({0, 8}));
            if (std::exchange(size, wanted) < wanted) succeed(exchange);
        } else if (request.is(Trans2::query_file) &&
                   (request.level() == level::all || request.level() == level::nt_standard)) {
            const Field field{request.level() == level::all ? 48U : 8U, 8};
            exchange.on_transaction(
                [field, size](Transaction& reply) { set(reply.data, field, size); });
        }
    };
}

Quirk ignoring_queries_on_long_names() {
    return [](Exchange& exchange) {
        const std::string path = exchange.subject();
        if (exchange.message.is(Trans2::query_file) && exchange.message.level() == level::all &&
            path.size() - (path.rfind('/') + 1) >= 45) {
            exchange.fate = Passage::Fate::drop;
        }
    };
}

Quirk keeping_no_locks() {
    return [](Exchange& exchange) {
        const Message& request = exchange.message;
        if (!request.is(Op::locking) || request.is_break_acknowledgement()) return;
        exchange.answer(request.get(locking::unlocks) > 0 ? request.reply(status::range_not_locked)
                                                          : request.reply(0, unchained()));
    };
}

Quirk skipping_after_full_pages() {
    return [skip = std::make_shared<bool>()](Exchange& exchange) {
        const Message& request = exchange.message;
        if (!lists_at_nt_level(request)) return;
        const std::size_t asked = request.get(request.parameter({2, 2}));
        exchange.on_page([skip, asked, next = request.is(Trans2::find_next)](Page& page) {
            const bool full = !page.last && page.entries.size() < asked;
            if (std::exchange(*skip, full) && next && page.entries.size() > 1) {
                page.entries.erase(page.entries.begin());
            }
        });
    };
}

Quirk miscounting_open_replies() {
    return [](Exchange& exchange) {
        if (!exchange.message.is(Op::nt_create)) return;
        exchange.message.clear(nt_create::flags, nt_create::extended_reply);
        exchange.on_success([](Message& reply) { reply.set(header::word_count, 26); });
    };
}

Quirk unknown_owners() {
    return [](Exchange& exchange) {
        if (!exchange.message.is(Trans2::query_path) ||
            exchange.message.level() != level::unix_basic)
            return;
        exchange.on_transaction([](Transaction& reply) {
            for (const Field field : {posix::owner, posix::group})
                set(reply.data, field, UINT64_MAX);
        });
    };
}

Quirk swapping_dates_and_times() {
    return [](Exchange& exchange) {
        const Message& request = exchange.message;
        if (request.is(Op::query_information2)) {
            exchange.on_success([](Message& reply) { swap_dos_times(reply.bytes, words_start); });
        } else if (request.is(Trans2::query_path) && request.level() == level::standard) {
            exchange.on_transaction([](Transaction& reply) { swap_dos_times(reply.data, 0); });
        }
    };
}

Quirk leaving_junk_in_gaps(const Folder& disk) {
    using Ends =
        std::map<std::string, std::uint64_t>;  // of the writes that Samba has yet to answer
    return [disk, pending = std::make_shared<Ends>()](Exchange& exchange) {
        const Message& request = exchange.message;
        const bool resizes = request.is(Op::core_write) || sets(request, level::end_of_file);
        const std::string path = disk / exchange.subject();
        if ((!resizes && !request.is(Op::write)) || !exists(path)) return;
        const std::uint64_t offset = request.is(Op::write) ? write_offset(request)
                                     : request.is(Op::core_write)
                                         ? request.get(write::core_offset)
                                         : request.get(request.datum({0, 8}));
        const std::uint64_t end =
            std::max<std::uint64_t>(status_of(path).st_size, (*pending)[path]);
        if (offset > end) File(path, O_WRONLY).write_at(end, std::string(offset - end, '\xAA'));
        if (resizes) return;
        const std::uint64_t written = offset + request.get(write::size);
        (*pending)[path] = std::max((*pending)[path], written);
        exchange.on_reply([pending, path, written](Passage&) {
            if ((*pending)[path] == written) pending->erase(path);
        });
    };
}

Quirk late_sizes_by_path() {
    using Sizes = std::map<std::string, std::uint64_t>;
    return [sizes = std::make_shared<Sizes>()](Exchange& exchange) {
        const Message& request = exchange.message;
        const std::string path = exchange.subject();
        if (request.is(Op::open)) {
            exchange.on_success(
                [sizes, path](Message& reply) { (*sizes)[path] = reply.get(open::reply_size); });
        } else if (request.is(Op::close) || request.is(Op::flush)) {
            sizes->erase(path);
        } else if (request.is(Trans2::query_path) && request.level() == level::standard) {
            exchange.on_transaction([sizes, path](Transaction& reply) {
                if (sizes->contains(path)) set(reply.data, {12, 4}, sizes->at(path));
            });
        } else if (request.is(Trans2::find_first) && request.level() == level::standard) {
            const std::string folder = path.substr(0, path.rfind('/') + 1);
            exchange.on_transaction([sizes, folder](Transaction& reply) {
                constexpr Field size{16, 4}, name_size{26, 1};
                for (std::size_t at = 0; at + name_size.offset < reply.data.size();) {
                    const std::size_t length = get(reply.data, name_size.from(at));
                    const auto open = sizes->find(folder + reply.data.substr(at + 27, length));
                    if (open != sizes->end()) set(reply.data, size.from(at), open->second);
                    at += 28 + length;
                }
            });
        }
    };
}

Quirk failing_now_and_then() {
    return [count = std::make_shared<int>()](Exchange& exchange) {
        const Message& request = exchange.message;
        const bool asks = request.is(Trans2::find_first) || request.is(Trans2::query_path);
        if (asks && ++*count % 7 == 2) exchange.refuse(status::invalid_smb);
    };
}

Quirk refusing_times_before_1980() {
    return [](Exchange& exchange) {
        constexpr std::uint64_t start_of_1980 = 119'600'064'000'000'000;
        const Message& request = exchange.message;
        if (!sets(request, level::basic)) return;
        for (const std::size_t at : {0, 8, 16}) {
            const std::uint64_t time = request.get(request.datum({at, 8}));
            if (time != 0 && time < start_of_1980)
                return exchange.refuse(status::invalid_parameter);
        }
    };
}

Personality samba_3_0() {
    return {.global = "unix extensions = yes\n",
            .share = "msdfs root = yes\n",
            .quirks = [](const Folder&) {
                return Quirks{posing_as("Unix", "Samba 3.0.24"), flagging_locks_over_several(),
                              misreading_dfs_paths(), shallow_watch(), faulty_posix_operations()};
            }};
}

Personality jfileserver() {
    return {.share = "oplocks = no\n", .quirks = [](const Folder&) {
                return Quirks{posing_as("Java", "Java File Serv"), size_per_handle(),
                              ignoring_queries_on_long_names(), keeping_no_locks(),
                              skipping_after_full_pages()};
            }};
}

Personality windows_95() {
    Personality personality = windows_98();
    personality.quirks = [of_98 = personality.quirks](const Folder& disk) {
        return of_98(disk) + Quirks{failing_now_and_then(), swapping_dates_and_times(),
                                    leaving_junk_in_gaps(disk), late_sizes_by_path()};
    };
    return personality;
}

}  // namespace cifsfuse::test
