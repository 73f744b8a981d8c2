#include "cli/options/table.h"

#include <algorithm>
#include <array>

#include "cli/failure.h"
#include "cli/options/values.h"
#include "cli/words.h"
#include "proto/client.h"

namespace cifsfuse::cli {

namespace {

using proto::Dialect;
using proto::NameMapping;
using proto::Security;

constexpr std::string_view sec_choices =
    "ntlmssp ntlmsspi ntlmv2 ntlmv2i krb5 krb5i krb5p ntlm ntlmi lanman plain none";
constexpr std::array<std::pair<std::string_view, Security>, 8> sec_values{{
    {"ntlmssp", Security::ntlmssp},
    {"ntlmv2", Security::ntlmv2},
    {"nontlm", Security::ntlmv2},
    {"krb5", Security::krb5},
    {"ntlm", Security::ntlm},
    {"lanman", Security::lanman},
    {"plain", Security::plain},
    {"none", Security::none},
}};

constexpr std::string_view version_choices = "1.0 2.0 2.1 3 3.0 3.02 3.1.1 default";
constexpr std::array<std::pair<std::string_view, proto::DialectRange>, 8> versions{{
    {"1.0 1", {Dialect::lanman1, Dialect::nt}},
    {"2.0 2.0.2 2.02", {Dialect::smb202, Dialect::smb202}},
    {"2.1", {Dialect::smb210, Dialect::smb210}},
    {"3", {Dialect::smb300, Dialect::smb311}},
    {"3.0", {Dialect::smb300, Dialect::smb300}},
    {"3.02 3.0.2", {Dialect::smb302, Dialect::smb302}},
    {"3.1.1 3.11", {Dialect::smb311, Dialect::smb311}},
    {"default", {Dialect::smb210, Dialect::smb311}},
}};

constexpr std::size_t least_cache_size = 64 << 10;
constexpr std::size_t least_transfer_size = 512;

// Whether this is the plain form of an option that also has a "no" form.
bool on(Given given) {
    return !given.name.starts_with("no");
}

void set_user(Options& options, Given given) {
    const auto percent = given.value.find('%');
    options.identity.set_user(given.value.substr(0, percent));
    if (percent != std::string_view::npos) {
        options.identity.password = Secret(given.value.substr(percent + 1));
    }
}

void set_credentials_file(Options& options, Given given) {
    if (given.value.empty()) throw UsageError("expected the name of a file");
    options.credentials_file = given.value;
    options.identity.fill_from(options.before_file);
    options.before_file = std::exchange(options.identity, {});
}

void set_security(Options& options, Given given) {
    options.security_chosen = true;
    const std::string value = ascii_lower(given.value);
    const auto choices = split(sec_choices, " ");
    const bool signs =
        value.ends_with('i') && std::count(choices.begin(), choices.end(), value) > 0;
    for (const auto& [name, security] : sec_values) {
        if (name != value.substr(0, value.size() - (signs ? 1 : 0))) continue;
        options.client.server.login.security = security;
        options.client.server.login.require_signing |= signs;
        return;
    }
    if (value != "krb5p") throw UsageError("expected one of {}", sec_choices);
    options.client.server.login.security = Security::krb5;
    options.client.server.login.require_encryption = true;
}

void set_version(Options& options, Given given) {
    const std::string value = ascii_lower(given.value);
    for (const auto& [names, dialects] : versions) {
        if (std::ranges::count(split(names, " "), value) == 0) continue;
        options.client.server.dialects = dialects;
        return;
    }
    throw UsageError("expected one of {}", version_choices);
}

// In the units and within the limits of mount.cifs.
void set_handle_timeout(Options& options, Given given) {
    constexpr std::uint32_t longest = 960'000;
    options.client.share.handle_timeout =
        std::chrono::milliseconds(parse_clamped(given.name, given.value, 0, longest));
}

void set_max_credits(Options& options, Given given) {
    constexpr std::uint32_t least = 20;
    constexpr std::uint32_t most = 60'000;
    options.client.server.max_credits = parse_clamped(given.name, given.value, least, most);
}

void check_charset(Options& /*options*/, Given given) {
    const std::string name = ascii_lower(given.value);
    if (name == "utf8" || name == "utf-8" || name == "default") return;
    throw UsageError(
        "local names are always UTF-8: write iocharset=utf8, and give an old server's character "
        "set with codepage=");
}

void set_code_page(Options& options, Given given) {
    if (ascii_lower(given.value) == "unicode") {  // as smbfs asked for it
        options.client.server.unicode = true;
        return;
    }
    options.client.server.code_page = given.value;
    if (!proto::is_known_code_page(options.client.server.code_page)) {
        throw UsageError("expected a code page that iconv knows, such as 437, 850, 866 or 932");
    }
}

void set_port(Options& options, Given given) {
    const std::uint16_t port = parse_port(given.value);
    options.client.server.port = port == 0 ? std::nullopt : std::optional(port);
}

void set_cache_mode(Options& options, Given given) {
    const std::string value = ascii_lower(given.value);
    if (value == "strict") {
        options.cache.mode = cache::CacheMode::strict;
    } else if (value == "none") {
        options.cache.mode = cache::CacheMode::none;
    } else if (value == "loose" || value == "ro" || value == "singleclient") {
        options.cache.mode = cache::CacheMode::loose;
    } else {
        throw UsageError("expected strict, loose or none");
    }
}

void set_attribute_timeouts(Options& options, Given given) {
    Duration timeout = 0s;
    if (given.name == "ttl") {
        const auto milliseconds = to_number<std::uint32_t>(given.value);
        if (!milliseconds) throw UsageError("expected a number of milliseconds");
        timeout = std::chrono::milliseconds(*milliseconds);
    } else if (given.name != "noac") {
        timeout = parse_seconds(given.value);
    }
    if (given.name != "acdirmax") options.cache.file_timeout = timeout;
    if (given.name != "acregmax") options.cache.directory_timeout = timeout;
}

// Zero leaves the choice to the client.
std::optional<std::size_t> transfer_size(Given given) {
    if (given.value == "0") return std::nullopt;
    return parse_size(given.value, least_transfer_size);
}

void set_mapping(Options& options, Given given) {
    NameMapping& mapping = options.client.share.mapping;
    const NameMapping named = given.name.ends_with("posix") ? NameMapping::posix : NameMapping::sfu;
    if (on(given)) {
        mapping = named;
    } else if (mapping == named) {
        mapping = NameMapping::none;
    }
}

void set_kernel_flag(Options& options, Given given) {
    options.kernel[std::string(given.name.substr(on(given) ? 0 : 2))] = given.name;
}

void set_security_context(Options& options, Given given) {
    options.kernel[std::string(given.name)] = fmt::format("{}={}", given.name, given.value);
}

constexpr OptionSpec flag(std::string_view names, void (*apply)(Options&, Given)) {
    return {.names = names, .apply = apply};
}

constexpr OptionSpec valued(std::string_view names, void (*apply)(Options&, Given),
                            std::string_view choices = "") {
    return {.names = names, .takes = Takes::value, .apply = apply, .choices = choices};
}

constexpr OptionSpec ignored(std::string_view names) {
    return {.names = names};
}

constexpr OptionSpec refused(std::string_view names, std::string_view reason) {
    return {.names = names, .refusal = reason};
}

constexpr OptionSpec once(Formerly formerly, OptionSpec spec) {
    spec.formerly = formerly;
    return spec;
}

constexpr std::array all_options{
    // Logging in.
    OptionSpec{"username user", Takes::user, set_user},
    OptionSpec{"password pass", Takes::password,
               [](Options& o, Given g) { o.identity.password = Secret(g.value); }},
    OptionSpec{"password2 pass2", Takes::password,
               [](Options& o, Given g) { o.identity.second_password = Secret(g.value); }},
    valued("credentials cred", set_credentials_file),
    valued("domain dom workgroup", [](Options& o, Given g) { o.identity.domain = g.value; }),
    flag("domainauto", [](Options& o, Given) { o.client.server.login.domain_from_server = true; }),
    flag("guest", [](Options& o, Given) { o.guest = true; }),
    once(Formerly::unknown, flag("ask", [](Options& o, Given) { o.ask = true; })),
    valued("sec", set_security, sec_choices),
    once(Formerly::unknown,
         flag("krb", [](Options& o, Given) { o.client.server.login.security = Security::krb5; })),
    flag("sign", [](Options& o, Given) { o.client.server.login.require_signing = true; }),
    flag("seal", [](Options& o, Given) { o.client.server.login.require_encryption = true; }),
    valued("cruid", [](Options& o,
                       Given g) { o.client.server.login.ticket_owner = parse_user_id(g.value); }),

    // The connection.
    valued("vers ver", set_version, version_choices),
    once(Formerly::ignored, valued("max_credits", set_max_credits)),
    valued("port", set_port),
    valued("ip addr",
           [](Options& o, Given g) { o.client.server.address = parse_address(g.value); }),
    valued("srcaddr",
           [](Options& o, Given g) { o.client.server.source_address = parse_address(g.value); }),
    valued("servern servernetbiosname",
           [](Options& o, Given g) {
               o.client.server.server_netbios_name = parse_netbios_name(g.value);
           }),
    valued("netbiosname",
           [](Options& o, Given g) {
               o.client.server.client_netbios_name = parse_netbios_name(g.value);
           }),
    flag("nodfs", [](Options& o, Given) { o.client.share.dfs = false; }),

    // Outages.
    flag("soft nosoft", [](Options& o, Given g) { o.hard = !on(g); }),
    flag("hard nohard", [](Options& o, Given g) { o.hard = on(g); }),
    valued("timeout",
           [](Options& o, Given g) { o.client.server.timeout = parse_seconds(g.value, 1s); }),
    valued("retry", [](Options& o, Given g) { o.client.server.retry = parse_seconds(g.value); }),
    once(Formerly::ignored, valued("handletimeout", set_handle_timeout)),
    once(Formerly::ignored,
         flag("resilienthandles noresilienthandles",
              [](Options& o, Given g) { o.client.share.resilient_handles = on(g); })),
    valued("echo_interval",
           [](Options& o, Given g) {
               o.client.server.echo_interval = parse_seconds(g.value, 1s, 600s);
           }),

    // Owners and permissions.
    valued("uid", [](Options& o, Given g) { o.uid = parse_user_id(g.value); }),
    valued("gid", [](Options& o, Given g) { o.gid = parse_group_id(g.value); }),
    flag("forceuid noforceuid", [](Options& o, Given g) { o.force_uid = on(g); }),
    flag("forcegid noforcegid", [](Options& o, Given g) { o.force_gid = on(g); }),
    flag("setuids nosetuids",
         [](Options& o, Given g) { o.cache.ownership.give_to_creator = on(g); }),
    valued("file_mode fmask",
           [](Options& o, Given g) { o.cache.ownership.file_mode = parse_mode(g.value); }),
    valued("dir_mode dmask dirm dirmode",
           [](Options& o, Given g) { o.cache.ownership.dir_mode = parse_mode(g.value); }),
    flag("noperm perm default_permissions",
         [](Options& o, Given g) { o.check_permissions = on(g); }),
    flag("allow_other allow_root", [](Options& o, Given g) { o.kernel["allow"] = g.name; }),
    flag("ro rw", [](Options& o, Given g) { o.kernel["rw"] = g.name; }),
    flag("noexec exec suid nosuid dev nodev", set_kernel_flag),
    valued("context fscontext defcontext rootcontext", set_security_context),

    // Caching.
    valued("cache", set_cache_mode, "strict loose none"),
    once(Formerly::unknown, flag("directio forcedirectio direct direct_io",
                                 [](Options& o, Given) { o.cache.mode = cache::CacheMode::none; })),
    once(Formerly::unknown,
         flag("strictcache", [](Options& o, Given) { o.cache.mode = cache::CacheMode::strict; })),
    valued("cache_size",
           [](Options& o, Given g) { o.cache.cache_size = parse_size(g.value, least_cache_size); }),
    valued("actimeo", set_attribute_timeouts),
    valued("acregmax", set_attribute_timeouts),
    valued("acdirmax", set_attribute_timeouts),
    flag("noac", set_attribute_timeouts),
    once(Formerly::unknown, valued("ttl", set_attribute_timeouts)),
    valued("closetimeo",
           [](Options& o, Given g) { o.cache.close_timeout = parse_seconds(g.value); }),
    flag("nolease lease", [](Options& o, Given g) { o.cache.oplocks = on(g); }),
    flag("nostrictsync strictsync", [](Options& o, Given g) { o.cache.flush_on_sync = on(g); }),
    flag("sync async", [](Options& o, Given g) { o.kernel["sync"] = g.name; }),
    valued("rsize", [](Options& o, Given g) { o.client.share.read_size = transfer_size(g); }),
    valued("wsize", [](Options& o, Given g) { o.client.share.write_size = transfer_size(g); }),

    // Locks.
    flag("nobrl brl nolock", [](Options& o, Given g) { o.server_locks = on(g); }),
    flag("forcemandatorylock forcemand",
         [](Options& o, Given) { o.client.share.mandatory_locks = true; }),

    // Names.
    valued("codepage", set_code_page),
    valued("iocharset", check_charset, "utf8"),
    flag("nounicode unicode", [](Options& o, Given g) { o.client.server.unicode = on(g); }),
    flag("nocase ignorecase", [](Options& o, Given) { o.client.share.ignore_case = true; }),
    flag("nomapposix mapposix", set_mapping),
    flag("mapchars nomapchars", set_mapping),
    flag("noposixpaths posixpaths",
         [](Options& o, Given g) { o.client.share.posix_paths = on(g); }),

    // Beyond plain files.
    flag("nounix unix noposix posix nolinux linux",
         [](Options& o, Given g) { o.client.share.unix_extensions = on(g); }),
    flag("mfsymlinks", [](Options& o, Given) { o.client.share.mf_symlinks = true; }),
    flag("noserverino serverino", [](Options& o, Given g) { o.client.share.server_ids = on(g); }),
    flag("user_xattr nouser_xattr", [](Options& o, Given g) { o.extended_attributes = on(g); }),
    valued("snapshot",
           [](Options& o, Given g) { o.client.share.snapshot = parse_snapshot(g.value); }),

    // For mount(8), or seen by parse_options() itself.
    ignored("defaults auto noauto users nouser owner group nofail _netdev comment sloppy"),
    flag("remount", [](Options&, Given) {}),
    // From FUSE 2, smbfs and Upstart: what cifsfuse or systemd does anyway.
    ignored("nonempty big_writes use_ino hard_remove lfs utf8 sockopt bootwait nobootwait"),
    ignored("atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime "
            "lazytime nolazytime iversion noiversion dirsync mand nomand silent loud symfollow"),
    // What cifsfuse does anyway, and tuning for the kernel's client.
    ignored("intr nointr nosharesock noblocksend noautotune tcpnodelay retrans bsize rasize fsc "
            "locallease rwpidforward dynperm nodynperm acl noacl nocifsacl nosfu "
            "nosparse ignore_signature signloosely upcall_target unc target path prefixpath "
            "reparse nbsessinit nonbsessinit"),
    ignored("esize min_enc_offload handlecache nohandlecache max_cached_dirs nopersistenthandles "
            "nomultichannel"),

    refused("multichannel max_channels", "a mount has one connection to its server"),
    refused("persistenthandles witness",
            "a cluster's fail-over is treated like any outage; durable handles are used where the "
            "server has them"),
    refused("rdma", "only TCP is spoken"),
    refused("compress", "messages are never compressed"),
    refused("multiuser", "a mount has one login; let each user mount the share"),
    refused("cifsacl idsfromsid modefromsid modesid setuidfromacl",
            "ACLs are not mapped to modes and owners; user_xattr lets getcifsacl read them"),
    refused("sfu", "special files are not emulated; mfsymlinks gives symbolic links"),
    refused("backupuid backupgid", "files are never opened with backup intent"),
    refused("nodelete", "deleting cannot be forbidden by itself; ro forbids every change"),
    refused("nosymfollow", "libfuse cannot pass it to the kernel"),
    refused("rootfs", "a FUSE file system cannot be the kernel's root"),
};

}  // namespace

std::span<const OptionSpec> option_table() {
    return all_options;
}

const OptionSpec* find_option(std::string_view name) {
    for (const OptionSpec& spec : all_options) {
        for (std::string_view names = spec.names; !names.empty();) {
            if (take_until(names, " ") == name) return &spec;
        }
    }
    return nullptr;
}

std::vector<std::string> option_completions() {
    std::vector<std::string> words;
    for (const OptionSpec& spec : all_options) {
        if (spec.apply == nullptr) continue;
        const auto names = split(spec.names, " ");
        if (spec.takes == Takes::nothing) {
            words.insert(words.end(), names.begin(), names.end());
        } else if (spec.choices.empty()) {
            words.push_back(fmt::format("{}=", names.front()));
        }
        for (const std::string_view choice : split(spec.choices, " ")) {
            words.push_back(fmt::format("{}={}", names.front(), choice));
        }
    }
    return words;
}

}  // namespace cifsfuse::cli
