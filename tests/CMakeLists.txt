find_package(GTest REQUIRED)
find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)
include(GoogleTest)

# For code that only drives the product, where checking memory would take most of the suite's time.
# ThreadSanitizer stays, since it must see every thread of a unit test.
function(spare_memory_checks target)
    target_compile_options(${target} PRIVATE -fno-sanitize=address,undefined)
    target_link_options(${target} PRIVATE -fno-sanitize=address,undefined)
endfunction()

# Servers, the relay and mounts, with the main() that isolates a test program.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${sources})
target_include_directories(test_support PUBLIC . ${PROJECT_SOURCE_DIR}/src)
target_compile_definitions(test_support PRIVATE CIFSFUSE_PROGRAM="${PROJECT_BINARY_DIR}/cifsfuse")
target_link_libraries(test_support PUBLIC GTest::gtest Threads::Threads PRIVATE OpenSSL::Crypto)
spare_memory_checks(test_support)

# What the tests of src/proto share: a scripted server, and sample messages.
file(GLOB sources CONFIGURE_DEPENDS unit/proto/*.cpp)
add_library(proto_test_support STATIC ${sources})
target_link_libraries(proto_test_support PUBLIC cifsfuse_proto test_support)

# One program a folder, linked to the layer that it tests. unit/proto/smb1 becomes unit_smb1_tests.
function(add_layer_tests folder layer)
    file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
    string(REGEX REPLACE "/.*" "" kind ${folder})
    get_filename_component(subject ${folder} NAME)
    add_executable(${kind}_${subject}_tests ${sources})
    target_link_libraries(${kind}_${subject}_tests PRIVATE ${layer} test_support)
    gtest_discover_tests(${kind}_${subject}_tests DISCOVERY_MODE PRE_TEST
                         PROPERTIES LABELS ${kind} TIMEOUT 120)
endfunction()

foreach(layer base cache cli)
    add_layer_tests(unit/${layer} cifsfuse_${layer})
endforeach()
add_layer_tests(unit/fuse cifsfuse_fuse)
target_sources(unit_fuse_tests PRIVATE unit/cache/fake_share.cpp)
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} unit/proto/* integration/proto/*)
list(FILTER folders EXCLUDE REGEX "\\.(h|cpp)$")
foreach(folder IN LISTS folders)
    add_layer_tests(${folder} proto_test_support)
endforeach()

# One program a folder under mounted/. They link no product code: they run the built program.
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/mounted mounted/*)
foreach(folder IN LISTS folders)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS mounted/${folder}/*.cpp)
    if(NOT sources)
        message(FATAL_ERROR "tests/mounted/${folder} is not a folder of tests")
    endif()
    add_executable(mounted_${folder}_tests ${sources})
    target_link_libraries(mounted_${folder}_tests PRIVATE test_support)
    spare_memory_checks(mounted_${folder}_tests)
    if(NOT folder STREQUAL "everyday")
        gtest_discover_tests(mounted_${folder}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
                             PROPERTIES LABELS mounted TIMEOUT 300)
    endif()
endforeach()

# The everyday tests of one kind of server share that server, so they run in one process.
function(add_everyday_tests name filter)
    add_test(NAME Everyday.${name} COMMAND mounted_everyday_tests --gtest_filter=${filter})
    set_tests_properties(Everyday.${name} PROPERTIES LABELS mounted TIMEOUT 600 COST 100)
endfunction()

set(listed "")
foreach(kind SambaUnix SambaSigned Lanman21 Lanman20 Lanman10 Windows98 WindowsNt4 WindowsXp
             Windows2008 OddRouter Samba30 JFileServer Windows95 Impacket Smb202 Smb21 Sealed
             ImpacketSmb2)
    add_everyday_tests(${kind} "*/${kind}")
    string(APPEND listed "*/${kind}:")
endforeach()
add_everyday_tests(Samba "-${listed}") # and any kind that is not listed above

# These read the manual, the completions and the scripts.
foreach(program unit_cli_tests mounted_cli_tests mounted_rig_tests)
    target_compile_definitions(${program} PRIVATE CIFSFUSE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
endforeach()

# It does not link cifsfuse_cli, which would tell it that there are notifications to test.
target_compile_definitions(mounted_cli_tests PRIVATE
                           $<TARGET_PROPERTY:cifsfuse_cli,INTERFACE_COMPILE_DEFINITIONS>)

add_subdirectory(fuzz)
add_subdirectory(release)
add_subdirectory(soak)
