#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "base/error.h"
#include "cache/core/caller.h"
#include "cache/data/read_ahead.h"

namespace cifsfuse::cache {

class File;

struct OpenMode {
    bool operator==(const OpenMode&) const = default;

    // Through a shared mapping.
    [[nodiscard]] bool can_store() const { return read && write; }

    bool read = false;
    bool write = false;
    bool truncate = false;
    bool exclusive = false;
    bool sync = false;
    bool direct = false;  // its reads and writes pass the kernel's page cache by
};

enum class WriteFrom : std::uint8_t {
    page_cache,  // the kernel has put the bytes in its pages too
    program,     // it has not
    mapping,     // whole pages, whose failure no write(2) is there to hear of
};

struct WritePosition {
    [[nodiscard]] bool mapped() const { return from == WriteFrom::mapping; }

    std::uint64_t offset = 0;
    bool append = false;  // then `offset` is only where the kernel thinks that the file ends
    WriteFrom from = WriteFrom::page_cache;
};

// Even a direct descriptor fills the kernel's page cache when it is mapped.
enum class ReadFor : bool { page_cache, program };

// One open(2), with all its duplicates.
struct Descriptor : std::enable_shared_from_this<Descriptor> {
    // Throws if the file can no longer be used through this descriptor.
    void check_usable() const {
        if (dead) throw Error(EIO);
    }
    // For write(2).
    void report_lost_write() {
        if (lost_write && !std::exchange(lost_write_reported, true)) throw Error(*lost_write);
    }
    // For fsync(2).
    void report_losses() const {
        if (lost_write) throw Error(*lost_write);
        check_usable();
    }

    std::shared_ptr<File> file;
    OpenMode mode;
    ThreadId opener = ThreadId::unseen;
    bool on_alias = false;  // as Caller::by_alias; it is then direct, and only reads
    ReadAhead stream;

    // Why data that any program had written to the file was not delivered. The next write reports
    // it once; fsync and close always do.
    std::optional<Error> lost_write;
    bool lost_write_reported = false;
    bool dead = false;  // by someone else's change during an outage, or by losing a lock
};

enum class Failure { writers, all };

// Those of one file.
class Descriptors {
public:
    void add(Descriptor& descriptor) { all_.push_back(&descriptor); }
    void remove(Descriptor& descriptor) { std::erase(all_, &descriptor); }

    [[nodiscard]] bool any() const { return !all_.empty(); }
    [[nodiscard]] bool any_usable() const {
        return any_of([](const Descriptor& one) { return !one.dead; });
    }
    [[nodiscard]] bool any_reads() const {
        return any_of([](const Descriptor& one) { return !one.dead && one.mode.read; });
    }
    [[nodiscard]] bool any_writes() const {
        return any_of([](const Descriptor& one) { return !one.dead && one.mode.write; });
    }
    [[nodiscard]] bool may_be_mapped_for_writing() const {
        return any_of([](const Descriptor& one) { return one.mode.can_store(); });
    }
    [[nodiscard]] bool any_writes_directly() const {
        return any_of([](const Descriptor& one) { return one.mode.write && one.mode.direct; });
    }
    [[nodiscard]] bool any_on_alias() const {
        return any_of([](const Descriptor& one) { return one.on_alias; });
    }

    [[nodiscard]] std::vector<ThreadId> writers() const {
        std::vector<ThreadId> openers;
        for (const Descriptor* one : all_) {
            if (one->mode.write && !one->dead) openers.push_back(one->opener);
        }
        return openers;
    }

    // Says whether any of them was usable until now.
    bool fail(Failure which) {
        bool news = false;
        for (Descriptor* one : all_) {
            if (which == Failure::all || one->mode.write) news |= !std::exchange(one->dead, true);
        }
        return news;
    }

    void report_lost_write(const Error& error) {
        for (Descriptor* one : all_) {
            one->lost_write = error;
            one->lost_write_reported = false;
        }
    }

private:
    bool any_of(bool (*holds)(const Descriptor&)) const {
        return std::ranges::any_of(all_, [holds](const Descriptor* one) { return holds(*one); });
    }

    std::vector<Descriptor*> all_;
};

}  // namespace cifsfuse::cache
