file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_cache STATIC ${sources})
target_link_libraries(cifsfuse_cache PUBLIC cifsfuse_proto)
