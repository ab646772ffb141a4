# The programs of examples/, into build/examples. They see only what an installed Weir offers.
function(add_example name)
    add_executable(${name} ${PROJECT_SOURCE_DIR}/examples/${name}.c)
    target_link_libraries(${name} PRIVATE ${ARGN})
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
endfunction()

add_example(classify weir_shared)
add_example(edge_labels weir_shared)
add_example(switch weir_shared)
add_example(firewall weir_shared Threads::Threads)
add_dependencies(races firewall)

pkg_check_modules(DPDK IMPORTED_TARGET libdpdk)
if(DPDK_FOUND AND NOT CMAKE_CROSSCOMPILING)
    add_example(dpdk_filter weir-core_shared PkgConfig::DPDK)
endif()
