// A read-only folder of junctions: a server's shares, or the network's servers.
#pragma once

#include <list>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "base/waiting.h"
#include "proto/api/share.h"

namespace cifsfuse::proto {

// Whether it is a name that desktops, shells and version control look for in any folder.
[[nodiscard]] bool is_routine_probe(std::string_view name);

class Catalog final : public Share {
public:
    static constexpr Duration listing_lifetime = 10s;
    static constexpr Duration absence_lifetime = 10s;

    struct Item {
        std::string name;
        bool shown = true;
    };

    class Source {
    public:
        virtual ~Source() = default;
        // When it changes, earlier answers are void.
        [[nodiscard]] virtual unsigned version() const { return 0; }
        virtual Task<std::vector<Item>> items() = 0;
        // Asked only of names that are not among the items.
        virtual Task<bool> exists(const std::string& name) = 0;
        virtual Task<std::shared_ptr<Share>> open(const std::string& name) = 0;
    };

    explicit Catalog(std::unique_ptr<Source> source);

    // Fetches the items, unless that was done a moment ago.
    Task<> refresh();

    [[nodiscard]] const ShareTraits& traits() const override;
    [[nodiscard]] LinkHealth health() const override;
    Task<> ready() override { co_return; }
    Task<> watch(ChangeListener /*listener*/) override { co_return; }
    Task<std::shared_ptr<Share>> enter(const Path& path) override;

    Task<FileInfo> query(const Path& path) override;
    Task<FileId> identify(const Path& /*path*/) override { co_return FileId::unknown; }
    Task<Listing> list(const Path& path, std::size_t limit, Priority priority) override;
    Task<Space> space() override { co_return Space(); }
    Task<std::string> read_link(const Path& /*path*/) override {
        return refuse<std::string>(EINVAL);
    }

    Task<Opened> open(const Path& /*path*/, const OpenRequest& request) override {
        return refuse<Opened>(request.disposition == Disposition::open ? ENOENT : EROFS);
    }
    Task<> change(const Path& /*path*/, FileKind /*kind*/, const InfoChange& /*change*/) override {
        return refuse(EROFS);
    }
    Task<> make_directory(const Path& /*path*/, std::uint32_t /*mode*/) override {
        return refuse(EROFS);
    }
    Task<> make_symlink(const Path& /*path*/, const std::string& /*target*/) override {
        return refuse(EROFS);
    }
    Task<> make_special(const Path& /*path*/, FileKind /*kind*/,
                        const PosixInfo& /*posix*/) override {
        return refuse(EROFS);
    }
    Task<> make_link(const Path& /*existing*/, const Path& /*path*/) override {
        return refuse(EROFS);
    }
    Task<> remove(const Path& /*path*/, FileKind /*kind*/) override { return refuse(EROFS); }
    Task<std::string> rename(const Path& /*from*/, const Path& /*to*/, FileKind /*kind*/,
                             Replace /*replace*/) override {
        return refuse<std::string>(EROFS);
    }

    Task<std::vector<std::string>> list_attributes(const Path& /*path*/) override {
        co_return std::vector<std::string>();
    }
    Task<Bytes> get_attribute(const Path& /*path*/, const std::string& /*name*/) override {
        return refuse<Bytes>(ENODATA);
    }
    Task<> set_attribute(const Path& /*path*/, const std::string& /*name*/, const Bytes& /*value*/,
                         AttributeWrite /*how*/) override {
        return refuse(EROFS);
    }
    Task<> remove_attribute(const Path& /*path*/, const std::string& /*name*/) override {
        return refuse(EROFS);
    }

private:
    template <class T = void>
    static Task<T> refuse(int code) {
        co_await std::suspend_never();
        throw Error(code);
    }
    template <class T>
    Task<T> wait_for_source(Task<T> task);
    void forget_if_void();
    Task<bool> holds(const std::string& name);
    [[nodiscard]] FileInfo info_of(FileKind kind) const;

    std::unique_ptr<Source> source_;
    FileTime created_;
    // All three are keyed by the name in upper case.
    std::map<std::string, Item> items_;
    std::map<std::string, Instant> absent_until_;
    // Entered or confirmed. A server that misses one survey must not vanish under its users.
    std::set<std::string> found_;
    Instant listed_until_ = Instant::min();
    unsigned version_ = 0;
    Mutex refreshing_;
    std::list<Instant> waiting_since_;
};

}  // namespace cifsfuse::proto
