// What we rely on in the kernel, as read in fs/fuse of Linux 5.4.301, 5.15.215, 6.1.195 and
// 6.6.150. "Direct" is a descriptor with FOPEN_DIRECT_IO. Where a row says no, its last column
// says what stands in.
//
// Behaviour                                           5.4  5.15 6.1  6.6  Otherwise
// -------------------------------------------------------------------------------------------------
// Protocol version                                    7.31 7.34 7.38 7.39
//
// Data
//   A direct write first writes back dirty pages      no   no   no   yes  KernelPages
//   ... and afterwards drops its pages                no   no   no   [1]  KernelPages
//   A direct read first writes back dirty pages       no   no   no   yes  maps_direct_files
//   A direct descriptor can be mapped shared          no   no   no   [2]  maps_direct_files
//   splice(2) from a direct descriptor is direct      no   no   no   no   KernelPages
//   Without ASYNC_DIO, no direct call is sent in      yes  yes  yes  yes
//     the background
//   Only direct reads and writes name a lock owner    yes  yes  yes  yes
//   A page's write-back ends before it is read or     yes  yes  yes  yes
//     written again
//   fsync(2) and close(2) wait for write-back first   yes  yes  yes  yes
//   O_TRUNC does                                      no   no   no   no   KernelPages
//   Punching a hole, and copy_file_range(2), write    yes  yes  yes  yes
//     back their range and drop it
//   ... and keep mappings out in between              no   no   no   no   KernelPages
//   ... and a copy keeps the rest of a dirty page     no   no   no   no   cache/file/overwrites.cpp
//   SEEK_DATA writes back                             no   no   no   no   cache/file/file_data.cpp
//   An open without KEEP_CACHE drops the pages        yes  yes  yes  yes
//   A read drops them if the size or time has moved   yes  yes  yes  yes
//   A write says whether it appends                   no   no   no   no   BelievedSize
//
// Attributes
//   A short read lowers the size                      yes  yes  yes  yes
//   A write or a notification voids older answers     yes  yes  yes  yes
//   Set-user-id is cleared by a cached write,         yes  yes  yes  yes
//     truncate(2), fallocate(2) and a copy
//   ... and by a direct write or O_TRUNC              no   no   no   no   drop_privileges()
//
// Names
//   A call is repeated once after ESTALE              yes  yes  yes  yes
//   O_EXCL and a rename's target are looked up anew   no   yes  yes  yes  Names expire
//   A rename within one inode is passed on            no   no   no   no   Aliases
//   A rename holds its folders' locks from its        yes  yes  yes  yes
//     first lookup on, and expiring a name waits [4]
//   A name can expire without being dropped           no   no   [3]  yes  expires_gently
//   Lookups in one folder can run at once             yes  yes  yes  yes
//
// Notifications and callers
//   Expiring attributes takes no sleeping lock        yes  yes  yes  yes
//   Dropping a page waits for its write-back          yes  yes  yes  yes
//   SIGKILL ends a notification that waits            no   no   no   no   Notifier, GuardProcess
//   Closing a descriptor ends the requests that       yes  yes  yes  yes
//     were read from it
//   A caller in another process namespace has an id   no   no   no   no   unseen_callers.h
//   An interrupted wait for a lock is restarted       yes  yes  yes  yes
//
// [1] Only in later updates.
// [2] From 6.6.24. Before that the mapping is granted and its pages cannot be written back.
// [3] Only in later updates, which report 7.38.
// [4] Read in 5.4.286, 5.15.135 and 6.6.87 instead.
#pragma once

#include <string_view>

namespace cifsfuse::fuse {

struct KernelFeatures {
    // From the second number of FUSE's version, and what uname(2) gives as the release.
    [[nodiscard]] static KernelFeatures of(unsigned protocol_minor, std::string_view release);
    [[nodiscard]] static KernelFeatures of_running_kernel(unsigned protocol_minor);

    bool expires_gently = false;
    // Without it no descriptor that can read is direct, except with `cache=none`.
    bool maps_direct_files = false;
};

}  // namespace cifsfuse::fuse
