#include "cli/passwords/keyring.h"

#include <libsecret/secret.h>
#include <unistd.h>

#include <algorithm>

#include "base/owned.h"
#include "base/text.h"
#include "cli/failure.h"
#include "cli/system/process.h"
#include "cli/system/program.h"
#include "cli/words.h"

namespace cifsfuse::cli::keyring {

namespace {

constexpr Duration time_to_unlock = 60s;

using KeyringAttributes = Owned<GHashTable, g_hash_table_unref>;
using KeyringEntry = Owned<SecretRetrievable, g_object_unref>;

// GVfs's schema. Other programs write the same attributes without its name.
const SecretSchema network_password{"org.gnome.keyring.NetworkPassword",
                                    SECRET_SCHEMA_DONT_MATCH_NAME,
                                    {{"protocol", SECRET_SCHEMA_ATTRIBUTE_STRING},
                                     {"server", SECRET_SCHEMA_ATTRIBUTE_STRING},
                                     {"domain", SECRET_SCHEMA_ATTRIBUTE_STRING},
                                     {"authtype", SECRET_SCHEMA_ATTRIBUTE_STRING},
                                     {"user", SECRET_SCHEMA_ATTRIBUTE_STRING}}};

void check(GError* error, std::string_view action) {
    const Owned<GError, g_error_free> owned(error);
    if (owned) throw Error(EIO, fmt::format("cannot {} the keyring: {}", action, owned->message));
}

KeyringAttributes attributes_for(const std::string& server) {
    return KeyringAttributes(secret_attributes_build(&network_password, "protocol", "smb", "server",
                                                     server.c_str(), nullptr));
}

void add(const KeyringAttributes& attributes, const char* name, const std::string& value) {
    g_hash_table_insert(attributes.get(), g_strdup(name), g_strdup(value.c_str()));
}

std::string attribute(const KeyringEntry& entry, const char* name) {
    const KeyringAttributes all(secret_retrievable_get_attributes(entry.get()));
    const auto* value = static_cast<const char*>(g_hash_table_lookup(all.get(), name));
    return value == nullptr ? "" : value;
}

// Newest first. The keyring compares exactly, while names of servers and users have no case.
std::vector<KeyringEntry> search(const std::string& server, const std::string& user,
                                 Unlock unlock = Unlock::yes) {
    const int flags = SECRET_SEARCH_ALL | (unlock == Unlock::yes ? SECRET_SEARCH_UNLOCK : 0);
    std::vector<std::string> spellings{ascii_lower(server), upper_case(server), server};
    std::ranges::sort(spellings);
    spellings.erase(std::unique(spellings.begin(), spellings.end()), spellings.end());

    std::vector<KeyringEntry> entries;
    for (const std::string& spelling : spellings) {
        GError* error = nullptr;
        const Owned<GList, g_list_free> found(
            secret_password_searchv_sync(&network_password, attributes_for(spelling).get(),
                                         static_cast<SecretSearchFlags>(flags), nullptr, &error));
        check(error, "search");
        for (const GList* link = found.get(); link != nullptr; link = link->next) {
            KeyringEntry entry(static_cast<SecretRetrievable*>(link->data));
            if (user.empty() || upper_case(attribute(entry, "user")) == upper_case(user)) {
                entries.push_back(std::move(entry));
            }
        }
    }
    std::ranges::stable_sort(entries, std::greater(), [](const KeyringEntry& entry) {
        return secret_retrievable_get_modified(entry.get());
    });
    return entries;
}

// Consent to an older login is kept in GVfs's attribute for the kind of login, as "sec=ntlm".
std::string authtype_of(const proto::Credentials& credentials) {
    return credentials.consent ? fmt::format("sec={}", name_of(*credentials.consent)) : "";
}

std::optional<proto::Security> consent_in(std::string_view authtype) {
    using enum proto::Security;
    for (const proto::Security security : {ntlmv2, ntlm, lanman, plain}) {
        if (authtype == authtype_of({.consent = security})) return security;
    }
    return std::nullopt;
}

// Between the helper and its parent: user, domain, authtype and password, with zero bytes between.
Secret packed(const proto::Credentials& credentials) {
    Secret record(credentials.user + '\0' + credentials.domain + '\0' + authtype_of(credentials) +
                  '\0');
    record.append(credentials.password.reveal());
    return record;
}

proto::Credentials unpacked(std::string_view record) {
    constexpr std::string_view separator("\0", 1);
    proto::Credentials credentials;
    credentials.user = take_until(record, separator);
    credentials.domain = take_until(record, separator);
    credentials.consent = consent_in(take_until(record, separator));
    credentials.password = Secret(record);
    return credentials;
}

void print_newest(const std::string& server, const std::string& user, Unlock unlock) {
    const std::vector<KeyringEntry> entries = search(server, user, unlock);
    if (entries.empty()) return;
    GError* error = nullptr;
    const Owned<SecretValue, secret_value_unref> value(
        secret_retrievable_retrieve_secret_sync(entries.front().get(), nullptr, &error));
    check(error, "read");
    if (!value) return;
    gsize size = 0;
    const char* password = secret_value_get(value.get(), &size);
    const KeyringEntry& entry = entries.front();
    print(packed({attribute(entry, "user"), attribute(entry, "domain"), Secret({password, size}),
                  consent_in(attribute(entry, "authtype"))})
              .reveal());
}

}  // namespace

void require() {
    if (has_session_bus()) return;
    throw AdvisedError(
        Error(ENOTSUP, "there is no keyring here: no session bus is running"),
        "outside a desktop session, keep the password in a file: -o credentials=FILE");
}

std::optional<proto::Credentials> find(const std::string& server, const std::string& user,
                                       Unlock unlock) {
    if (!has_session_bus()) return std::nullopt;
    const auto output =
        output_of("/proc/self/exe",
                  {std::string(helper_name), server, user, unlock == Unlock::yes ? "unlock" : ""},
                  time_to_unlock);
    if (!output || output->empty()) return std::nullopt;
    return unpacked(output->reveal());
}

bool try_store(const std::string& server, const proto::Credentials& credentials) {
    return has_session_bus() && output_of("/proc/self/exe", {std::string(helper_name), server},
                                          time_to_unlock, {.text = packed(credentials)});
}

int run_helper(std::span<char* const> arguments) {
    try {
        if (arguments.size() == 1) {
            store(arguments[0],
                  unpacked(read_secret(STDIN_FILENO, ReadUpTo::all, "the login").reveal()));
        } else {
            const bool unlocks = arguments.size() > 2 && std::string_view(arguments[2]) == "unlock";
            print_newest(arguments[0], arguments[1], unlocks ? Unlock::yes : Unlock::no);
        }
        return exit_success;
    } catch (const Error&) {
        return exit_failure;  // many sessions have a bus and no keyring, which is worth no message
    }
}

void store(const std::string& server, const proto::Credentials& credentials) {
    const std::string host = ascii_lower(server);
    const KeyringAttributes attributes = attributes_for(host);
    add(attributes, "user", credentials.user);
    if (!credentials.domain.empty()) add(attributes, "domain", credentials.domain);
    const std::string authtype = authtype_of(credentials);
    if (!authtype.empty()) add(attributes, "authtype", authtype);
    // An entry with other attributes would not be replaced, and its consent would live on.
    if (std::ranges::any_of(search(server, credentials.user), [&](const KeyringEntry& entry) {
            return attribute(entry, "authtype") != authtype;
        })) {
        remove(server, credentials.user);
    }

    const std::string_view password = credentials.password.reveal();
    const Owned<SecretValue, secret_value_unref> value(secret_value_new(
        password.empty() ? "" : password.data(), std::ssize(password), "text/plain"));
    const std::string label = fmt::format("{}@{}", credentials.user, host);
    GError* error = nullptr;
    const bool stored = secret_password_storev_binary_sync(&network_password, attributes.get(),
                                                           SECRET_COLLECTION_DEFAULT, label.c_str(),
                                                           value.get(), nullptr, &error) != 0;
    check(error, "write to");
    if (!stored) throw Error(EACCES, "the keyring stayed locked");
}

std::size_t remove(const std::string& server, const std::string& user) {
    const std::vector<KeyringEntry> entries = search(server, user);
    for (const KeyringEntry& entry : entries) {
        const KeyringAttributes attributes = attributes_for(attribute(entry, "server"));
        if (!user.empty()) add(attributes, "user", attribute(entry, "user"));
        GError* error = nullptr;
        secret_password_clearv_sync(&network_password, attributes.get(), nullptr, &error);
        check(error, "write to");
    }
    if (!search(server, user).empty()) throw Error(EACCES, "the keyring stayed locked");
    return entries.size();
}

}  // namespace cifsfuse::cli::keyring
