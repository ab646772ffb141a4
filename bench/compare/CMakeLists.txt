add_executable(compare_builds main.c build.c)
target_link_libraries(compare_builds PRIVATE weir_internal ${CMAKE_DL_LIBS})
add_dependencies(compare_builds weir-core_shared)
