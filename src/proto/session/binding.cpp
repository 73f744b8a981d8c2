#include "proto/session/binding.h"

#include <fmt/format.h>

#include <atomic>

#include "proto/base/log.h"
#include "proto/session/handshake/login_policy.h"

namespace cifsfuse::proto {

namespace {

constexpr int most_first_attempts = 4;
constexpr Duration first_attempts_limit = 10s;
constexpr Duration fail_over_after = 1s;
constexpr Duration fail_over_interval = 3s;

Generation new_generation() {
    static std::atomic<std::uint64_t> last;
    return static_cast<Generation>(++last);
}

bool tree_ended(Status status) {
    return status == Status::bad_tid || status == Status::network_name_deleted;
}

// Windows 9x checks the name in the path against its own.
std::string name_in_path(const std::string& server, const ServerFacts& facts) {
    const bool named = !facts.called_name.empty() && !facts.called_name.starts_with('*') &&
                       !facts.has(Capability::nt_smbs);
    return named ? facts.called_name : server;
}

// If the asker has gone by the time that the tree is granted, it is given back.
Task<Reply> ask_for_tree(std::shared_ptr<Connection> connection, Request request) {
    const auto exchange = std::make_shared<Exchange>(std::move(request), Tid::none);
    exchange->owner = connection;
    exchange->options.on_abandoned = [&open = *connection](const Reply& late) {
        if (late.ok()) open.send_unattended(Request(Command::tree_disconnect), late.header().tid);
    };
    co_await connection->perform(exchange);
    co_return exchange->reply.value();
}

// Windows 2000 to 2008 R2 refuse a name that is not their own, such as a DNS alias, but take their
// address. A missing share is not asked for again: by address it could be another of that name.
Task<Reply> ask_by_name_or_address(Channel channel, std::string name, std::string share,
                                   SecretBytes password) {
    for (;;) {
        const std::string path = fmt::format(R"(\\{}\{})", name, share);
        Request request = tree_connect_request(channel.text, path, password);
        Reply reply = co_await ask_for_tree(channel.connection, std::move(request));
        const std::string& address = channel.server.facts.address;
        if (reply.status() != Status::duplicate_name || name == address) co_return reply;
        name = address;
    }
}

}  // namespace

Tree::Binding::Binding(Tree& tree, TreeTarget target, TreeHooks tree_hooks)
    : hooks(std::move(tree_hooks)),
      tree_(tree),
      target_(std::move(target)),
      passwords_(link().settings().login),
      outage_({now(), "it is not connected yet", std::nullopt}) {
    link().subscribe(*this);
}

Tree::Binding::~Binding() {
    fail_over_.cancel();
    recovery_.cancel();
    link().unsubscribe(*this);
    disconnect();
}

std::string Tree::Binding::name() const {
    return fmt::format("//{}/{}", link().server(), target_.share);
}

Generation Tree::Binding::generation() const {
    return outage_ ? Generation::none : life_->generation;
}

LinkHealth Tree::Binding::health() const {
    const LinkHealth of_link = link().health();
    return outage_ ? LinkHealth{false, now() - outage_->since, false, of_link.clock_offset}
                   : of_link;
}

Task<> Tree::Binding::open() {
    const Instant began = now();
    for (int attempts = 1;; ++attempts) {
        if (link().outage()) outage_->since = std::min(outage_->since, link().outage()->since);
        while (link().outage()) co_await wait_in_outage();
        const Result<void> attached = co_await attempt(attach());
        if (attached) co_return;
        bool again = attached.failed_with(Cause::link_lost) && attempts < most_first_attempts &&
                     now() - began < first_attempts_limit;
        if (attached.failed_with(Cause::login_rejected)) {
            passwords_.rejected();
            again = passwords_.has_untried();
        }
        if (again) continue;
        const Error failure = co_await link().explain_denial(attached.error());
        throw failed_step("cannot connect to " + name(), failure);
    }
}

Task<Generation> Tree::Binding::ready() {
    for (;;) {
        if (outage_) {
            co_await wait_in_outage();
        } else if (link().confirm_oplocks()) {
            co_return life_->generation;
        } else {
            co_await changed_.wait();
        }
    }
}

// Waits for any change, or throws if there is to be no more waiting.
Task<> Tree::Binding::wait_in_outage() {
    const Outage& cause = link().outage() ? *link().outage() : *outage_;
    if (cause.refusal) throw Error(*cause.refusal);
    const std::optional<Duration> timeout = link().settings().timeout;
    if (!timeout) co_return co_await changed_.wait();
    const Duration left = outage_->since + *timeout - now();
    if (left <= 0s) throw Error(EHOSTDOWN, name() + " is down: " + cause.reason, Cause::host_down);
    co_await changed_.wait_for(left);
}

Task<> Tree::Binding::perform(ExchangePtr exchange) {
    const Generation generation = exchange->options.generation;
    const auto alive = [&] { return life_ && life_->generation == generation; };
    if (!alive()) throw link_lost(Delivery::not_run);
    const std::shared_ptr<Connection> connection = life_->connection;
    exchange->tid = life_->tid;
    exchange->owner = life_;
    co_await connection->perform(exchange);

    const Status status = exchange->reply.value().status();
    if (session_ended(status)) {
        connection->close(to_error(status));
    } else if (!tree_ended(status)) {
        co_return;
    } else if (alive()) {
        end_life(describe(status));
    }
    co_await WaitQueue::yield();  // the listener hears of the loss first, as when TCP fails
    throw link_lost(Delivery::not_run);
}

bool Tree::Binding::session_ended(Status status) const {
    // Before Windows 8, a handle is what an expired Kerberos session is said to lack.
    const bool kerberos = link().settings().login.security == Security::krb5;
    return status == Status::bad_uid || status == Status::user_session_deleted ||
           status == Status::network_session_expired ||
           (kerberos && status == Status::invalid_handle);
}

void Tree::Binding::send_one_way(Request request, Generation generation) {
    if (!life_ || life_->generation != generation) return;
    life_->connection->send_one_way(std::move(request), life_->tid);
}

void Tree::Binding::hang_up(Generation generation, const std::string& reason) {
    if (!life_ || life_->generation != generation) return;
    const std::shared_ptr<Connection> connection = life_->connection;
    connection->close(Error(EIO, reason));
}

void Tree::Binding::on_break(Fid fid, Oplock level) {
    // A copy, since the listener may replace itself.
    if (const auto call = listener.on_break; call && life_) call(fid, level);
}

void Tree::Binding::on_link_change() {
    if (life_ && !life_->connection->is_open()) end_life(life_->connection->close_reason().what());
    changed_.wake_all();
}

void Tree::Binding::end_life(const std::string& reason) {
    if (!outage_) {
        outage_ = {link().outage() ? link().outage()->since : now(), reason, std::nullopt};
        recovery_.spawn(restore());
    }
    const std::shared_ptr<Life> ended = std::exchange(life_, nullptr);
    ended->connection->fail_generation(ended->generation);
}

void Tree::Binding::disconnect() {
    if (const std::shared_ptr<Life> ended = std::exchange(life_, nullptr)) {
        ended->connection->fail_generation(ended->generation);
        ended->connection->send_unattended(Request(Command::tree_disconnect), ended->tid);
    }
}

Task<> Tree::Binding::connect_tree() {
    const Channel channel = link().channel();
    const Security security = link().settings().login.security;
    const SecretBytes password =
        share_password(security, passwords_.current(), channel.server, channel.code_page);
    const std::string server = name_in_path(link().server(), channel.server.facts);
    const Reply reply = co_await ask_by_name_or_address(channel, server, target_.share, password);

    // Before Windows 8, this is how an expired Kerberos session is refused. One new login tells.
    const bool ticket_suspected = security == Security::krb5 &&
                                  reply.status() == Status::access_denied &&
                                  !std::exchange(denial_blamed_on_ticket_, true);
    if (ticket_suspected || session_ended(reply.status())) {
        channel.connection->close(to_error(Status::network_session_expired));
    } else if (!reply.ok()) {
        throw tree_connect_failure(reply.status(), security, channel.server.facts,
                                   !password.empty());
    }
    if (!channel.connection->is_open()) throw link_lost(Delivery::not_run);
    facts_ = decode_tree_connect(reply, channel.text);
    life_ = std::make_shared<Life>(Life{channel.connection, reply.header().tid, new_generation()});
    denial_blamed_on_ticket_ = false;
    passwords_.accepted();
}

Task<> Tree::Binding::attach() {
    co_await connect_tree();
    try {
        if (hooks.set_up) co_await hooks.set_up(tree_, life_->generation);
    } catch (const Error&) {
        disconnect();
        throw;
    }
    if (!life_) throw link_lost(Delivery::not_run);
    outage_.reset();
    changed_.wake_all();
}

Task<> Tree::Binding::restore() {
    // The session logs its own outages.
    const bool only_the_tree = !link().outage();
    if (only_the_tree) log::warning("lost {}: {}; reconnecting", name(), outage_->reason);
    co_await WaitQueue::yield();
    if (const auto call = listener.on_lost) call();
    if (hooks.fail_over) fail_over_.spawn(seek_other_target());
    co_await reattach();
    if (only_the_tree) log::info("reconnected to {}", name());
}

Task<> Tree::Binding::reattach() {
    for (int failures = 0;; ++failures) {
        while (link().outage()) co_await changed_.wait();
        const Result<void> attached = co_await attempt(attach());
        if (attached) break;
        co_await wait_after(attached.error(), failures);
    }
    fail_over_.cancel();
    if (const auto call = listener.on_restored) call();
}

Task<> Tree::Binding::wait_after(Error failure, int failures) {
    log::debug("cannot connect to {}: {}", name(), failure.what());
    outage_->reason = failure.what();
    if (failure.cause() != Cause::login_rejected) co_return co_await sleep_for(back_off(failures));
    const std::function<void()> refuse = [&] {
        outage_->refusal = failed_step("cannot connect to " + name(), failure);
        log::error("{}", outage_->refusal->what());
        changed_.wake_all();
    };
    co_await passwords_.wait_after_rejection(link().keepalive(), refuse);
    outage_->refusal.reset();
}

Task<> Tree::Binding::seek_other_target() {
    for (Duration pause = fail_over_after;; pause = fail_over_interval) {
        co_await sleep_for(pause);
        const auto ask = hooks.fail_over;
        if (!ask) co_return;
        Result<std::optional<TreeTarget>> found = co_await attempt(ask());
        std::optional<TreeTarget> other = found ? found.take() : std::nullopt;
        const bool same =
            other && other->session == target_.session && other->share == target_.share;
        // A life means that the old target has just come back, and is being set up.
        if (other && !same && !life_) move_to(std::move(*other));
    }
}

void Tree::Binding::move_to(TreeTarget target) {
    recovery_.cancel();
    link().unsubscribe(*this);
    target_ = std::move(target);
    link().subscribe(*this);
    log::info("failing over to {}", name());
    passwords_ = Passwords(link().settings().login);
    outage_->refusal.reset();
    changed_.wake_all();
    recovery_.spawn(reattach());
}

}  // namespace cifsfuse::proto
