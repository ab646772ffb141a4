# A thin front for CMake. Targets that need packages install the missing ones, and say so.
BUILD ?= build
PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
CMAKE_FLAGS ?=

.PHONY: all demo demo-cache test test-arm baseline bench install uninstall deb clean
configure = cmake -S . -B $(BUILD) --log-level=WARNING $(CMAKE_FLAGS)
compile = cmake --build $(BUILD) --parallel $(JOBS)
MAKEFLAGS += --no-print-directory

all:
	@tools/packages build
	@$(configure)
	@$(compile) --target product

demo: all
	@tools/demo $(BUILD)/weir

demo-cache: all
	@tools/packages switch
	@WEIR=$(BUILD)/weir /usr/bin/python3 -B -m tools.demo_cache

test:
	@tools/packages build deb switch ovn test browser
	@$(configure) -DWEIR_TESTS=ON
	@$(compile)
	ctest --test-dir $(BUILD) --parallel $(JOBS) --output-on-failure
	@tools/skipped $(BUILD)

test-arm:
	@tools/packages build arm
	@tools/sysroot $(BUILD)/arm/sysroot
	@cmake -S . -B $(BUILD)/arm --log-level=WARNING --toolchain cmake/aarch64.cmake \
		-DWEIR_TESTS=ON $(CMAKE_FLAGS)
	@cmake --build $(BUILD)/arm --parallel $(JOBS) --target product emulated
	ctest --test-dir $(BUILD)/arm --parallel $(JOBS) --output-on-failure --no-tests=error \
		--label-regex emulated

baseline: all
	@tools/packages test
	@WEIR=$(BUILD)/weir WEIR_BUILD=$(BUILD) /usr/bin/python3 -B -m tests.compatibility.baseline

bench:
	@tools/packages build switch bench
	@$(configure) -DWEIR_BENCHMARKS=ON
	@$(compile)

install: all
	cmake --install $(BUILD) --prefix "$(PREFIX)"
	@case "$(DESTDIR)$(PREFIX)" in /usr | /usr/local) [ "$$(id -u)" != 0 ] || ldconfig ;; esac

uninstall:
	@packaging/uninstall $(BUILD)/install_manifest.txt

deb: all
	@tools/packages deb
	@packaging/build-deb $(BUILD)

clean:
	rm -rf $(BUILD)
