# The tests of the release build in build/: the README's commands, and mounts on Linux 6.1.

set(helpers ${PROJECT_SOURCE_DIR}/scripts/lib)

# It takes the time that the other tests spend waiting.
add_test(NAME ReleaseBuild COMMAND nice -n 10 ${helpers}/build-release)
set_tests_properties(ReleaseBuild PROPERTIES FIXTURES_SETUP release LABELS release TIMEOUT 3600
                                             COST 1000)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(release_tests ${sources})
target_link_libraries(release_tests PRIVATE test_support)
target_compile_definitions(release_tests PRIVATE CIFSFUSE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
spare_memory_checks(release_tests)
gtest_discover_tests(release_tests DISCOVERY_MODE PRE_TEST TEST_FILTER "-InGuest.*:GuestRunner.*"
                     PROPERTIES FIXTURES_REQUIRED release LABELS release TIMEOUT 900)

# Debian has user-mode Linux only for PCs, and ThreadSanitizer would be in the test programs.
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64" OR CIFSFUSE_SANITIZE MATCHES thread)
    message(WARNING "This build does not run the tests that need user-mode Linux")
    return()
endif()

gtest_discover_tests(release_tests DISCOVERY_MODE PRE_TEST TEST_FILTER "GuestRunner.*"
                     PROPERTIES LABELS release TIMEOUT 300)

# Runs the tests of `program` that match any of the patterns after it.
function(add_guest_tests name program)
    list(JOIN ARGN ":" filter)
    add_test(NAME ${name} COMMAND ${helpers}/run-in-uml $<TARGET_FILE:${program}> "${filter}")
    set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED release LABELS release TIMEOUT 1300
                                            COST 200)
endfunction()

add_guest_tests(Readme.TheDesktopCommandsWork release_tests InGuest.*)
# The guest shows no daemon its system calls, so there an unprivileged one is like any other.
add_guest_tests(OldKernel.Kernel.Plain mounted_kernel_tests Spellings.*/Plain)
add_guest_tests(OldKernel.Kernel.Contained mounted_kernel_tests Spellings.*/Contained)
add_guest_tests(OldKernel.Kernel.Others mounted_kernel_tests
    *-*/Unprivileged:Spellings.*/Plain:Spellings.*/Contained)

# From the other folders, the tests whose outcome the kernel has a part in. A system call is slow in
# the guest, so they run on one server of each family.
foreach(server Mandatory Sealed)
    add_guest_tests(OldKernel.Locks.${server} mounted_cache_tests Locks.*/${server})
endforeach()
add_guest_tests(OldKernel.Mixed mounted_cache_tests
    Nobrl.* RandomOperations.OnSamba Together.AKilledDaemon* Together.AnOpenDuringAtomicSaves*)
foreach(server Smb1 Sealed)
    add_guest_tests(OldKernel.Pages.${server} mounted_cache_tests
        Durability.AMappedPage*/${server} Durability.AHandledSignal*/${server}
        Durability.AWriteThatFailsLate*/${server} Durability.AFullDisk*/${server}
        Oplocks.W61_A*Break*/${server} Oplocks.AChangeThatKeepsSizeAndTime*/${server}
        Freshness.TwoMachines*/${server} Freshness.AnEditOfTheSameSize*/${server}
        ReplacingOnAnyDialect.AnOpenTarget*/${server})
    add_guest_tests(OldKernel.Interrupts.${server} mounted_recovery_tests
        Waiting.*Interrupt*/${server} Waiting.Sigterm*/${server} Waiting.Umount*/${server}
        Undeliverable.*TheDaemon*/${server})
endforeach()
foreach(server Samba Sealed)
    add_guest_tests(OldKernel.Everyday.${server} mounted_everyday_tests
        *Descriptor*/${server} *Truncate*/${server} *Shortens*/${server} *Patches*/${server}
        *Locks*/${server} *Sqlite*/${server} *Fallocate*/${server})
endforeach()
