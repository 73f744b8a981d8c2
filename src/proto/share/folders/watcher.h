// One recursive change notification for a whole share, kept up across outages.
#pragma once

#include "proto/commands/folders/notify.h"
#include "proto/share/forms/form.h"

namespace cifsfuse::proto::share {

class Watcher {
public:
    Watcher(Channel& channel, Form& form, const ShareTraits& traits)
        : channel_(channel), form_(form), traits_(traits) {}

    // As Share::watch.
    Task<> watch(ChangeListener listener);
    void on_restored() { restored_.wake_all(); }

private:
    Task<> run();
    Task<> follow();
    Task<OpenedFile> open_top(Generation generation);
    Task<TransactionReply> next_report(OpenFile& top);
    Task<> deliver(const TransactionReply& reply);
    // False if it cannot be told what changed.
    bool report(const commands::ChangeRecord& record);
    void set_watching(bool watching);

    Channel& channel_;
    Form& form_;
    const ShareTraits& traits_;
    ChangeListener listener_;
    std::vector<std::string>
        folder_;  // the names from the watched directory down to the mount's top
    std::size_t report_size_ = 32 * 1024UL;
    bool armed_ = false;  // the current try has sent its first notification request
    bool watching_ = false;
    bool settled_ = true;  // the first try has succeeded or failed
    WaitQueue settling_;
    WaitQueue restored_;
    TaskGroup task_;
};

}  // namespace cifsfuse::proto::share
