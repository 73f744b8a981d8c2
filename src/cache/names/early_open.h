// A file that a lookup has opened for the open that is to follow.
//
// Nothing keeps another machine from replacing a file between those two requests, and after a retry
// the kernel gives up. But a file that is open already stays what it is.
#pragma once

#include "base/scoped_count.h"
#include "cache/names/editor.h"

namespace cifsfuse::cache {

class EarlyOpen {
public:
    EarlyOpen(Editor& editor, OpenMode its_mode, std::shared_ptr<Descriptor> descriptor)
        : how(its_mode),
          editor_(editor),
          node_(descriptor->file->node),
          counted_(node_->early_opens),
          descriptor_(std::move(descriptor)) {}
    EarlyOpen(const EarlyOpen&) = delete;
    EarlyOpen& operator=(const EarlyOpen&) = delete;
    ~EarlyOpen() {
        if (descriptor_) node_->volume.context.tasks.spawn(release_and_free(editor_, descriptor_));
    }

    // Null if it is not what the caller asks for.
    std::shared_ptr<Descriptor> take(const Node& node, OpenMode wanted) {
        return &node == node_.get() && wanted == how ? std::move(descriptor_) : nullptr;
    }

    const OpenMode how;

private:
    Editor& editor_;
    NodePtr node_;
    ScopedCount counted_;
    std::shared_ptr<Descriptor> descriptor_;
};

}  // namespace cifsfuse::cache
