// The one exception type, and a value that holds either a result or that exception.
#pragma once

#include <cerrno>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <variant>

namespace cifsfuse {

// Why something failed, where a caller acts on more than the errno.
enum class Cause : std::uint8_t {
    other,
    unsupported,       // any of the server's spellings of "not supported"
    malformed,         // the reply broke the protocol
    link_lost,         // the connection, session or tree ended under this request or handle
    host_down,         // the outage has outlasted `timeout`
    in_use,            // a sharing violation
    lock_conflict,     // someone else's byte-range lock is in the way
    overtaken,         // a reply was lost, and someone else may have changed the file meanwhile
    out_of_handles,    // the server can open no more files
    unexplained,       // the server reports a failure, or a shortage, and does not say of what
    name_not_found,    // the server's name does not resolve
    unreachable,       // no address accepted a connection
    no_dialect,        // the server speaks none of the dialects that were offered
    needs_encryption,  // a denial over SMB1 by a server that may insist on SMB3's encryption
    needs_weaker,      // the server takes only a login that `sec=` has not allowed
    login_rejected,    // wrong user name or password, or an account that may not log in
    no_such_share,
};

// what() is one plain line for people. Text from a server in it is not yet escaped.
class Error : public std::runtime_error {
public:
    Error(int code, const std::string& message, Cause cause = Cause::other,
          std::uint32_t status = 0)
        : runtime_error(message), code_(code), cause_(cause), status_(status) {}

    // The message is the system's text for `code`.
    explicit Error(int code);

    [[nodiscard]] int code() const { return code_; }  // an errno value
    [[nodiscard]] Cause cause() const { return cause_; }
    // The server's own status, or 0. Only src/proto interprets it.
    [[nodiscard]] std::uint32_t status() const { return status_; }

private:
    int code_;
    Cause cause_;
    std::uint32_t status_;
};

// "`action`: the system's text for errno".
[[nodiscard]] Error system_failure(const std::string& action);

// The same error, with the step in front.
[[nodiscard]] Error failed_step(const std::string& step, const Error& error);

template <class T>
class [[nodiscard]] Result {
    using Stored = std::conditional_t<std::is_void_v<T>, std::monostate, T>;

public:
    Result() = default;
    Result(Stored value) : state_(std::move(value)) {}
    Result(Error error) : state_(std::move(error)) {}

    explicit operator bool() const { return state_.index() == 0; }
    [[nodiscard]] const Error& error() const { return std::get<Error>(state_); }
    [[nodiscard]] bool failed_with(int code) const { return !*this && error().code() == code; }
    [[nodiscard]] bool failed_with(Cause cause) const { return !*this && error().cause() == cause; }

    Stored& operator*() { return std::get<0>(state_); }
    Stored* operator->() { return &**this; }

    // Moves the value out, or throws the error.
    T take() {
        if (!*this) throw Error(error());
        if constexpr (!std::is_void_v<T>) return std::move(**this);
    }

private:
    std::variant<Stored, Error> state_;
};

}  // namespace cifsfuse
