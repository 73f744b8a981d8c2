#include "support/marks.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <list>
#include <map>
#include <random>
#include <sstream>
#include <thread>

#include "support/testbed.h"

namespace cifsfuse::test {
namespace {

constexpr std::size_t callers = 3;
constexpr std::array<const char*, 2> upper_folders{"busy", "moved"};
constexpr std::array<const char*, 5> marked_names{"a", "A", "b", "c", "d"};
constexpr const char* slow_name = "slow";  // renames to it are delayed, and so can be interrupted

// A path that stays with an open folder, whatever is renamed.
Folder folder_behind(const File& folder) {
    return {"/proc/" + std::to_string(::getpid()) + "/fd/" + std::to_string(folder.fd())};
}

class Marker {
public:
    Marker(const Testbed& bed, const Mount& mount, const Mount& other, std::string folder,
           unsigned seed)
        : bed_(bed),
          other_(other),
          folder_(std::move(folder)),
          disk_folder_(bed.disk() / "busy/" + folder_, O_RDONLY),
          mount_folder_(mount / "busy/" + folder_, O_RDONLY),
          random_(seed) {}

    void step() {
        static constexpr std::array operations{&Marker::replace_here,
                                               &Marker::replace_on_disk,
                                               &Marker::replace_from_elsewhere,
                                               &Marker::move_here,
                                               &Marker::move_on_disk,
                                               &Marker::link_here,
                                               &Marker::link_on_disk,
                                               &Marker::remove_here,
                                               &Marker::append_by_name,
                                               &Marker::append_by_name,
                                               &Marker::append_by_name,
                                               &Marker::rewrite_by_name,
                                               &Marker::read_by_name,
                                               &Marker::hold,
                                               &Marker::write_held,
                                               &Marker::write_held,
                                               &Marker::list};
        history_ = history_.substr(history_.size() - std::min<std::size_t>(history_.size(), 1200));
        const std::string name = pick_name();
        auto operation = operations.at(pick(operations.size()));
        if (pick(60) == 0) operation = &Marker::interrupt_a_move;
        if (!mark_of(name))
            operation = pick(2) == 0 ? &Marker::replace_on_disk : &Marker::replace_here;
        const int error = error_from([&] { (this->*operation)(name); });
        history_ += error == 0 ? "\n" : ": error " + std::to_string(error) + '\n';
        check_files();
    }

    void finish() {
        held_.clear();
        check_files();
    }
    [[nodiscard]] std::size_t writes() const { return writes_; }

private:
    struct Marked {
        std::string mark;
        File file;  // on the disk
    };

    std::size_t pick(std::size_t bound) { return random_() % bound; }
    std::string pick_name() { return marked_names.at(pick(marked_names.size())); }
    std::string new_mark() { return folder_ + '.' + std::to_string(++marks_); }
    std::string line_for(const std::string& mark) {
        return mark + ' ' + std::to_string(++lines_) + '\n';
    }
    void note(const std::string& text) { history_ += text; }

    [[nodiscard]] std::optional<std::string> mark_of(const std::string& name) const {
        struct stat status {};
        if (::lstat((disk_ / name).c_str(), &status) != 0) return std::nullopt;
        return files_.at(status.st_ino).mark;
    }

    // Gives a new file its mark, under a name that nothing else uses.
    std::string make_in(const Folder& folder) {
        const std::string mark = new_mark();
        std::string name = "new" + std::to_string(marks_);
        write_file(folder / name, line_for(mark));
        File file(disk_ / name, O_RDONLY);
        const ino_t inode = file.status().st_ino;
        files_.emplace(inode, Marked{mark, std::move(file)});
        return name;
    }

    void replace_in(const Folder& folder, const std::string& name) {
        rename_path(folder / make_in(folder), folder / name);
    }
    void replace_here(const std::string& name) {
        note("replace " + name);
        replace_in(here_, name);
    }
    void replace_on_disk(const std::string& name) {
        note("on disk, replace " + name);
        replace_in(disk_, name);
    }
    void replace_from_elsewhere(const std::string& name) {
        note("elsewhere, replace " + name);
        const std::string upper = upper_folders.at(exists(bed_.disk() / "busy") ? 0 : 1);
        replace_in({other_ / upper + '/' + folder_}, name);
    }

    std::string second_name(const char* verb, const std::string& name) {
        std::string target = pick_name();
        note(verb + name + " to " + target);
        return target;
    }
    void move_here(const std::string& name) {
        rename_path(here_ / name, here_ / second_name("move ", name));
    }
    void move_on_disk(const std::string& name) {
        rename_path(disk_ / name, disk_ / second_name("on disk, move ", name));
    }
    void link_in(const Folder& folder, const std::string& name, const std::string& target) {
        if (target == name) return;
        ::unlink((disk_ / target).c_str());
        checked(::link((folder / name).c_str(), (folder / target).c_str()), "link");
    }
    void link_here(const std::string& name) { link_in(here_, name, second_name("link ", name)); }
    void link_on_disk(const std::string& name) {
        link_in(disk_, name, second_name("on disk, link ", name));
    }

    void remove_here(const std::string& name) {
        note("remove " + name);
        std::map<std::string, std::optional<std::string>> others;
        for (const char* other : marked_names) others[other] = mark_of(other);
        others.erase(name);
        const int error = error_from([&] { remove_file(here_ / name); });
        for (const auto& [other, mark] : others) {
            EXPECT_EQ(mark_of(other), mark) << other << " was removed instead\n" << history_;
        }
        if (error == 0) {
            EXPECT_FALSE(mark_of(name)) << history_;
        }
    }

    void write_by_name(const std::string& name, int flags) {
        const std::string line = line_for(mark_of(name).value());
        File file(here_ / name, O_WRONLY | flags);
        file.write(line);
        file.close();
        ++writes_;
        EXPECT_TRUE(contains(read_file(disk_ / name), line)) << line << "is not in " << name << '\n'
                                                             << history_;
    }
    void append_by_name(const std::string& name) {
        note("append to " + name);
        write_by_name(name, O_APPEND);
    }
    void rewrite_by_name(const std::string& name) {
        note("rewrite " + name);
        write_by_name(name, O_TRUNC);
    }
    void read_by_name(const std::string& name) {
        note("read " + name);
        const std::string text = read_file(here_ / name);  // it may be late, but it is one file's
        EXPECT_TRUE(has_only(text, text.substr(0, text.find(' ')))) << text << history_;
    }
    void list(const std::string& /*name*/) {
        note("list");
        (void)names_in(here_.path);
    }

    void hold(const std::string& name) {
        note("hold " + name);
        if (held_.size() == 2) held_.pop_front();
        const std::string mark = mark_of(name).value();
        held_.push_back({mark, File(here_ / name, O_RDWR | O_APPEND)});
    }
    void write_held(const std::string& /*name*/) {
        if (held_.empty()) return;
        const Marked& held = pick(2) == 0 ? held_.front() : held_.back();
        note("write to the held " + held.mark);
        held.file.write(line_for(held.mark));
        if (pick(2) == 0) held.file.sync();
        ++writes_;
    }

    // Once the move has happened, the old name must lead nowhere.
    void interrupt_a_move(const std::string& name) {
        note("interrupt a move of " + name);
        ::unlink((disk_ / slow_name).c_str());
        // In the foreground, timeout waits until mv has gone.
        run({"timeout", "--foreground", "-s", "KILL", "0.1", "mv", here_ / name,
             here_ / slow_name});
        if (!eventually([&] { return exists(disk_ / slow_name); }, 1500ms)) return;
        const bool has_twin = mark_of("a") || mark_of("A");
        if (has_twin && (name == "a" || name == "A")) return;
        const int error =
            error_from([&] { File(here_ / name, O_WRONLY | O_APPEND).write("stray 0\n"); });
        EXPECT_NE(error, 0) << mark_of(name).value_or("no file") << " has the old name, and "
                            << mark_of(slow_name).value_or("no file") << " the new\n"
                            << history_;
    }

    static bool has_only(const std::string& text, const std::string& mark) {
        std::istringstream lines(text);
        for (std::string line; std::getline(lines, line) && !lines.eof();) {
            if (!line.starts_with(mark + ' ')) return false;
        }
        return true;
    }

    // A file that has lost its names is watched for a while longer.
    void check_files() {
        for (auto item = files_.begin(); item != files_.end();) {
            const auto& [mark, file] = item->second;
            const std::string text = file.contents();
            EXPECT_TRUE(has_only(text, mark)) << "the file " << mark << " holds\n"
                                              << text << "after\n"
                                              << history_;
            const bool old = std::stoul(mark.substr(folder_.size() + 1)) + 30 < marks_;
            item = old && file.status().st_nlink == 0 ? files_.erase(item) : std::next(item);
        }
    }

    const Testbed& bed_;
    const Mount& other_;
    std::string folder_;
    File disk_folder_;
    File mount_folder_;
    Folder disk_ = folder_behind(disk_folder_);
    Folder here_ = folder_behind(mount_folder_);
    std::mt19937 random_;
    std::map<ino_t, Marked> files_;
    std::list<Marked> held_;  // through the mount
    std::size_t marks_ = 0;
    std::size_t lines_ = 0;
    std::size_t writes_ = 0;
    std::string history_;
};

void disturb(const std::stop_token& stop, Testbed& bed, const Mount& mount, unsigned seed) {
    std::mt19937 random(seed);
    while (!stop.stop_requested()) {
        pause_for(Time(20 + random() % 150));
        if (random() % 5 == 0) {
            bed.relay.cut();
        } else {
            const bool is_home = exists(bed.disk() / upper_folders[0]);
            ::rename((mount / upper_folders.at(is_home ? 0 : 1)).c_str(),
                     (mount / upper_folders.at(is_home ? 1 : 0)).c_str());
        }
    }
}

}  // namespace

void check_marks(const Personality& personality, MarksRun run) {
    Testbed bed(personality);
    shell(bed.disk(), "mkdir -p busy/w{0..9}").check();
    bed.relay.add([](Exchange& exchange) {
        if (!exchange.is(smb::Op::rename)) return;
        const bool is_slow = exchange.is_smb2()
                                 ? contains(exchange.message.bytes, smb::to_utf16(slow_name))
                                 : exchange.message.paths().back().ends_with(slow_name);
        if (is_slow) delay_reply(400ms)(exchange);
    });
    Mount mount = bed.mount();
    Mount other = bed.direct_mount();
    for (Mount* one : {&mount, &other}) one->allow(run.limit + 90s);

    std::list<Marker> markers;
    for (unsigned i = 0; i < callers; ++i) {
        markers.emplace_back(bed, mount, other, 'w' + std::to_string(i), run.seed * 100 + i);
    }
    const Stopwatch watch;
    const std::jthread disturber(
        [&](const std::stop_token& stop) { disturb(stop, bed, mount, run.seed); });
    {
        std::list<std::jthread> threads;
        for (Marker& marker : markers) {
            threads.emplace_back([&] {
                for (std::size_t step = 0; step < run.steps && watch.elapsed() < run.limit &&
                                           !testing::Test::HasFailure();
                     ++step) {
                    marker.step();
                }
                marker.finish();
            });
        }
    }
    for (const Marker& marker : markers) {
        EXPECT_GT(marker.writes(), 5) << "hardly anything worked";
    }
}

}  // namespace cifsfuse::test
