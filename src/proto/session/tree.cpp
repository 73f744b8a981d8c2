#include "proto/session/tree.h"

#include <fmt/format.h>

#include <atomic>

#include "base/log.h"

namespace cifsfuse::proto {

namespace {

constexpr int most_first_attempts = 4;
constexpr Duration first_attempts_limit = 10s;
constexpr Duration denial_retry = 30s;
constexpr Duration fail_over_after = 1s;
constexpr Duration fail_over_interval = 3s;

Generation new_generation() {
    // Not 64 bits everywhere: on the oldest ARM processors that would need libatomic.
    static std::atomic<std::size_t> last;
    return static_cast<Generation>(++last);
}

}  // namespace

Tree::Tree(TreeTarget target, TreeHooks hooks)
    : hooks_(std::move(hooks)),
      target_(std::move(target)),
      passwords_(session()->settings().login),
      outage_({now(), "it is not connected yet", std::nullopt}) {
    session()->subscribe(*this);
}

Tree::~Tree() {
    fail_over_.cancel();
    recovery_.cancel();
    session()->unsubscribe(*this);
    disconnect();
}

Task<std::shared_ptr<Tree>> Tree::connect(std::shared_ptr<Session> session, std::string share,
                                          TreeHooks hooks) {
    TreeTarget target{std::move(session), std::move(share)};
    auto tree = std::make_shared<Tree>(std::move(target), std::move(hooks));
    co_await tree->open();
    co_return tree;
}

Task<std::shared_ptr<Tree>> Tree::connect(std::shared_ptr<Session> session, std::string share) {
    return connect(std::move(session), std::move(share), TreeHooks());
}

std::string Tree::name() const {
    return fmt::format("//{}/{}", session()->server(), target_.share);
}

Generation Tree::generation() const {
    return outage_ ? Generation::none : attachment_->generation;
}

Generation Tree::attached_generation() const {
    return attachment_ ? attachment_->generation : Generation::none;
}

LinkHealth Tree::health() const {
    const LinkHealth of_link = session()->health();
    return outage_ ? LinkHealth{false, now() - outage_->since, false, of_link.clock_offset}
                   : of_link;
}

Task<> Tree::open() {
    const Instant began = now();
    for (int attempts = 1;; ++attempts) {
        if (session()->outage())
            outage_->since = std::min(outage_->since, session()->outage()->since);
        while (session()->outage()) co_await wait_in_outage();
        const Result<void> attached = co_await attempt(attach());
        if (attached) co_return;
        bool again = attached.failed_with(Cause::link_lost) && attempts < most_first_attempts &&
                     now() - began < first_attempts_limit;
        if (attached.failed_with(Cause::login_rejected)) {
            passwords_.rejected();
            again = passwords_.has_untried();
        }
        if (again) continue;
        const Error failure = co_await session()->explain_denial(attached.error());
        throw failed_step("cannot connect to " + name(), failure);
    }
}

Task<Generation> Tree::ready() {
    for (;;) {
        if (outage_) {
            co_await wait_in_outage();
        } else if (session()->confirm_oplocks()) {
            co_return attachment_->generation;
        } else {
            co_await changed_.wait();
        }
    }
}

// Waits for any change, or throws if there is to be no more waiting.
Task<> Tree::wait_in_outage() {
    const Outage& cause = session()->outage() ? *session()->outage() : *outage_;
    if (cause.refusal) throw Error(*cause.refusal);
    const std::optional<Duration> timeout = session()->settings().timeout;
    if (!timeout) co_return co_await changed_.wait();
    const Duration left = outage_->since + *timeout - now();
    if (left <= 0s) throw Error(EHOSTDOWN, name() + " is down: " + cause.reason, Cause::host_down);
    co_await changed_.wait_for(left);
}

std::shared_ptr<const Attachment> Tree::attachment(Generation generation) const {
    return attachment_ && attachment_->generation == generation ? attachment_ : nullptr;
}

void Tree::on_closed_by_server(Generation generation, const std::string& reason) {
    if (attachment(generation)) detach(reason);
}

void Tree::hang_up(Generation generation, const std::string& reason) {
    if (const auto current = attachment(generation)) current->connection->close(Error(EIO, reason));
}

void Tree::on_link_change() {
    if (attachment_ && !attachment_->connection->is_open())
        detach(attachment_->connection->close_reason().what());
    changed_.wake_all();
}

void Tree::on_login_change() {
    passwords_ = Passwords(session()->settings().login);
    login_is_new_ = true;
    if (!outage_ || !outage_->refusal) return;
    recovery_.cancel();
    outage_ = {now(), outage_->reason, std::nullopt};
    recovery_.spawn(reattach());
}

void Tree::detach(const std::string& reason) {
    if (!outage_) {
        outage_ = {session()->outage() ? session()->outage()->since : now(), reason, std::nullopt};
        recovery_.spawn(restore());
    }
    const std::shared_ptr<Attachment> ended = std::exchange(attachment_, nullptr);
    ended->connection->fail_generation(ended->generation);
}

void Tree::disconnect() {
    if (const std::shared_ptr<Attachment> ended = std::exchange(attachment_, nullptr)) {
        ended->connection->fail_generation(ended->generation);
        ended->connection->disconnect_tree(ended->id);
    }
}

Task<> Tree::connect_tree() {
    const ConnectionPtr connection = session()->connection();
    const Security security = session()->settings().login.security;
    const TreeRequest request{session()->server(), target_.share, security, passwords_.current()};
    Result<GrantedTree> answer = co_await attempt(connection->connect_tree(request));

    // Before Windows 8, this is how an expired Kerberos session is refused. One new login tells.
    if (!answer && security == Security::krb5 &&
        status_of(answer.error()) == Status::access_denied &&
        !std::exchange(denial_blamed_on_ticket_, true)) {
        connection->close(to_error(Status::network_session_expired));
        throw link_lost(Delivery::not_run);
    }
    const GrantedTree granted = answer.take();
    facts_ = granted.facts;
    attachment_ =
        std::make_shared<Attachment>(Attachment{connection, granted.id, new_generation()});
    denial_blamed_on_ticket_ = login_is_new_ = false;
    passwords_.accepted();
}

Task<> Tree::attach() {
    co_await connect_tree();
    const Generation generation = attachment_->generation;
    try {
        if (hooks_.set_up) co_await hooks_.set_up(*this, generation);
        if (listener_.check) co_await listener_.check(generation);
    } catch (const Error&) {
        disconnect();
        throw;
    }
    if (!attachment_) throw link_lost(Delivery::not_run);
    outage_.reset();
    changed_.wake_all();
}

Task<> Tree::restore() {
    // The session logs its own outages.
    const bool only_the_tree = !session()->outage();
    if (only_the_tree) log::warning("lost {}: {}; reconnecting", name(), outage_->reason);
    co_await WaitQueue::yield();
    if (const auto call = listener_.on_lost) call();
    if (hooks_.fail_over) fail_over_.spawn(seek_other_target());
    co_await reattach();
    if (only_the_tree) log::info("reconnected to {}", name());
}

Task<> Tree::reattach() {
    for (int failures = 0;; ++failures) {
        while (session()->outage()) co_await changed_.wait();
        const Result<void> attached = co_await attempt(attach());
        if (attached) break;
        co_await wait_after(attached.error(), failures);
    }
    fail_over_.cancel();
    if (const auto call = listener_.on_restored) call();
}

Task<> Tree::wait_after(Error failure, int failures) {
    log::debug("cannot connect to {}: {}", name(), failure.what());
    const bool is_news = std::exchange(outage_->reason, failure.what()) != failure.what();
    if (is_news && is_mismatch(failure) && !login_is_new_)
        log::warning("cannot connect to {}: {}", name(), failure.what());
    const bool rejected = failure.cause() == Cause::login_rejected;
    const std::function<void()> refuse = [&] {
        outage_->refusal = failed_step("cannot connect to " + name(), failure);
        log::error("{}", outage_->refusal->what());
        if (rejected && !passwords_.current().password.empty())
            session()->report_refused_password();
        changed_.wake_all();
    };
    // A server that is starting may deny anyone for a while, but one that denies a new login means
    // it.
    if (!rejected && login_is_new_ && failure.code() == EACCES && !outage_->refusal) refuse();
    if (!rejected)
        co_return co_await sleep_for(outage_->refusal ? denial_retry : back_off(failures));
    co_await passwords_.wait_after_rejection(session()->keepalive(), refuse);
    outage_->refusal.reset();
}

Task<> Tree::seek_other_target() {
    for (Duration pause = fail_over_after;; pause = fail_over_interval) {
        co_await sleep_for(pause);
        const auto ask = hooks_.fail_over;
        if (!ask) co_return;
        Result<std::optional<TreeTarget>> found = co_await attempt(ask());
        std::optional<TreeTarget> other = found ? found.take() : std::nullopt;
        const bool same =
            other && other->session == target_.session && other->share == target_.share;
        // An attachment means that the old target has just come back, and is being set up.
        if (other && !same && !attachment_) move_to(std::move(*other));
    }
}

void Tree::move_to(TreeTarget target) {
    recovery_.cancel();
    session()->unsubscribe(*this);
    target_ = std::move(target);
    session()->subscribe(*this);
    log::info("failing over to {}", name());
    passwords_ = Passwords(session()->settings().login);
    outage_->refusal.reset();
    changed_.wake_all();
    recovery_.spawn(reattach());
}

}  // namespace cifsfuse::proto
