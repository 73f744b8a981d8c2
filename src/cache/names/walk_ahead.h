#pragma once

#include <array>
#include <list>

#include "cache/file/file.h"
#include "cache/names/listing.h"

namespace cifsfuse::cache {

// Fetches small files and subdirectories ahead of a program that walks a tree, so that its round
// trips overlap. It starts only on evidence, keeps a bounded lead, and stops at the first miss.
class WalkAhead {
public:
    WalkAhead(Context& context, Files& files) : context_(context), files_(files) {}

    void on_listed(const NodePtr& directory, const Snapshot& snapshot);
    void on_opened_for_reading(const NodePtr& file);

private:
    // tar, find and the shell go by name, as we list; cp sorts by inode number.
    enum Order : std::size_t { by_name, by_inode };

    // A directory that a program listed a moment ago.
    struct Visit {
        NodePtr directory;
        Snapshot snapshot;
        std::array<std::vector<const NamedNode*>, 2> files;  // in each Order, once needed
        NodePtr last_opened;
    };

    Visit* visit_of_parent(const Node& node);
    void stay_awake();
    static const std::vector<const NamedNode*>& files_of(Visit& visit, Order order);
    static std::optional<std::size_t> position(Visit& visit, Order order, const Node& file);
    void fetch_files(Visit& visit, std::size_t first);
    void fetch_directories(const Snapshot& snapshot, const std::string& after);
    Task<> fetch(FilePtr file);

    Context& context_;
    Files& files_;
    std::list<Visit> visits_;  // the latest first
    Timer idle_;

    Order order_ = by_name;
    std::size_t files_in_order_ = 0;
    std::size_t descents_ = 0;
    Instant last_open_;
    Instant last_listing_;
    Instant useless_until_;
};

}  // namespace cifsfuse::cache
