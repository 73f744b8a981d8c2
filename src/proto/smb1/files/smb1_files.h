#pragma once

#include "proto/smb1/files/smb1_handle.h"

namespace cifsfuse::proto::smb1 {

class Smb1Files final : public share::FileOperations {
public:
    Smb1Files(Smb1Context& context, LanmanPaths& paths);

    Task<Opened> open(const Place& place, OpenRequest request, Reading reading) override;
    Task<FileInfo> empty(Handle& handle) override;
    void on_lost() { services_.breaks.on_lost(); }

private:
    FileServices services_;
};

}  // namespace cifsfuse::proto::smb1
