// Random file operations from two machines, checked against a map in memory.
#pragma once

#include <gtest/gtest.h>

#include <array>
#include <map>
#include <random>

#include "support/files.h"
#include "support/patience.h"

namespace cifsfuse::test {

class Model {
public:
    // During outages, what one machine keeps buffered would rightly conflict with the other's work.
    enum class Holding : bool { no, yes };

    // Both tops show one folder, which holds just an empty folder `d`.
    Model(const Folder& one, const Folder& two, unsigned seed, Holding holding = Holding::yes)
        : tops_{one, two}, random_(seed), holding_(holding) {}

    void step() {
        history_ = recent_history();
        machine_ = pick(2);
        const std::string name = pick_name();
        history_ += "\nmachine " + std::to_string(machine_) + ", " + name + ": ";
        if (!files_.contains(name)) return create(name);
        static constexpr std::array operations{
            &Model::create, &Model::patch,  &Model::patch,  &Model::append, &Model::resize,
            &Model::verify, &Model::verify, &Model::rename, &Model::remove, &Model::hold};
        (this->*operations.at(pick(operations.size())))(name);
    }

    void expect_stored_in(const Folder& disk) {
        release_held();
        Names names;
        for (const auto& [name, data] : files_) {
            names.push_back(name);
            EXPECT_EQ(difference(read_file(disk / name), data), "") << name;
        }
        Names stored = names_in(disk.path);
        std::erase(stored, "d");
        for (const std::string& name : names_in(disk / "d")) stored.push_back("d/" + name);
        EXPECT_EQ(stored, names);
    }

    [[nodiscard]] std::string recent_history() const {
        return history_.substr(history_.size() - std::min<std::size_t>(history_.size(), 1500));
    }

private:
    static constexpr std::size_t largest_file = 200'000;

    std::size_t pick(std::size_t bound) { return random_() % bound; }
    std::size_t pick_size() { return pick(pick(2) == 0 ? 100 : largest_file / 2); }
    std::string pick_data() { return random_bytes(1 + pick_size(), random_()); }
    std::string pick_name() {
        static const Names names{"a", "b", "c", "d/a", "d/b"};
        return names.at(pick(names.size()));
    }

    // The other machine's changes to names take a moment to show. Its data must show at once.
    std::string settled(const std::string& name) {
        std::string path = tops_.at(machine_) / name;
        EXPECT_TRUE(eventually([&] { return exists(path) == files_.contains(name); })) << name;
        return path;
    }

    void create(const std::string& name) {
        history_ += "write anew";
        const std::string data = pick_data();
        write_file(settled(name), data);
        files_[name] = data;
    }

    void patch_through(const File& file, const std::string& name) {
        const std::size_t offset = pick_size();
        const std::string data = pick_data();
        history_ += "write " + std::to_string(data.size()) + " at " + std::to_string(offset);
        file.write_at(offset, data);
        std::string& contents = files_[name];
        contents.resize(std::max(contents.size(), offset + data.size()));
        contents.replace(offset, data.size(), data);
    }

    void patch(const std::string& name) {
        File file(settled(name), O_WRONLY);
        patch_through(file, name);
        file.close();
    }

    // Leaves data in the cache of a file that stays open, for the other machine to break out.
    void hold(const std::string& name) {
        if (holding_ == Holding::no) return patch(name);
        release_held();
        history_ += "keep open and ";
        patch_through(held_.emplace(settled(name), O_RDWR), name);
    }

    void release_held() {
        if (held_) held_->close();
        held_.reset();
    }

    void append(const std::string& name) {
        history_ += "append";
        const std::string data = pick_data();
        append_file(settled(name), data);
        files_[name] += data;
    }

    void resize(const std::string& name) {
        const std::size_t size = pick_size();
        history_ += "resize to " + std::to_string(size);
        checked(::truncate(settled(name).c_str(), static_cast<off_t>(size)), "truncate");
        files_[name].resize(size);
    }

    void verify(const std::string& name) {
        history_ += "read";
        const File file(settled(name), O_RDONLY);
        EXPECT_EQ(file.status().st_size, files_[name].size());
        EXPECT_EQ(difference(file.contents(), files_[name]), "");
    }

    // SMB lets no machine rename or remove what another has open.
    void rename(const std::string& name) {
        const std::string target = pick_name();
        history_ += "rename to " + target;
        release_held();
        rename_path(settled(name), settled(target));
        if (target != name) files_[target] = std::move(files_.extract(name).mapped());
    }

    void remove(const std::string& name) {
        history_ += "remove";
        release_held();
        remove_file(settled(name));
        files_.erase(name);
    }

    std::array<Folder, 2> tops_;
    std::mt19937 random_;
    Holding holding_;
    std::size_t machine_ = 0;
    std::map<std::string, std::string> files_;
    std::optional<File> held_;
    std::string history_;
};

}  // namespace cifsfuse::test
