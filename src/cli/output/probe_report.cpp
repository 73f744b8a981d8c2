#include "cli/output/probe_report.h"

#include <fmt/core.h>

#include <algorithm>

#include "cli/options/table.h"
#include "cli/output/text.h"
#include "cli/system/mount_table.h"
#include "cli/words.h"
#include "proto/base/text.h"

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
    rows.push_back({"Limits", fmt::format("{} requests at once, {} bytes a message",
                                          offer.max_requests, offer.max_buffer)});
    if (offer.clock_offset) rows.push_back({"Clock offset", clock_text(*offer.clock_offset)});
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
    if (!report.login.empty()) {
        rows.push_back({"Login", report.login + (report.signing ? ", signed" : ", not signed")});
    }
    if (report.failure) rows.push_back({"Problem", report.failure->what()});
    std::erase_if(rows, [](const Row& row) { return row.back().empty(); });
    return rows;
}

// What the server needs, and what the user needed to reach it. A comma from the server would add
// an option of its choosing.
Words connection_options(const proto::ProbeReport& report, const Request& request) {
    Words options = report.mount_options;
    std::erase_if(options,
                  [](const std::string& option) { return option.find(',') != std::string::npos; });
    const auto keep = [&](const std::string& name, std::string_view value) {
        const auto same = [&](const std::string& option) { return option.starts_with(name); };
        if (!value.empty() && std::ranges::none_of(options, same))
            options.push_back(name + std::string(value));
    };
    const proto::ServerSettings& given = request.options.client.server;
    const proto::ServerSettings usual;
    if (const auto port = given.port ? given.port : request.source.port)
        keep("port=", std::to_string(*port));
    keep("ip=", given.address);
    keep("servern=", given.server_netbios_name);
    if (given.login.security != usual.login.security) keep("sec=", sec_name(given.login.security));
    if (given.code_page != usual.code_page) keep("codepage=", given.code_page);
    if (given.login.require_signing) options.emplace_back("sign");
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

std::string mount_lines(const proto::ProbeReport& report, const Request& request,
                        const std::string& user) {
    const proto::Location& location = request.source.location;
    const std::string unc = unc_of(location);
    const std::string folder = folder_name(location);
    Words typed = connection_options(report, request);
    Words at_boot = typed;
    if (user.empty() && !report.login.empty() && !report.failure) {
        if (request.options.client.server.login.security != proto::Security::krb5) {
            typed.insert(typed.begin(), "guest");
            at_boot = typed;
        }
    } else {
        const bool nameless = user.empty() && report.offer->share_level;
        if (!nameless) typed.insert(typed.begin(), "username=" + (user.empty() ? "NAME" : user));
        at_boot.insert(at_boot.begin(), fmt::format("credentials=/etc/{}.cred", folder));
    }
    at_boot.emplace_back("_netdev,nofail");

    std::string command = fmt::format("cifsfuse {} ~/{}", shell_word(unc), folder);
    if (!typed.empty()) command += " -o " + shell_word(joined(typed, ","));
    const std::string line = fmt::format("{} /mnt/{} cifsfuse {} 0 0", fstab_field(unc), folder,
                                         fstab_field(joined(at_boot, ",")));
    return fmt::format("To mount it:\n  mkdir -p ~/{}\n  {}\nOr in /etc/fstab:\n  {}\n",
                       printable(folder), printable(command), printable(line));
}

}  // namespace

std::string probe_text(const proto::ProbeReport& report, const Request& request,
                       const std::string& user) {
    std::string facts = aligned(fact_rows(report));
    if (report.offer) return facts + '\n' + mount_lines(report, request, user);
    if (!report.failure || report.failure->cause() != Cause::no_smb1) return facts;

    proto::Location location = request.source.location;
    if (location.share.empty()) location.share = "SHARE";
    return fmt::format(
        "{}\nTo mount it, use the kernel's client:\n  sudo mount -t cifs {} /mnt -o "
        "username=NAME\n",
        facts, printable(shell_word(unc_of(location))));
}

}  // namespace cifsfuse::cli
