find_package(nlohmann_json 3 REQUIRED)
set(Boost_USE_STATIC_LIBS ON)
find_package(Boost REQUIRED COMPONENTS program_options)
pkg_check_modules(SECRET IMPORTED_TARGET libsecret-1>=0.19)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/programs/[^/]*$|keyring\\.cpp$")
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

add_executable(cifsfuse programs/cifsfuse.cpp)
add_executable(mount.cifsfuse programs/mount_helper.cpp)
foreach(program cifsfuse mount.cifsfuse)
    target_link_libraries(${program} PRIVATE cifsfuse_cli)
    set_target_properties(${program} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()
