// The handles that a share has given out: where a break is to go, and which lease a path has.
#pragma once

#include <list>
#include <map>

#include "proto/smb2/messages/caching.h"

namespace cifsfuse::proto::smb2 {

class OpenHandles {
public:
    class Receiver {
    public:
        virtual void on_break(const Break& notice) = 0;
        virtual void on_renamed(const std::string& path) = 0;
        virtual void on_lost() = 0;

    protected:
        ~Receiver() = default;
    };

    // Held while an open is in flight, because a break may overtake its reply.
    class Opening {
    public:
        Opening(OpenHandles& handles, std::optional<LeaseKey> key);
        Opening(const Opening&) = delete;
        Opening& operator=(const Opening&) = delete;
        ~Opening() { handles_.openings_.erase(place_); }

        // Registers the receiver, and gives it the breaks that came too early.
        void finish(Fid fid, const std::string& path, const Grant& grant, Receiver& receiver);

    private:
        friend class OpenHandles;
        OpenHandles& handles_;
        std::list<Opening*>::iterator place_;
        std::optional<LeaseKey> key_;
        std::vector<Break> early_;
    };

    void remove(Fid fid, const Receiver& receiver);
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
        std::optional<LeaseKey> key;
        std::multimap<std::string, Fid>::iterator path;
    };

    std::map<Fid, Entry> entries_;
    std::map<LeaseKey, Fid> by_key_;
    std::multimap<std::string, Fid> by_path_;
    std::list<Opening*> openings_;
};

}  // namespace cifsfuse::proto::smb2
