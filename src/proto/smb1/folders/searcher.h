// Searches, at the best information level that the server gets right.
#pragma once

#include <set>

#include "proto/smb1/messages/search.h"
#include "proto/smb1/share/smb1_context.h"

namespace cifsfuse::proto::smb1 {

class Searcher {
public:
    explicit Searcher(Smb1Context& context) : context_(context) {}

    // As in FolderOperations.
    Task<> search(const Place& folder, std::function<Task<>(share::Search&)> read);
    Task<share::DirectoryPage> find(const Place& place);

private:
    class Cursor;
    class FolderSearch;

    // Runs `step` with the best level that works, from that rung down.
    template <class Step>
    auto at_best_level(Step step, std::size_t rung = 0)
        -> std::invoke_result_t<Step&, commands::SearchLevel>;
    Task<commands::SearchPage> fetch_first(std::shared_ptr<Cursor> cursor);
    Task<commands::SearchPage> fetch(std::shared_ptr<Cursor> cursor);

    Smb1Context& context_;
    std::set<commands::SearchLevel> answered_levels_;
    std::size_t page_size_ = 65024;  // with its headers, it fits in one message
};

}  // namespace cifsfuse::proto::smb1
