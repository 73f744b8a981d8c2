// Routes oplock breaks, and the loss of the link, to the handles that they concern.
#pragma once

#include <map>
#include <memory>

#include "proto/api/share.h"
#include "proto/smb1/messages/ids.h"

namespace cifsfuse::proto::smb1 {

class Breaks {
public:
    class Receiver {
    public:
        virtual void on_break(Oplock level) = 0;
        virtual void on_lost() = 0;

    protected:
        ~Receiver() = default;
    };

    // Held while an open is in flight, because a break may overtake its reply.
    //
    // A break for the FID's previous holder may be taken for the new one's. That only costs an
    // oplock, whereas a break missed would leave a stale cache and another client waiting.
    class Opening {
    public:
        explicit Opening(Breaks& breaks);
        Opening(const Opening&) = delete;
        Opening& operator=(const Opening&) = delete;
        ~Opening();

        // Registers the receiver, and gives it the break that came too early, if any did.
        void finish(Fid fid, Receiver& receiver) const;

    private:
        Breaks& breaks_;
        std::uint64_t start_;
    };

    void remove(Fid fid, const Receiver& receiver);
    void on_break(Fid fid, Oplock level);
    void on_lost();

private:
    struct EarlyBreak {
        std::uint64_t number;
        Oplock level;
    };

    std::map<Fid, Receiver*> receivers_;
    std::map<Fid, EarlyBreak> early_;
    std::uint64_t count_ = 0;
    std::size_t openings_ = 0;
};

}  // namespace cifsfuse::proto::smb1
