// NT 4, XP and Server 2008 R2.
#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "support/personalities/rules.h"

namespace cifsfuse::test {
namespace {

using namespace smb;

constexpr std::uint32_t nt4_capabilities =
    capability::raw | capability::mpx | capability::unicode | capability::large_files |
    capability::nt_commands | capability::rpc | capability::nt_status | capability::level2 |
    capability::lock_and_read | capability::large_read;
constexpr std::uint32_t xp_capabilities = nt4_capabilities | capability::nt_find |
                                          capability::pass_through | capability::large_write |
                                          capability::extended_security;
constexpr std::uint64_t junk = 0xA5C3'96E1'5A3C'691E;

// Locks bind everyone, and a read-only file cannot be deleted.
constexpr const char* ntfs_share = "strict locking = yes\ndelete readonly = no\n";

void ignore_case(Exchange& exchange) {
    exchange.message.add(header::flags, header::caseless);
}

void limit_reads(Exchange& exchange) {
    Message& request = exchange.message;
    if (!request.is(Op::read) || exchange.on_pipe()) return;
    constexpr std::uint64_t largest_read = 61'440, no_high_count = 0xFFFF;
    const auto high = request.get(read::count_high);
    if (high != 0 && high != no_high_count) {
        exchange.flag("a read so large that its reply looks like the end of the file");
    }
    request.set(read::count, std::min(request.get(read::count), largest_read));
}

void restrict_pass_through(Exchange& exchange) {
    Message& request = exchange.message;
    const bool sets = request.is(Trans2::set_file) || request.is(Trans2::set_path);
    if (sets && request.level() == level::link) return exchange.refuse(status::not_supported);
    if (sets && request.level() == level::rename) {
        if (request.get(request.datum({4, 4})) != 0) {
            return exchange.refuse(status::invalid_parameter);
        }
        const std::string name = from_utf16(request.bytes.substr(request.datum({12, 0}).offset));
        if (contains(name, "\\")) return exchange.refuse(status::not_supported);
    }
    if (!sets && request.level() == level::nt_all) request.set_level(level::all);
}

void blur_create_reply(Exchange& exchange) {
    if (!exchange.message.is(Op::nt_create)) return;
    constexpr std::uint32_t system_security = 0x01000000;
    const auto access = exchange.message.get(nt_create::access);
    if (access & system_security) return exchange.refuse(status::privilege_not_held);
    exchange.on_success([access](Message& reply) {
        if (reply.word_count() != nt_created::extended_words) return;
        reply.set(nt_created::volume, junk);
        reply.set(nt_created::file_id, 0);
        reply.set(nt_created::maximal_access, access);
        reply.set(nt_created::byte_count, junk);
    });
}

// Samba applies this rule to files only.
void keep_open_folders(Exchange& exchange) {
    if (!exchange.message.is(Op::remove_directory)) return;
    for (const auto& [fid, file] : exchange.link.files) {
        if (file.directory && file.path == exchange.subject()) {
            return exchange.refuse(status::sharing_violation);
        }
    }
}

void blur_login_reply(Exchange& exchange) {
    if (!exchange.message.is(Op::session_setup)) return;
    exchange.on_success([](Message& reply) {
        reply.bytes.pop_back();  // half of the last terminator
        reply.set(reply.byte_count(), reply.get(reply.byte_count()) - 1);
        reply.set(header::signature, junk);
    });
}

Quirk alternating_lock_errors() {
    return [again = std::make_shared<bool>()](Exchange& exchange) {
        if (!exchange.message.is(Op::locking)) return;
        exchange.on_reply([again](Passage& reply) {
            const auto code = reply.message.status();
            if (code != status::lock_conflict && code != status::lock_not_granted) return;
            reply.message.set(header::status, std::exchange(*again, !*again)
                                                  ? status::lock_conflict
                                                  : status::lock_not_granted);
        });
    };
}

// Refuses what `lacks` selects, with each spelling of "not supported" in turn.
Quirk lacking(bool (*lacks)(const Message&)) {
    return [lacks, turn = std::size_t{0}](Exchange& exchange) mutable {
        static constexpr std::array spellings{status::bad_level, status::not_supported,
                                              status::invalid_level, status::not_implemented};
        if (!lacks(exchange.message)) return;
        exchange.refuse(exchange.message.level() == 0 ? status::not_supported
                                                      : spellings.at(turn++ % spellings.size()));
    };
}

bool newer_than_xp(const Message& request) {
    return (lists_at_nt_level(request) && request.level() >= level::list_id_full) ||
           request.is(Trans2::get_referral) || request.is_ioctl(ioctl::resume_key) ||
           request.is_ioctl(ioctl::copy_chunks) || request.is_ioctl(ioctl::snapshots);
}

bool newer_than_nt4(const Message& request) {
    return newer_than_xp(request) || request.level() >= level::pass_through ||
           request.is(NtTrans::query_quota);
}

void hide_volume_features(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!request.is(Trans2::query_fs) || request.level() != level::fs_attributes) return;
    exchange.on_transaction([](Transaction& reply) {
        constexpr Field features{0, 4};
        constexpr std::uint64_t known_before_7 = 0x003FFFFF;
        set(reply.data, features, get(reply.data, features) & known_before_7);
    });
}

void omit_security_hint(Exchange& exchange) {
    if (!exchange.message.is(Op::negotiate)) return;
    exchange.on_success([](Message& reply) {
        constexpr std::size_t guid_size = 16;
        if (!reply.has(negotiated::capabilities, capability::extended_security)) return;
        reply.bytes.resize(reply.data_start() + guid_size);
        reply.set(reply.byte_count(), guid_size);
    });
}

void refuse_old_logins(Exchange& exchange) {
    if (exchange.message.is(Op::session_setup) &&
        exchange.message.word_count() == session_setup::nt_words) {
        exchange.refuse(status::invalid_parameter);
    }
}

void pack_transactions_as_nt4(Exchange& exchange) {
    const Message& request = exchange.message;
    if (!request.is(Op::transaction2)) return;
    if (request.is(Trans2::query_fs) && request.level() == level::volume) {
        return exchange.refuse(status::buffer_overflow);
    }
    exchange.part_size = 4356;
    exchange.part_padding = 1 + request.get(header::mid) % 4;
    exchange.on_reply([](Passage& reply) { reply.message.bytes += number(junk, 5); });
    exchange.on_transaction([all = request.level() == level::all](Transaction& reply) {
        if (all) reply.data += number(junk, 4);
    });
    if (!request.is(Trans2::find_first)) return;
    exchange.on_reply([](Passage& reply) {
        if (reply.message.status() != status::no_such_file) return;
        reply.message =
            Transaction{.parameters = std::string(10, '\0')}.split(reply.message, 500)[0];
    });
}

void pack_listings_as_nt4(Exchange& exchange) {
    constexpr std::size_t name_padding = 2;
    exchange.on_page(
        [](Page& page) {
            for (auto& listed : page.entries) set(listed.fixed, entry::index, junk);
        },
        name_padding);
}

void answer_plainly_as_nt4(Exchange& exchange) {
    Message& request = exchange.message;
    if (request.is(Op::nt_create)) request.clear(nt_create::flags, nt_create::extended_reply);
    if (request.is(Op::write)) {
        exchange.on_success([](Message& reply) { reply.set(write::reply_available, 0xFFFF); });
    }
}

Quirks nt_line(const Offer& offer) {
    return Quirks{offering(offer)} + windows_offences() + nt_line_offences() +
           Quirks{ignore_case,       limit_reads,      blur_create_reply,
                  keep_open_folders, blur_login_reply, alternating_lock_errors(),
                  nt_searches()};
}

}  // namespace

Personality windows_nt4() {
    return {.global = "ntlm auth = yes\nraw NTLMv2 auth = yes\nhost msdfs = no\n",
            .share = ntfs_share,
            .netbios_name = "NT4SERVER",
            .quirks = [](const Folder&) {
                return nt_line({nt4_capabilities}) +
                       Quirks{lacking(newer_than_nt4), hide_volume_features, answer_plainly_as_nt4,
                              pack_transactions_as_nt4, pack_listings_as_nt4};
            }};
}

Personality windows_xp() {
    return {.global = "ntlm auth = yes\nraw NTLMv2 auth = yes\nhost msdfs = no\n",
            .share = ntfs_share,
            .quirks = [](const Folder&) {
                return nt_line({.capabilities = xp_capabilities, .max_requests = 10}) +
                       Quirks{lacking(newer_than_xp), restrict_pass_through, hide_volume_features,
                              omit_security_hint};
            }};
}

Personality windows_2008_r2() {
    return {.share = ntfs_share, .quirks = [](const Folder& disk) {
                return nt_line({xp_capabilities | capability::dfs, 16'644}) +
                       Quirks{refuse_old_logins, restrict_pass_through, server_side_copy(disk),
                              windows_snapshots(), windows_symlinks(disk)};
            }};
}

}  // namespace cifsfuse::test
