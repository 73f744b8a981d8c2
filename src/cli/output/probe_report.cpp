#include "cli/output/probe_report.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.h"
#include "cli/output/text.h"
#include "cli/system/mount_table.h"
#include "cli/system/process.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

using Words = std::vector<std::string>;

std::string security_text(const proto::ServerOffer& offer) {
    return fmt::format("{}, {}{}",
                       offer.share_level ? "share-level passwords" : "user-level logins",
                       offer.plain_passwords ? "plain text" : "challenge and response",
                       offer.extended_security ? ", extended security" : "");
}

std::string clock_text(Duration offset) {
    const auto seconds = std::chrono::round<std::chrono::seconds>(offset).count();
    if (std::abs(seconds) <= 1) return "within a second of ours";
    return fmt::format("{} s {} ours", std::abs(seconds), seconds > 0 ? "ahead of" : "behind");
}

void add_offer_rows(std::vector<Row>& rows, const proto::ServerOffer& offer) {
    constexpr std::array signing{"not available", "offered", "required"};
    rows.push_back({"Dialect", offer.dialect});
    rows.push_back({"Security mode", security_text(offer)});
    rows.push_back({"Signing", signing.at(static_cast<std::size_t>(offer.signing))});
    rows.push_back(
        {"Capabilities", offer.capabilities.empty() ? "none" : joined(offer.capabilities, ", ")});
    rows.push_back({"Limits", offer.has_credits
                                  ? fmt::format("{} bytes a read", offer.max_buffer)
                                  : fmt::format("{} requests at once, {} bytes a message",
                                                offer.max_requests, offer.max_buffer)});
    if (offer.clock_offset) rows.push_back({"Clock offset", clock_text(*offer.clock_offset)});
}

std::string later_text(const proto::ServerOffer& later) {
    const std::string gains =
        later.capabilities.empty() ? "" : ", which has " + joined(later.capabilities, ", ");
    return fmt::format("{} with vers={}{}", later.dialect,
                       later.version.starts_with('3') ? "3" : later.version, gains);
}

std::string protection_text(const proto::ProbeReport& report) {
    if (!report.cipher.empty()) return "encrypted by " + report.cipher;
    return report.signing ? "signed" : "not signed";
}

std::vector<Row> fact_rows(const proto::ProbeReport& report) {
    Words ports;
    for (const std::uint16_t port : report.open_ports) ports.push_back(std::to_string(port));
    std::vector<Row> rows{{"Address", report.address},
                          {"Open ports", joined(ports, ", ")},
                          {"NetBIOS name", report.netbios_name},
                          {"Workgroup", report.workgroup},
                          {"Software", report.software}};
    if (report.offer) add_offer_rows(rows, *report.offer);
    if (report.later_offer) rows.push_back({"Also offered", later_text(*report.later_offer)});
    if (!report.login.empty()) {
        rows.push_back({"Login", report.login + ", " + protection_text(report)});
    }
    rows.push_back({"Readable share", report.readable_share});
    if (report.failure) rows.push_back({"Problem", report.failure->what()});
    std::erase_if(rows, [](const Row& row) { return row.back().empty(); });
    return rows;
}

// A comma from the server would add an option of its choosing.
Words connection_options(const proto::ProbeReport& report) {
    Words options = report.mount_options;
    std::erase_if(options,
                  [](const std::string& option) { return option.find(',') != std::string::npos; });
    return options;
}

// One that needs no quoting.
std::string folder_name(const proto::Location& location) {
    std::string name = ascii_lower(location.share.empty() ? location.server : location.share);
    const auto special = [](unsigned char letter) {
        return letter < 0x80 && std::isalnum(letter) == 0 && letter != '-' && letter != '.';
    };
    std::ranges::replace_if(name, special, '_');
    return name;
}

// The options that say who logs in: as typed in a command, and in fstab, where nobody is asked.
std::pair<Words, Words> login_options(const proto::ProbeReport& report,
                                      const Invocation& invocation, const proto::Login& login) {
    const Words at_boot{
        fmt::format("credentials=/etc/{}.cred", folder_name(invocation.source.location))};
    if (const std::string& file = invocation.options.credentials_file; !file.empty()) {
        const std::string path = absolute_path(file);
        const bool lasting = !is_within(path, "/dev") && !is_within(path, "/proc") &&
                             path.find(',') == std::string::npos;
        Words options{lasting ? "credentials=" + path : at_boot.front()};
        const Identity& given = invocation.options.identity;
        if (given.user) options.push_back("username=" + *given.user);
        if (given.domain) options.push_back("domain=" + *given.domain);
        return {options, options};
    }
    if (login.security == proto::Security::krb5) return {};
    const auto& [user, domain, password, consent] = login.credentials;
    const bool as_guest = !login.credentials.names_a_user() && password.empty();
    if (as_guest && !report.readable_share.empty()) return {{"guest"}, {"guest"}};

    if (!as_guest) return {{"username=" + (domain.empty() ? user : domain + '/' + user)}, at_boot};
    if (report.offer.value().share_level) return {{}, at_boot};
    return {{"username=NAME"}, at_boot};
}

// Whether a share has been read, or all that is missing is a login that the server takes.
bool can_be_mounted(const proto::ProbeReport& report, const Invocation& invocation) {
    if (!report.failure) return true;
    const Error& failure = *report.failure;
    if (report.login.empty()) return failure.code() == EACCES;
    if (failure.cause() == Cause::login_rejected || failure.cause() == Cause::needs_weaker)
        return true;
    // A guest may be shown fewer shares than a user.
    return report.guest && (failure.code() == EACCES || invocation.source.location.share.empty());
}

std::string next_step(const proto::Location& location, const proto::ProbeReport& report) {
    const std::string verdict = "No share was reached, so there is no line to mount.";
    if (report.login.empty()) return verdict + '\n';
    const std::string server = "//" + location.server;
    const Words options = connection_options(report);
    const std::string command = location.share.empty() ? "probe " + shell_word(server + "/SHARE")
                                                       : "shares " + shell_word(server);
    return fmt::format("{} Next, with the same login:\n  cifsfuse {}{}\n", verdict,
                       printable(command),
                       options.empty() ? "" : " -o " + printable(shell_word(joined(options, ","))));
}

std::string mount_lines(const proto::ProbeReport& report, const Invocation& invocation,
                        const proto::Login& login) {
    const proto::Location& location = invocation.source.location;
    const std::string unc = unc_of(location);
    const std::string folder = folder_name(location);
    auto [typed, at_boot] = login_options(report, invocation, login);
    for (const std::string& option : connection_options(report)) {
        // An anonymous login would ignore the name and the password.
        if (option == "sec=none" && report.readable_share.empty()) continue;
        typed.push_back(option);
        at_boot.push_back(option);
    }
    at_boot.emplace_back("_netdev,nofail");

    std::string command = fmt::format("cifsfuse {} ~/{}", shell_word(unc), folder);
    if (!typed.empty()) command += " -o " + shell_word(joined(typed, ","));
    const std::string line = fmt::format("{} /mnt/{} fuse.cifs {} 0 0", fstab_field(unc), folder,
                                         fstab_field(joined(at_boot, ",")));
    const char* condition =
        report.readable_share.empty() ? ", given a login that the server accepts" : "";
    return fmt::format("To mount it{}:\n  mkdir -p ~/{}\n  {}\nOr in /etc/fstab:\n  {}\n",
                       condition, printable(folder), printable(command), printable(line));
}

}  // namespace

std::string probe_text(const proto::ProbeReport& report, const Invocation& invocation,
                       const proto::Login& login) {
    std::string facts = aligned(fact_rows(report));
    if (report.offer) {
        return facts + '\n' +
               (can_be_mounted(report, invocation) ? mount_lines(report, invocation, login)
                                                   : next_step(invocation.source.location, report));
    }
    return facts;
}

}  // namespace cifsfuse::cli
