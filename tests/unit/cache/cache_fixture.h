// The cache between a fake share and a fake kernel, on a clock that the test drives.
#pragma once

#include <gtest/gtest.h>

#include "cache/file_system.h"
#include "support/files.h"
#include "unit/cache/fake_share.h"

namespace cifsfuse::cache {

class FakeKernel : public Kernel {
public:
    void expire_attributes(NodeId node) override { expired_attributes.insert(node); }
    std::shared_ptr<Event> drop_data(NodeId node) override;
    std::shared_ptr<Event> drop_range(NodeId node, proto::ByteRange /*range*/) override {
        return drop_data(node);
    }
    void expire_name(NodeId /*parent*/, const std::string& name) override {
        expired_names.insert(name);
    }
    Task<> expire_name_now(NodeId parent, std::string name) override {
        co_return expire_name(parent, name);
    }
    void drop_name(NodeId /*parent*/, const std::string& name) override {
        dropped_names.insert(name);
    }

    [[nodiscard]] bool expires_gently() const override { return gentle; }

    [[nodiscard]] bool maps_direct_files() const override { return false; }

    [[nodiscard]] bool descends_from(ThreadId thread, ThreadId other) const override {
        return thread == other;
    }

    bool gentle = true;
    std::set<NodeId> expired_attributes;
    std::set<NodeId> dropped_data;
    std::set<std::string> expired_names;
    std::set<std::string> dropped_names;
    bool stuck = false;  // drops never finish
};

constexpr OpenMode for_reading{.read = true};
constexpr OpenMode for_both{.read = true, .write = true};
constexpr OpenMode for_emptying{.write = true, .truncate = true};

class CacheTest : public testing::Test {
protected:
    CacheTest();

    // Mounts at first use, so that a test can first set up `server` and `settings`.
    FileSystem& fs();
    template <class T>
    T run(Task<T> task) {
        return loop.run(std::move(task));
    }
    template <class T>
    int error_of(Task<T> task) {
        const Result<T> outcome = run(attempt(std::move(task)));
        return outcome ? 0 : outcome.error().code();
    }

    std::optional<Attributes> find(const std::string& path);
    NodeId id(const std::string& path) { return find(path).value().node; }
    std::uint64_t size(const std::string& path) { return find(path).value().stat.st_size; }
    std::vector<std::string> names(const std::string& path = "");

    Descriptor& open(const std::string& path, OpenMode mode = for_both);
    Descriptor& create(const std::string& name, mode_t mode = 0644);
    Task<std::size_t> writing(Descriptor& file, std::uint64_t offset, const std::string& text);
    void write(Descriptor& file, std::uint64_t offset, const std::string& text) {
        run(writing(file, offset, text));
    }
    std::string read(Descriptor& file, std::uint64_t offset = 0, std::size_t length = 1 << 20);
    // The errno of close(2).
    int close(Descriptor& file);
    std::string cat(const std::string& path);
    void rename(const std::string& from, const std::string& to);

    // The requests that `action` causes, in order.
    std::vector<std::string> requests_of(const std::function<void()>& action);
    // The contents of every rescued `data` file.
    std::vector<std::string> rescued();

    Loop loop{Loop::Clock::manual};
    test::Folder state = test::scratch_folder();
    std::shared_ptr<FakeShare> server = std::make_shared<FakeShare>();
    FakeKernel kernel;
    Settings settings;
    Caller caller;

private:
    std::optional<FileSystem> fs_;
};

using Lines = std::vector<std::string>;

std::string text_of(const std::vector<Slice>& slices);

}  // namespace cifsfuse::cache
