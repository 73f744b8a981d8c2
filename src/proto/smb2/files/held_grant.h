// A handle's lease or oplock, as breaks wear it down (MS-SMB2 3.2.5.19). It only decides.
#pragma once

#include "proto/smb2/messages/caching.h"

namespace cifsfuse::proto::smb2 {

class HeldGrant {
public:
    explicit HeldGrant(Grant grant) : grant_(grant) {}

    [[nodiscard]] const Grant& grant() const { return grant_; }
    [[nodiscard]] Oplock oplock() const { return grant_.rights.oplock(); }
    // The server keeps a durable handle only while it has this right, with no break under way.
    [[nodiscard]] bool keeps_handle() const { return grant_.rights.handle && !owes_answer_; }

    // Every break counts, since one may come in steps that share an epoch.
    void apply(const Break& notice) {
        owes_answer_ |= grant_.key ? notice.wants_answer : grant_.rights.write;
        grant_.rights = grant_.rights.within(notice.remaining.rights);
        if (!grant_.epoch || !notice.remaining.epoch) return;
        const auto step = static_cast<std::int16_t>(*notice.remaining.epoch - *grant_.epoch);
        if (step > 0) grant_.epoch = notice.remaining.epoch;
        // We have missed a change, in which others may have written.
        if (step > 1) drop();
    }
    void drop() { grant_.rights = {}; }

    // The cache now does no more than `level` allows. Yields whether to tell the server so. If a
    // later break has taken more, the answer waits until the cache has dealt with that too.
    bool take_answer(Oplock level) {
        return level <= oplock() && std::exchange(owes_answer_, false);
    }

private:
    Grant grant_;
    bool owes_answer_ = false;
};

}  // namespace cifsfuse::proto::smb2
