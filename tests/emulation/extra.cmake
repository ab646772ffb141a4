# What `make test-arm` builds, and runs under qemu.
if(CMAKE_CROSSCOMPILING)
    set(tests table.cases table.differential table.simd table.small table.updates network.engines
              network.files)
    add_custom_target(emulated DEPENDS ${tests})
    set_tests_properties(${tests} PROPERTIES LABELS emulated ENVIRONMENT WEIR_EMULATED=1)
endif()

# The AVX-512 kernels once more, compiled against avx512/immintrin.h so that any x86-64 runs them.
# Linked into a test, they take the place of the library's own, and the test runs as avx512.AREA.NAME.
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
    return()
endif()
find_path(SIMDE simde/x86/avx512.h REQUIRED)

add_library(avx512_choice OBJECT emulation/avx512/choice.c)
target_link_libraries(avx512_choice PRIVATE weir_internal)
target_link_options(avx512_choice INTERFACE LINKER:--wrap=weir_simd_select)
add_custom_target(avx512)

# Sources that ask the processor about its features themselves are told yes.
set(asking ${PROJECT_SOURCE_DIR}/src/network/auto/vector_automaton.c)
set_source_files_properties(${asking} PROPERTIES COMPILE_OPTIONS "-D__builtin_cpu_supports(name)=1")

# emulate_avx512(AREA TESTS name... [SOURCES file...])
function(emulate_avx512 area)
    cmake_parse_arguments(PARSE_ARGV 1 with "" "" "TESTS;SOURCES")
    file(GLOB_RECURSE kernels CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/${area}/*_avx512.c)
    add_library(avx512_${area} OBJECT ${kernels} ${with_SOURCES})
    target_include_directories(avx512_${area} PRIVATE emulation/avx512 ${SIMDE})
    # SIMDe counts on signed lanes to wrap, as those of the instructions do.
    target_compile_options(avx512_${area} PRIVATE -Og -fwrapv -Wno-psabi)
    target_link_libraries(avx512_${area} PRIVATE weir_internal)
    set_target_properties(avx512_${area} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

    foreach(test IN LISTS with_TESTS)
        set(name avx512.${area}.${test})
        add_executable(${name} $<TARGET_OBJECTS:${area}.${test}>)
        target_link_libraries(${name} PRIVATE avx512_${area} avx512_choice test_helpers)
        add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
        set_tests_properties(${name} PROPERTIES TIMEOUT 120 ENVIRONMENT WEIR_EMULATED=1)
        add_dependencies(avx512 ${name})
    endforeach()
endfunction()

emulate_avx512(table TESTS cases differential small updates)
emulate_avx512(network TESTS engines SOURCES ${asking})
# An ACL that is too large for an automaton gets a rule table. Which kind is not this test's matter.
set_property(TEST avx512.network.engines APPEND PROPERTY ENVIRONMENT WEIR_OPTIONAL_KERNELS=src/table/)
target_link_libraries(avx512.network.engines PRIVATE avx512_table)
