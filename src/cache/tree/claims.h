// Keeps operations on the same names from running at once. The kernel does much of that too, but
// not for a caller that was interrupted, another spelling, or the files below a folder that moves.
#pragma once

#include <list>
#include <vector>

#include "cache/tree/node.h"

namespace cifsfuse::cache {

// A claim is granted whole, and after every earlier one that conflicts with it.
class Claims {
    struct Scope {
        std::vector<Name> changed;
        NodePtr used;
        bool granted = false;
    };

public:
    class Claim {
    public:
        Claim(Claim&& other) noexcept;
        Claim& operator=(Claim&&) = delete;
        ~Claim();
        // For a claim that outlives the task that took it.
        void hand_over() { record_ = {}; }

    private:
        friend class Claims;
        Claim(Claims& claims, Scope scope);

        LockRecord record_;
        Claims* claims_;
        std::list<Scope>::iterator scope_;
    };

    // To change what the names lead to. Nothing at or below them is used meanwhile.
    Task<Claim> change(std::vector<Name> names);
    // To use the node's path. Neither its names nor those of the folders above it change meanwhile.
    Task<Claim> use(NodePtr node);
    Task<> wait_for_change_of(const Name& name);

private:
    Task<Claim> wait_for_turn(Claim claim);
    static bool disturbs(const Scope& changer, const Scope& other);

    std::list<Scope> scopes_;
    WaitQueue released_;
};

using Claim = Claims::Claim;

}  // namespace cifsfuse::cache
