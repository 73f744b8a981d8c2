find_package(nlohmann_json 3 REQUIRED)
# Static where it can be, so that the program outlives a version of Boost.
set(Boost_USE_STATIC_LIBS ON)
find_package(Boost CONFIG QUIET COMPONENTS program_options)
if(NOT TARGET Boost::program_options)
    set(Boost_USE_STATIC_LIBS OFF)
    find_package(Boost CONFIG REQUIRED COMPONENTS program_options)
endif()
pkg_check_modules(SECRET IMPORTED_TARGET libsecret-1>=0.19)
pkg_check_modules(SYSTEMD IMPORTED_TARGET libsystemd>=240)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/programs/[^/]*$|keyring\\.cpp$|notification\\.cpp$|/systemd/")
add_library(cifsfuse_cli STATIC ${sources})
target_compile_definitions(cifsfuse_cli PRIVATE CIFSFUSE_VERSION="${PROJECT_VERSION}")
target_link_libraries(cifsfuse_cli
    PUBLIC cifsfuse_fuse
    PRIVATE Boost::program_options nlohmann_json::nlohmann_json)

if(SECRET_FOUND)
    target_sources(cifsfuse_cli PRIVATE passwords/keyring.cpp)
    target_link_libraries(cifsfuse_cli PRIVATE PkgConfig::SECRET)
else()
    message(STATUS "libsecret is missing: building without the keyring")
    target_sources(cifsfuse_cli PRIVATE passwords/no_keyring.cpp)
endif()

if(SYSTEMD_FOUND)
    target_sources(cifsfuse_cli PRIVATE systemd/manager.cpp systemd/scope.cpp
                                        desktop/notification.cpp)
    target_link_libraries(cifsfuse_cli PUBLIC PkgConfig::SYSTEMD)
    target_compile_definitions(cifsfuse_cli INTERFACE CIFSFUSE_SYSTEMD)
else()
    message(STATUS "libsystemd is missing: no notifications, and a daemon stays in the unit that started it")
    target_sources(cifsfuse_cli PRIVATE systemd/no_scope.cpp desktop/no_notification.cpp)
endif()

add_executable(cifsfuse programs/cifsfuse.cpp)
add_executable(mount.cifsfuse programs/mount_helper.cpp)
foreach(program cifsfuse mount.cifsfuse)
    target_link_libraries(${program} PRIVATE cifsfuse_cli)
    set_target_properties(${program} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()
# mount(8) finds a helper by the type in fstab: this name is for fuse.cifs.
file(CREATE_LINK mount.cifsfuse ${PROJECT_BINARY_DIR}/mount.fuse.cifs SYMBOLIC)
