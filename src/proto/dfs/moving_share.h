// The share behind a DFS referral, which follows the referral when an administrator changes it.
//
// It moves only while nothing is open or under way, so no file is ever split between two targets.
#pragma once

#include <functional>
#include <memory>

#include "base/waiting.h"
#include "proto/api/share.h"

namespace cifsfuse::proto::dfs {

class MovingShare final : public Share {
public:
    class Guide {
    public:
        virtual ~Guide() = default;
        // Whether there is reason to call successor().
        [[nodiscard]] virtual bool in_doubt() const = 0;
        // The share to move to, or nothing to stay.
        virtual Task<std::shared_ptr<Share>> successor() = 0;
    };

    MovingShare(std::shared_ptr<Share> first, std::unique_ptr<Guide> guide);

    [[nodiscard]] const ShareTraits& traits() const override { return traits_; }
    [[nodiscard]] LinkHealth health() const override { return current_->health(); }
    [[nodiscard]] std::vector<std::string> suspended() const override {
        return current_->suspended();
    }
    Task<> ready() override { return forward(&Share::ready); }
    Task<> watch(ChangeListener listener) override;
    Task<std::shared_ptr<Share>> enter(const Path& path) override {
        return forward(&Share::enter, std::cref(path));
    }

    Task<FileInfo> query(const Path& path) override {
        return forward(&Share::query, std::cref(path));
    }
    Task<std::vector<std::string>> names_set_aside(const Path& path) override {
        return forward(&Share::names_set_aside, std::cref(path));
    }
    Task<FileId> identify(const Path& path) override {
        return forward(&Share::identify, std::cref(path));
    }
    Task<Listing> list(const Path& path, std::size_t limit, Priority priority) override {
        return forward(&Share::list, std::cref(path), limit, priority);
    }
    Task<Space> space() override { return forward(&Share::space); }
    Task<std::string> read_link(const Path& path) override {
        return forward(&Share::read_link, std::cref(path));
    }

    Task<Opened> open(const Path& path, const OpenRequest& request) override;
    Task<> change(const Path& path, FileKind kind, const InfoChange& change) override {
        return forward(&Share::change, std::cref(path), kind, std::cref(change));
    }
    Task<> make_directory(const Path& path, std::uint32_t mode) override {
        return forward(&Share::make_directory, std::cref(path), mode);
    }
    Task<> make_symlink(const Path& path, const std::string& target) override {
        return forward(&Share::make_symlink, std::cref(path), std::cref(target));
    }
    Task<> make_special(const Path& path, FileKind kind, const PosixInfo& posix) override {
        return forward(&Share::make_special, std::cref(path), kind, std::cref(posix));
    }
    Task<> make_link(const Path& existing, const Path& path) override {
        return forward(&Share::make_link, std::cref(existing), std::cref(path));
    }
    Task<> remove(const Path& path, FileKind kind) override {
        return forward(&Share::remove, std::cref(path), kind);
    }
    Task<std::string> rename(const Path& from, const Path& to, FileKind kind,
                             Replace replace) override {
        return forward(&Share::rename, std::cref(from), std::cref(to), kind, replace);
    }

    Task<std::vector<std::string>> list_attributes(const Path& path) override {
        return forward(&Share::list_attributes, std::cref(path));
    }
    Task<Bytes> get_attribute(const Path& path, const std::string& name) override {
        return forward(&Share::get_attribute, std::cref(path), std::cref(name));
    }
    Task<> set_attribute(const Path& path, const std::string& name, const Bytes& value,
                         AttributeWrite how) override {
        return forward(&Share::set_attribute, std::cref(path), std::cref(name), std::cref(value),
                       how);
    }
    Task<> remove_attribute(const Path& path, const std::string& name) override {
        return forward(&Share::remove_attribute, std::cref(path), std::cref(name));
    }

private:
    template <class T, class... Parameters, class... Arguments>
    Task<T> forward(Task<T> (Share::*operation)(Parameters...), Arguments... arguments) {
        const std::shared_ptr<Share> share = use_current();
        co_return co_await ((*share).*operation)(arguments...);
    }
    // Whoever holds the result keeps the share from moving.
    std::shared_ptr<Share> use_current();
    Task<> review();

    ShareTraits traits_;
    std::shared_ptr<Share> current_;
    std::unique_ptr<Guide> guide_;
    ChangeListener listener_;
    TaskGroup reviews_;
};

}  // namespace cifsfuse::proto::dfs
