#include "cli/passwords/prompter.h"

#include "base/log.h"
#include "base/off_loop.h"
#include "cli/desktop/notification.h"
#include "cli/options/identity.h"
#include "cli/options/source.h"
#include "cli/passwords/keyring.h"
#include "cli/words.h"
#include "proto/client.h"

namespace cifsfuse::cli {

namespace {

using proto::Credentials;
using proto::Security;

constexpr int most_prompts = 3;  // many servers lock an account after five failures

Credentials credentials_in(const LoginAnswer& answer, const Credentials& account) {
    Credentials credentials = account;
    credentials.password = answer.password;
    if (!account.user.empty()) return credentials;
    Identity identity;
    identity.set_user(answer.user);
    credentials.user = identity.user.value_or("");
    credentials.domain = identity.domain.value_or(account.domain);
    return credentials;
}

std::string consent_question(const std::string& server, Security security, const Error& failure) {
    const std::string_view situation =
        failure.cause() == Cause::needs_weaker
            ? "takes only an older kind of login"
            : "refused the login. If you typed it correctly, it may need an older kind of login";
    const std::string_view risk = security == Security::plain ? "can read the password"
                                  : security == Security::lanman
                                      ? "can work out the password within hours"
                                      : "can work out enough to log in as you";
    return fmt::format(
        "//{} {} (sec={}).\nWith that, anyone who watches this network or poses as this server "
        "{}.\nAllow it for this server only?",
        printable(server), situation, name_of(security), risk);
}

Task<Result<void>> check_answer(const Prompt& prompt, Credentials credentials) {
    proto::ClientSettings settings = prompt.settings;
    settings.server.login.credentials = std::move(credentials);
    proto::Client client(std::move(settings));
    co_return co_await attempt(client.check_login(prompt.location));
}

// Adds the consent to `credentials`, if an older login is what it takes and the person agrees.
Task<Result<void>> try_older_login(const Dialog& dialog, const Prompt& prompt,
                                   Credentials& credentials, Error failure) {
    proto::Client client(prompt.settings);
    Result<std::optional<Security>> found =
        co_await attempt(client.security_to_try(prompt.location.server, failure));
    const std::optional<Security> other = found ? found.take() : std::nullopt;
    if (!other || other == Security::ntlmssp) co_return failure;
    if (is_weaker_than_ntlmv2(*other)) {
        const auto ask = [dialog,
                          question = consent_question(prompt.location.server, *other, failure)] {
            return dialog.consent(question);
        };
        const bool agreed = co_await off_loop(ask);
        if (!agreed && failure.cause() != Cause::login_rejected)
            failure = Error(EACCES, failure.what(), Cause::needs_weaker);
        if (!agreed) co_return failure;
    }
    credentials.consent = other;
    co_return co_await check_answer(prompt, credentials);
}

Task<> remember_login(std::string server, Credentials credentials) {
    const auto store = [server, credentials] { return keyring::try_store(server, credentials); };
    const bool stored = co_await off_loop(store);
    if (!stored)
        log::warning("the keyring did not take the password for //{}; it holds until the unmount",
                     server);
}

// The file manager will say only that permission was denied.
Task<> report_failure(const std::string& place, const Error& failure) {
    return off_loop([summary = "Cannot log in to " + printable(place),
                     reason = printable(failure.what())] { notify_desktop(summary, reason); });
}

}  // namespace

Task<std::optional<Credentials>> prompt_for_login(Dialog dialog, Prompt prompt) {
    LoginQuestion question{.place = unc_of({prompt.location.server, prompt.location.share}),
                           .user = prompt.account.user};
    for (int prompts = 0; prompts < most_prompts; ++prompts) {
        const auto ask = [dialog, question] { return dialog.ask_login(question); };
        const std::optional<LoginAnswer> answer = co_await off_loop(ask);
        if (!answer) break;
        Credentials credentials = credentials_in(*answer, prompt.account);
        Result<void> outcome = co_await check_answer(prompt, credentials);
        if (!outcome && prompt.may_offer_older_login) {
            outcome = co_await try_older_login(dialog, prompt, credentials, outcome.error());
        }
        if (outcome) {
            if (answer->remember) co_await remember_login(prompt.location.server, credentials);
            co_return credentials;
        }
        log::warning("{}", outcome.error().what());
        if (!outcome.failed_with(EACCES)) {
            co_await report_failure(question.place, outcome.error());
            break;
        }
        question.reason = outcome.failed_with(Cause::login_rejected)
                              ? "The server refused that user name and password."
                          : outcome.failed_with(Cause::needs_weaker)
                              ? "The server may take only an older kind of login."
                              : "That user may not enter here.";
    }
    co_return std::nullopt;
}

}  // namespace cifsfuse::cli
