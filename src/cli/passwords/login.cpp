#include "cli/passwords/login.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/log.h"
#include "base/unique_fd.h"
#include "cli/failure.h"
#include "cli/passwords/ask.h"
#include "cli/passwords/credentials_file.h"
#include "cli/passwords/credentials_lines.h"
#include "cli/system/mount_table.h"
#include "cli/system/process.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

using proto::Credentials;
using proto::Security;

// mount.cifs takes a relative path from the mount point, so that is the second place to look.
std::string locate_credentials(const Invocation& invocation) {
    const std::string& given = invocation.options.credentials_file;
    std::string path = absolute_path(given);
    if (given.starts_with('/') || invocation.mountpoint.empty() ||
        access(path.c_str(), F_OK) == 0) {
        return path;
    }
    const std::string second = fmt::format("{}/{}", invocation.mountpoint, given);
    return access(second.c_str(), F_OK) == 0 ? MountTable::current().resolve(second) : path;
}

Elsewhere beside_file(const Invocation& invocation) {
    const Options& options = invocation.options;
    return {.user = options.identity.user.has_value(),
            .password = options.identity.password || options.before_file.password ||
                        invocation.source.identity.password || invocation.passwd ||
                        !variable("PASSWD_FD").empty() || !variable("PASSWD_FILE").empty()};
}

Identity merged(const Invocation& invocation, const Identity& file) {
    Identity identity = invocation.options.identity;
    if (file.password) identity.password = file.password;
    identity.fill_from(file);
    identity.fill_from(invocation.options.before_file);
    identity.fill_from(invocation.source.identity);
    return identity;
}

// A pipe cannot be read twice, and a file under the mount would have us wait for ourselves.
bool can_read_again(const std::string& path, const std::string& mountpoint) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return false;
    const bool descriptor =
        path == "/dev/stdin" || is_within(path, "/dev/fd") || is_within(path, "/proc");
    return !descriptor && !mountpoint.empty() &&
           !is_within(MountTable::current().resolve(path), mountpoint);
}

auto reloader(const Invocation& invocation, const std::string& path, const Credentials& first) {
    return [invocation, path, first,
            elsewhere = beside_file(invocation)]() -> std::optional<Credentials> {
        try {
            const Identity identity =
                merged(invocation, read_credentials(path, elsewhere).identity);
            return Credentials{identity.user.value_or(first.user), identity.domain.value_or(""),
                               identity.password.value_or(first.password)};
        } catch (const Error&) {
            return std::nullopt;  // an editor may be half way through saving it
        }
    };
}

// NAME itself, NAME_FD or NAME_FILE.
std::optional<Secret> from_environment(const std::string& name,
                                       const std::optional<Secret>& value) {
    if (value) return value;
    if (const std::string number = variable((name + "_FD").c_str()); !number.empty()) {
        const auto descriptor = to_number<int>(number);
        if (!descriptor) throw UsageError("{}_FD must be the number of a descriptor", name);
        return password_line(read_secret(*descriptor, ReadUpTo::line, name + "_FD").reveal());
    }
    if (const std::string path = variable((name + "_FILE").c_str()); !path.empty()) {
        const std::string what = fmt::format("{}_FILE {}", name, path);
        const UniqueFd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
        if (!file) throw UsageError("{}", system_failure("cannot open " + what).what());
        return password_line(read_secret(file.get(), ReadUpTo::all, what).reveal());
    }
    return std::nullopt;
}

bool wants_no_password(const Invocation& invocation, const Identity& identity) {
    const Security security = invocation.options.client.server.login.security;
    return invocation.options.guest || security == Security::none || security == Security::krb5 ||
           identity.user == "";
}

void take_from_keyring(Identity& identity, const Invocation& invocation, proto::Login& login) {
    auto stored = stored_login(invocation.options, invocation.source.location.server,
                               identity.user.value_or(""), keyring::Unlock::yes);
    if (!stored) return;
    log::debug("using a password from the keyring");
    identity.fill_from({stored->user, stored->domain, std::move(stored->password)});
    login.credentials.consent = stored->consent;
}

void take_from_person(Identity& identity, const Invocation& invocation, Fallback fallback,
                      const proto::Login& login) {
    const std::string unc = unc_of(invocation.source.location);
    if (!identity.user && fallback == Fallback::ask_anew) {
        const auto name = ask_text(fmt::format("User name for {} [{}]:", unc, login_name()));
        if (name && !trimmed(*name).empty()) identity.set_user(trimmed(*name));
    }
    const std::string account =
        fmt::format("{} on {}", login.shown(identity.user.value_or(login_name())), unc);
    identity.password = ask_password(fmt::format("Password for {}:", account));
    if (identity.password || fallback == Fallback::ask_or_none) return;
    const Error failure(EACCES, fmt::format("no password for {}", account));
    if (!invocation.options.credentials_file.empty()) {
        throw AdvisedError(failure, "the credentials file has no password= line; add one");
    }
    throw AdvisedError(
        failure, "give it with -o credentials=FILE, PASSWD or 'cifsfuse login', or use -o guest");
}

void find_password(Identity& identity, const Invocation& invocation, Fallback fallback,
                   proto::Login& login) {
    if (!identity.password) identity.password = from_environment("PASSWD", invocation.passwd);
    if (!identity.second_password) {
        identity.second_password = from_environment("PASSWD2", invocation.passwd2);
    }
    if (!identity.password && fallback != Fallback::ask_anew) {
        take_from_keyring(identity, invocation, login);
    }
    if (!identity.password && fallback != Fallback::ask_anew &&
        ascii_lower(identity.user.value_or("")) == "guest") {
        identity.password = Secret();
    }
    const bool guest_will_do =
        fallback == Fallback::ask_or_guest || fallback == Fallback::ask_or_none;
    if (!identity.password && fallback != Fallback::keyring && (identity.user || !guest_will_do)) {
        take_from_person(identity, invocation, fallback, login);
    }
    // An empty password with no name is how a guest answers.
    if (!identity.user && identity.password && !identity.password->empty()) {
        identity.user = login_name();
    }
}

std::string_view oddity_of(std::string_view text) {
    const auto at_an_end = [&](std::string_view mark) {
        return text.starts_with(mark) || text.ends_with(mark);
    };
    for (const std::string_view quote : {"\"", "'", "“", "”", "‘", "’"}) {
        if (at_an_end(quote)) return "quotes around it";
    }
    for (const std::string_view space : {" ", "\t", "\u00A0"}) {
        if (at_an_end(space)) return "a space at its start or end";
    }
    if (holds_setting(text)) return "what looks like another setting";
    return text.find(" #") == std::string_view::npos ? "" : "what looks like a comment";
}

// Empty unless an option, or the lack of one, kept a name or a password from being sent.
std::string_view advice_on_guest(const proto::Login& login, const Options& options) {
    const Credentials& sent = login.credentials;
    if (login.security == Security::none) {
        return sent.names_a_user() || !sent.password.empty()
                   ? "sec=none sends neither the user name nor the password; to log in, remove it"
                   : "that was as a guest; to log in, replace sec=none with username=NAME";
    }
    if (login.security == Security::krb5 || !sent.password.empty()) return "";
    if (options.guest) {
        return sent.names_a_user()
                   ? "with the option guest no password is looked for; to log in, remove it"
                   : "that was as a guest; to log in, replace guest with username=NAME";
    }
    if (sent.names_a_user()) return "";
    if (!options.credentials_file.empty()) {
        return "that was as a guest; to log in, give the credentials file your own username= and "
               "password= lines";
    }
    return sent.user.empty() ? "that was as a guest; to log in, add -o username=NAME"
                             : "that was as a guest; to log in, replace the name guest with yours";
}

}  // namespace

std::optional<Credentials> stored_login(const Options& options, const std::string& server,
                                        const std::string& user, keyring::Unlock unlock) {
    std::optional<Credentials> stored = keyring::find(server, user, unlock);
    if (stored && options.security_chosen) stored->consent.reset();
    return stored;
}

bool follows_keyring(const Invocation& invocation) {
    return invocation.options.credentials_file.empty() && !beside_file(invocation).password &&
           !wants_no_password(invocation, merged(invocation, {}));
}

Credentials named_account(const Invocation& invocation) {
    const Identity identity = merged(invocation, {});
    return {identity.user.value_or(""), identity.domain.value_or("")};
}

proto::ClientSettings anonymous_settings(const Invocation& invocation) {
    proto::ClientSettings settings = invocation.options.client;
    if (!settings.server.port) settings.server.port = invocation.source.port;
    settings.stored_credentials = [options = invocation.options](const std::string& host) {
        return stored_login(options, host, "", keyring::Unlock::no);  // any `stat` can lead here
    };
    return settings;
}

proto::ClientSettings client_settings(const Invocation& invocation, Fallback fallback) {
    std::string path;
    CredentialsFile file;
    if (!invocation.options.credentials_file.empty()) {
        path = locate_credentials(invocation);
        file = read_credentials(path, beside_file(invocation));
        for (const std::string& warning : file.warnings) log::warning("{}: {}", path, warning);
    }
    Identity identity = merged(invocation, file.identity);
    if (!identity.user && file.identity.password &&
        holds_setting(file.identity.password->reveal())) {
        log::warning(
            "{}: it names no user, and the rest of a line counts as the password; put username=, "
            "password= and domain= on lines of their own",
            path);
    }
    proto::ClientSettings settings = anonymous_settings(invocation);
    proto::Login& login = settings.server.login;
    // A slip in the file can leave the password where the name should be.
    if (!invocation.options.identity.user && file.identity.user)
        login.user_label = "the user in " + path;
    if (!wants_no_password(invocation, identity))
        find_password(identity, invocation, fallback, login);
    login.credentials = {identity.user.value_or(""), identity.domain.value_or(""),
                         identity.password.value_or(Secret()), login.credentials.consent};
    login.second_password = identity.second_password;
    if (can_read_again(path, invocation.mountpoint)) {
        login.reload = reloader(invocation, path, login.credentials);
    }
    return settings;
}

void explain(const Error& error, const proto::Login& login, const Options& options) {
    if (error.cause() != Cause::login_rejected && error.code() != EACCES) throw error;
    if (const std::string_view advice = advice_on_guest(login, options); !advice.empty()) {
        throw AdvisedError(error, std::string(advice));
    }
    const Credentials& sent = login.credentials;
    for (const auto& [what, text] : {std::pair{"password", sent.password.reveal()},
                                     std::pair{"user name", std::string_view(sent.user)},
                                     std::pair{"domain", std::string_view(sent.domain)}}) {
        if (const std::string_view oddity = oddity_of(text); !oddity.empty()) {
            throw AdvisedError(
                error, fmt::format("the {} has {}, which counted as part of it", what, oddity));
        }
    }
    throw error;
}

}  // namespace cifsfuse::cli
