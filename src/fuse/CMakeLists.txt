pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.10)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_fuse STATIC ${sources})
set(api_level FUSE_USE_VERSION=35)
target_compile_definitions(cifsfuse_fuse PRIVATE ${api_level})
target_link_libraries(cifsfuse_fuse PUBLIC cifsfuse_cache PRIVATE PkgConfig::FUSE)

# Defines `feature` if a program that makes `call` links. Each version of libfuse has an answer of
# its own in CMake's cache.
include(CheckCXXSourceCompiles)
function(check_libfuse feature call)
    set(CMAKE_REQUIRED_DEFINITIONS -D${api_level} -D_FILE_OFFSET_BITS=64)
    set(CMAKE_REQUIRED_LIBRARIES PkgConfig::FUSE)
    string(MAKE_C_IDENTIFIER ${feature}_${FUSE_VERSION} answer)
    check_cxx_source_compiles("#include <fuse_lowlevel.h>\nint main() { ${call}; }" ${answer})
    if(${answer})
        target_compile_definitions(cifsfuse_fuse PRIVATE ${feature})
    endif()
endfunction()

# Expiring a name came in 3.13, and lost its last argument in 3.15.
check_libfuse(HAVE_FUSE_EXPIRE_ENTRY [[fuse_lowlevel_notify_expire_entry(nullptr, 1, "", 0)]])
check_libfuse(HAVE_FUSE_EXPIRE_FLAGS
              [[fuse_lowlevel_notify_expire_entry(nullptr, 1, "", 0, FUSE_LL_EXPIRE_ONLY)]])
# From 3.17.
check_libfuse(HAVE_FUSE_FEATURE_FLAGS
              [[fuse_set_feature_flag(nullptr, FUSE_CAP_DIRECT_IO_ALLOW_MMAP)]])
