pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.14)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_fuse STATIC ${sources})
target_compile_definitions(cifsfuse_fuse PRIVATE FUSE_USE_VERSION=314)
target_link_libraries(cifsfuse_fuse PUBLIC cifsfuse_cache PRIVATE PkgConfig::FUSE)
