#include "proto/connect/negotiator.h"

#include <fmt/format.h>

namespace cifsfuse::proto {

namespace {

constexpr DialectRange all_of_smb2{Dialect::smb202, Dialect::smb311};

// Encryption takes SMB3. Offering less would let anyone on the way choose a dialect without it.
DialectRange allowed_by(const ServerSettings& settings) {
    DialectRange allowed = settings.dialects;
    if (settings.login.require_encryption)
        allowed.lowest = std::max(allowed.lowest, Dialect::smb300);
    return allowed;
}

bool needs_smb1(const ServerSettings& settings) {
    return is_weaker_than_ntlmv2(settings.login.security) || !settings.unicode;
}

// Servers refuse an offer by saying so, by hanging up, or with a reply that makes no sense.
bool may_dislike_offer(const Error& failure) {
    return failure.cause() == Cause::no_dialect || failure.cause() == Cause::malformed ||
           failure.code() == ECONNRESET || failure.status() != 0;
}

}  // namespace

Negotiator::Negotiator(Dialer& dialer, const Login& login)
    : dialer_(dialer),
      login_(login),
      smb1_(dialer, login),
      smb2_(dialer, login),
      allowed_(allowed_by(dialer.settings())) {}

void Negotiator::settle_on(Dialect dialect) {
    allowed_.lowest = dialect;
    if (is_smb1(dialect)) allowed_.highest = Dialect::nt;
    settled_ = true;
}

// Some old servers cannot bear the new names, and some new ones any SMB1 message.
std::vector<Negotiator::Offer> Negotiator::offers_to_make() const {
    if (is_smb1(allowed_.highest)) return {Offer::smb1};
    if (!is_smb1(allowed_.lowest)) return {Offer::smb2};
    if (needs_smb1(dialer_.settings())) return {Offer::smb1, Offer::smb2};
    return {Offer::both, Offer::smb1, Offer::smb2};
}

Task<ConnectionPtr> Negotiator::negotiate(Patience patience) {
    if (allowed_.lowest > allowed_.highest) {
        throw Error(EPROTONOSUPPORT, "seal needs SMB3, which vers= rules out; drop one of the two",
                    Cause::no_dialect);
    }
    const Dialer::Negotiate on_stream = [this](Dialed dialed, Duration limit) {
        return negotiate_on(std::move(dialed), limit);
    };
    Result<ConnectionPtr> connection = co_await attempt(dialer_.connect(patience, on_stream));
    const std::optional<Endpoint> refuser = dialer_.refused_by();
    if (connection || !refuser) co_return connection.take();
    const Error failure = co_await explain_refusal(connection.error(), *refuser);
    throw failed_step("cannot negotiate with " + dialer_.server(), failure);
}

Task<ConnectionPtr> Negotiator::negotiate_on(Dialed dialed, Duration limit) {
    const Endpoint endpoint = dialed.endpoint;
    const std::vector<Offer> offers = offers_to_make();
    Result<ConnectionPtr> chosen =
        co_await attempt(make_offer(offers.front(), std::move(dialed), limit));
    if (chosen && offers.front() == Offer::both) best_ = (*chosen)->facts();
    const bool was_ignored = chosen.failed_with(ETIMEDOUT) && offers.front() == Offer::both;
    if (was_ignored) limit = step_limit(Patience::brief);
    for (std::size_t i = 1; i < offers.size() && !chosen; ++i) {
        if (!may_dislike_offer(chosen.error()) && !(was_ignored && offers[i] == Offer::smb1)) break;
        Result<ConnectionPtr> other = co_await attempt(offer_afresh(offers[i], endpoint, limit));
        if (other) chosen = std::move(other);
    }
    ConnectionPtr connection = chosen.take();
    const Dialect dialect = connection->facts().dialect;
    if (dialect < allowed_.lowest)
        throw Error(EPROTONOSUPPORT, fmt::format("it offers only {}", name_of(dialect)),
                    Cause::no_dialect);
    if (is_smb1(dialect) || offers.front() != Offer::both) co_return connection;
    co_return co_await reconsider(connection, endpoint, limit);
}

Task<ConnectionPtr> Negotiator::make_offer(Offer offer, Dialed dialed, Duration limit) {
    if (offer == Offer::smb2) {
        const DialectRange range{std::max(allowed_.lowest, all_of_smb2.lowest), allowed_.highest};
        co_return co_await smb2_.negotiate(std::move(dialed), range, limit);
    }
    const auto with_smb2 = offer == Offer::both ? smb1::OfferSmb2::yes : smb1::OfferSmb2::no;
    const Slice answer = co_await exchange_on(*dialed.stream, smb1_.offer(with_smb2), limit);
    if (!smb2::is_smb2(answer.view())) co_return smb1_.accept(std::move(dialed), answer);
    if (offer == Offer::smb1) throw Error(EPROTONOSUPPORT, "it answers in SMB2", Cause::no_dialect);
    co_return co_await smb2_.go_on(std::move(dialed), answer, limit);
}

Task<ConnectionPtr> Negotiator::offer_afresh(Offer offer, Endpoint endpoint, Duration limit) {
    Dialed dialed = co_await dialer_.dial_again(endpoint);
    co_return co_await make_offer(offer, std::move(dialed), limit);
}

// The server has chosen SMB2 from a full offer.
Task<ConnectionPtr> Negotiator::reconsider(ConnectionPtr smb2, Endpoint endpoint, Duration limit) {
    const ServerSettings& settings = dialer_.settings();
    limit = std::min(limit, step_limit(Patience::brief));
    if (settings.prefers_unix_extensions) {
        Result<ConnectionPtr> smb1 = co_await attempt(offer_afresh(Offer::smb1, endpoint, limit));
        if (smb1 && (*smb1)->facts().has_unix_extensions &&
            ((*smb1)->facts().can_sign || !login_.require_signing))
            co_return smb1.take();
    }
    // Behind NetBIOS, Windows neither encrypts nor takes large requests.
    if (endpoint.netbios && !settings.port) {
        const Endpoint direct{endpoint.address, direct_port};
        Result<ConnectionPtr> better = co_await attempt(offer_afresh(Offer::smb2, direct, limit));
        if (better) co_return better.take();
    }
    co_return smb2;
}

// SMB1 is not offered even here to a user who has ruled it out.
Task<std::optional<ServerFacts>> Negotiator::ask_for_best(Endpoint endpoint) {
    const Duration limit = step_limit(Patience::brief);
    Result<Dialed> dialed = co_await attempt(dialer_.dial_again(endpoint));
    if (!dialed) co_return std::nullopt;
    Task<ConnectionPtr> asking = is_smb1(allowed_.lowest)
                                     ? make_offer(Offer::both, dialed.take(), limit)
                                     : smb2_.negotiate(dialed.take(), all_of_smb2, limit);
    Result<ConnectionPtr> connection = co_await attempt(std::move(asking));
    if (!connection) co_return std::nullopt;
    co_return (*connection)->facts();
}

Task<std::optional<ServerFacts>> Negotiator::best_offer() {
    const std::optional<Endpoint> endpoint = dialer_.last_endpoint();
    if (!best_ && endpoint) best_ = co_await ask_for_best(*endpoint);
    co_return best_;
}

Task<Error> Negotiator::explain_refusal(Error refusal, Endpoint endpoint) {
    if (allowed_ == DialectRange() || !may_dislike_offer(refusal)) co_return refusal;
    const auto explained = [](const std::string& text) {
        return Error(EPROTONOSUPPORT, text, Cause::no_dialect);
    };
    if (settled_) {
        if (refusal.cause() != Cause::no_dialect) co_return refusal;
        co_return explained(fmt::format(
            "it no longer offers {}, and a reconnection never takes less; mount the share again",
            name_of(allowed_.lowest)));
    }
    const std::optional<ServerFacts> server = co_await ask_for_best(endpoint);
    const std::optional<Dialect> best = server ? std::optional(server->dialect) : std::nullopt;
    if (best ? allowed_.has(*best) : is_smb1(allowed_.lowest)) co_return refusal;
    const std::string speaks = best ? fmt::format("its best dialect is {}", name_of(*best))
                                    : "it does not speak SMB2 or SMB3";
    if (login_.require_encryption && best < Dialect::smb300) {
        co_return explained(speaks +
                            ", and only SMB3 can encrypt; if the network is trusted, drop seal");
    }
    const bool is_newer = best && is_smb1(allowed_.highest) && !is_smb1(*best);
    co_return explained(fmt::format(
        "{}, and it refuses what vers= asks for{}; drop vers=, or write vers={}", speaks,
        is_newer ? ": it needs SMB2 or later" : "", version_of(best.value_or(Dialect::nt))));
}

}  // namespace cifsfuse::proto
