// Making folders, links and special files, exactly once.
#pragma once

#include "proto/share/inspector.h"
#include "proto/share/replay.h"

namespace cifsfuse::proto::share {

class Maker {
public:
    Maker(Backend& backend, Inspector& inspector)
        : backend_(backend),
          context_(backend.context()),
          paths_(backend.paths()),
          inspector_(inspector) {}

    Task<> make_directory(const Path& path, std::uint32_t mode);
    Task<> make_symlink(const Path& path, const std::string& target);
    Task<> make_special(const Path& path, FileKind kind, PosixInfo posix);
    Task<> make_link(const Path& existing, const Path& path);

private:
    // Awaits `making`. If the name is taken, yields what has it if that may be a lost request's
    // work.
    Task<std::optional<FileInfo>> make(const Attempt& attempt, Task<> making);
    Task<> make_new(const Attempt& attempt, FileKind kind, Task<> making);
    Task<> link_once(const Attempt& attempt, const Path& existing);
    Task<> symlink_once(const Attempt& attempt, const std::string& target);
    Task<> make_mf_symlink(Path path, Slice content);
    Task<> fill(const Place& place, Slice content);

    Backend& backend_;
    ShareContext& context_;
    PathOperations& paths_;
    Inspector& inspector_;
};

}  // namespace cifsfuse::proto::share
