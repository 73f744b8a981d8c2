// What a share can do beyond the basics, learnt by trying.
#pragma once

#include <map>

#include "proto/base/task.h"
#include "proto/wire/transaction.h"

namespace cifsfuse::proto::share {

enum class Feature : std::uint8_t {
    nt_create,
    nt_query,
    nt_set_times,
    nt_set_by_path,
    nt_set_size,
    nt_space,
    full_space,
    standard_query,
    standard_space,
    core_set_time,
    search_with_ids,
    search_both_names,
    search_standard,
    search_unix,
    file_ids,
    rename_by_handle,
    delete_by_handle,
    hard_links,
    reparse_points,
    server_copy,
    flush,
    eas,
    streams,
    security,
    posix_open,
    posix_unlink,
    posix_space,
};

class Features {
public:
    [[nodiscard]] bool lacks(Feature feature) const { return state_of(feature) == State::missing; }
    void rule_out(Feature feature) { states_[feature] = State::missing; }

    // Runs a task that needs the feature, unless it is known to be missing. Only its absence yields
    // a failed result: other errors are thrown, or left in the transaction's reply.
    template <class T>
    Task<Result<T>> use(Feature feature, Task<T> task) {
        if (lacks(feature)) co_return Result<T>(absent());
        Result<T> result = co_await attempt(std::move(task));
        if (!result) {
            if (shows_absence(feature, result.error())) co_return Result<T>(absent());
            throw Error(result.error());
        }
        if constexpr (std::is_same_v<T, TransactionReply>) {
            if (!result->ok()) {
                if (shows_absence(feature, to_error(result->status))) co_return Result<T>(absent());
                co_return result;
            }
        }
        states_[feature] = State::works;
        co_return result;
    }

    // The same where there is no other way: its absence is thrown too.
    template <class T>
    Task<T> require(Feature feature, Task<T> task) {
        Result<T> result = co_await use(feature, std::move(task));
        co_return result.take();
    }

private:
    enum class State : std::uint8_t { untried, doubted, works, missing };

    [[nodiscard]] State state_of(Feature feature) const;
    bool shows_absence(Feature feature, const Error& error);
    static Error absent();

    std::map<Feature, State> states_;
};

// An Error with Cause::unsupported.
[[nodiscard]] Error not_offered(const std::string& what);

}  // namespace cifsfuse::proto::share
