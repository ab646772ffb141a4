# replay_port.c needs Open vSwitch's sources, so versus_ovs.py compiles it.
add_executable(pipeline_bursts bursts.c)
target_link_libraries(pipeline_bursts PRIVATE weir_internal)
