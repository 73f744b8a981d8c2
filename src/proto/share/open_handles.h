// The handles that a share has given out: where a break is to go, when it is answered, and which
// lease a path has.
#pragma once

#include <list>
#include <map>

#include "proto/share/grant.h"

namespace cifsfuse::proto::share {

class OpenHandles {
public:
    class Receiver {
    public:
        // Its grant has been lowered.
        virtual void on_break() = 0;
        // The server is to be told so, through this handle.
        virtual void on_answer_due() = 0;
        virtual void on_renamed(const std::string& path) = 0;
        virtual void on_lost() = 0;

        std::shared_ptr<HeldGrant> held;  // from Opening::finish
        Caching in_use;                   // the most that its owner may still be caching

    protected:
        ~Receiver() = default;
    };

    // Held while an open is in flight, because a break may overtake its reply.
    //
    // A break for the id's previous holder may be taken for the new one's. That only costs an
    // oplock, whereas a break missed would leave a stale cache and another client waiting.
    class Opening {
    public:
        explicit Opening(OpenHandles& handles, std::optional<LeaseKey> key = {});
        Opening(const Opening&) = delete;
        Opening& operator=(const Opening&) = delete;
        ~Opening() { handles_.openings_.erase(place_); }

        // Registers the receiver, and gives it the breaks that came too early. Yields whether it
        // shares a lease that has let us cache reads all along.
        bool finish(HandleId id, const std::string& path, const Grant& grant, Receiver& receiver);

    private:
        friend class OpenHandles;

        OpenHandles& handles_;
        std::list<Opening*>::iterator place_;
        std::optional<LeaseKey> key_;
        std::vector<Break> early_;
    };

    // As Handle::acknowledge_break.
    void acknowledge(HandleId id, Receiver& receiver, Caching level);
    void remove(HandleId id, const Receiver& receiver);

    // For another open of that path to carry, so that it does not break our own lease. Another
    // spelling of the path is not found, which only costs that break.
    [[nodiscard]] std::optional<LeaseKey> lease_at(const std::string& path) const;
    [[nodiscard]] bool empty() const { return entries_.empty(); }

    // False if there are more breaks for no handle than can be kept.
    bool on_break(const Break& notice);
    void on_renamed(const std::string& from, const std::string& to);
    void on_lost();

private:
    struct Entry {
        Receiver* receiver;
        std::multimap<std::string, HandleId>::iterator path;
    };

    // Those that have the lease, or else the one with the id.
    [[nodiscard]] std::vector<Receiver*> holders(std::optional<LeaseKey> key, HandleId id) const;
    static void answer_if_due(const std::vector<Receiver*>& holders);

    std::map<HandleId, Entry> entries_;
    std::map<LeaseKey, std::vector<Receiver*>> by_key_;
    std::multimap<std::string, HandleId> by_path_;
    std::list<Opening*> openings_;
};

}  // namespace cifsfuse::proto::share
