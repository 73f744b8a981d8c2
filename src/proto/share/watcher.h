// One recursive change notification for a whole share, kept up across outages.
#pragma once

#include "proto/share/backend.h"

namespace cifsfuse::proto::share {

class Watcher {
public:
    explicit Watcher(Backend& backend)
        : context_(backend.context()), paths_(backend.paths()), folders_(backend.folders()) {}

    // As Share::watch.
    Task<> watch(ChangeListener listener);
    void on_restored() { restored_.wake_all(); }

private:
    using Report = std::optional<std::vector<fscc::ChangeRecord>>;

    Task<> run();
    Task<> follow();
    Task<std::unique_ptr<Watch>> watch_top(Generation generation);
    Task<> deliver(Report records);
    // False if it cannot be told what changed.
    bool report(const fscc::ChangeRecord& record);
    void set_watching(bool watching);

    ShareContext& context_;
    PathOperations& paths_;
    FolderOperations& folders_;
    ChangeListener listener_;
    std::vector<std::string>
        folder_;  // the names from the watched directory down to the mount's top
    std::size_t report_size_ = 32 * 1024UL;
    bool asking_ = false;  // the current try has begun to send requests
    bool watching_ = false;
    bool settled_ = true;  // the first try has succeeded or failed
    WaitQueue settling_;
    WaitQueue restored_;
    TaskGroup task_;
};

}  // namespace cifsfuse::proto::share
