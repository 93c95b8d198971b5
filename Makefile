VERSION := 1.0.0

# SANITIZE=address,undefined or SANITIZE=thread builds into a folder of its own.
comma := ,
BUILD ?= build$(if $(SANITIZE),/$(subst $(comma),-,$(SANITIZE)))

LIBRARIES := ldns sqlite3 libcurl jansson libevent libunbound openssl libmicrohttpd libconfuse \
	libxml-2.0 libidn2 libsystemd zlib
LIBRARY_CFLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES) 2>/dev/null))
# libcsv has no pkg-config file.
LIBRARY_LIBS := $(shell pkg-config --libs $(LIBRARIES) 2>/dev/null) -lcsv

WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wvla \
	-Wwrite-strings -Wundef $(if $(WERROR),-Werror)
ifdef SANITIZE
CFLAGS ?= -O1 -g
INSTRUMENT := -fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer
else
CFLAGS ?= -O2 -g
CPPFLAGS ?= -D_FORTIFY_SOURCE=2
INSTRUMENT := -fstack-protector-strong -fstack-clash-protection
endif
# Without HAVE_STDBOOL_H, ldns makes bool a signed char in any file that includes it first.
SOURCE_FLAGS := -std=c11 -D_GNU_SOURCE -DHAVE_STDBOOL_H -DCSYNCD_VERSION='"$(VERSION)"' -I. \
	$(LIBRARY_CFLAGS)
COMPILE = $(CC) $(SOURCE_FLAGS) $(WARNINGS) $(INSTRUMENT) -fPIE -pthread $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) $(INSTRUMENT) -pie -pthread -Wl,-z,relro,-z,now,--as-needed $(CFLAGS) $(LDFLAGS)

SOURCES := $(sort $(wildcard policy/*.c policy/*/*.c db/*.c csyncd/*/*.c csyncd/*/*/*.c))
# Files that policy/base/embed.h builds into the program.
EMBEDDED := $(wildcard db/*.sql csyncd/service/assets/*)
UNIT_SOURCES := $(wildcard tests/unit/test_*.c)
UNIT_SUPPORT := $(filter-out $(UNIT_SOURCES),$(wildcard tests/unit/*.c))
UNIT_TESTS := $(UNIT_SOURCES:tests/unit/%.c=$(BUILD)/unit/%)
# Small programs through which the system tests reach one module.
TOOLS := $(patsubst tests/tools/%.c,$(BUILD)/tools/%,$(wildcard tests/tools/*.c))
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 300

PREFIX ?= /usr/local
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
TMPFILESDIR ?= $(PREFIX)/lib/tmpfiles.d

# Debian's Python packages are installed for this interpreter.
PYTHON ?= /usr/bin/python3
TESTS ?= tests/system
JOBS ?= $(shell nproc)
# System tests spend much of their time waiting for servers.
TEST_JOBS ?= $(shell expr $(JOBS) + 4)
PARALLEL_MAKE = $(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

tree = $(sort $(shell find . \( -name .git -o -path ./build \) -prune -o -type f $(1) -printf '%P\n'))
C_FILES = $(call tree,-name '*.[ch]')
TYPED_PYTHON = $(filter-out tests/%,$(call tree,-name '*.py'))
SHELL_SCRIPTS = $(call tree,-exec awk '{ exit !/^.!.*\/(env )?(ba)?sh/ }' {} \; -size +0)

DAEMON_TESTS = $(addprefix tests/system/,commands/test_daemon.py resilience/test_*.py \
	$(addprefix service/test_,api.py http_limits.py notify.py webhooks.py))

objects = $(1:%.c=$(BUILD)/obj/%.o)
install_in = install -D -m 644 -t "$(DESTDIR)$(1)"
OBJECTS_FIRST = $(filter %.o,$^) $(filter %.a,$^)

.PHONY: all test bench demo lint tidy unit tools format clean source-flags
.PHONY: soak races fuzz install deb deb-check package-test
.SECONDARY:

all: $(BUILD)/csyncd

$(BUILD)/csyncd: $(call objects,csyncd/main.c) $(BUILD)/libcsyncd.a
	@$(LINK) -o $@ $(OBJECTS_FIRST) $(LIBRARY_LIBS)

$(BUILD)/libcsyncd.a: $(call objects,$(SOURCES))
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) -MMD -MP -c -o $@ $<

$(call objects,$(shell grep -l '^EMBED' $(SOURCES))): $(EMBEDDED)

$(BUILD)/unit/%: $(call objects,tests/unit/%.c $(UNIT_SUPPORT)) $(BUILD)/libcsyncd.a
	@mkdir -p $(@D)
	@$(LINK) -o $@ $^ $(LIBRARY_LIBS) -lcmocka

$(BUILD)/tools/%: $(call objects,tests/tools/%.c) $(BUILD)/libcsyncd.a
	@mkdir -p $(@D)
	@$(LINK) -o $@ $(OBJECTS_FIRST) $(LIBRARY_LIBS)

$(BUILD)/replay/%: $(call objects,tests/fuzz/fuzz_%.c tests/fuzz/fuzz.c tests/fuzz/replay.c) \
		$(BUILD)/libcsyncd.a
	@mkdir -p $(@D)
	@$(LINK) -o $@ $(OBJECTS_FIRST) $(LIBRARY_LIBS)

$(BUILD)/fuzz_%: $(call objects,tests/fuzz/fuzz_%.c tests/fuzz/fuzz.c) $(BUILD)/libcsyncd.a
	@$(LINK) -fsanitize=fuzzer -o $@ $(OBJECTS_FIRST) $(LIBRARY_LIBS)

$(BUILD)/replay/child $(BUILD)/fuzz_child: $(call objects,tests/fuzz/resign.c)

tools: $(TOOLS) $(FUZZ_TARGETS:%=$(BUILD)/replay/%)

unit: $(UNIT_TESTS)
	@set -e; for test in $^; do $$test; done

# These install what they need. They then start make again, since pkg-config may be new.
test:
	@.ci/install build demo test
	@+$(PARALLEL_MAKE) all tools unit
	CSYNCD_BUILD=$(BUILD) $(PYTHON) -m pytest -q -n $(TEST_JOBS) $(PYTEST_FLAGS) $(TESTS)

# 200 kills of the daemon while children change, then ten minutes of changes, triggers and reloads.
soak:
	@.ci/install build demo test
	@+$(PARALLEL_MAKE) all
	CSYNCD_BUILD=$(BUILD) $(PYTHON) -m pytest -q -s $(PYTEST_FLAGS) $(wildcard tests/system/*/soak*.py)

# The daemon's tests and a short soak, under ThreadSanitizer.
races:
	@+$(MAKE) --no-print-directory SANITIZE=thread SOAK_ROUNDS=16 SOAK_SECONDS=30 soak \
		PYTEST_FLAGS="$(DAEMON_TESTS) $(PYTEST_FLAGS)"

demo:
	@.ci/install build demo
	@+$(PARALLEL_MAKE) all
	@CSYNCD_BUILD=$(BUILD) PYTHONPATH=tests/harness $(PYTHON) tests/demo/demo.py $(if $(STAY),--stay)

# MEASURES names some of those in tests/bench/bench.py; the default is all.
bench:
	@.ci/install build demo bench
	@+$(PARALLEL_MAKE) all $(BUILD)/tools/delay_proxy
	@CSYNCD_BUILD=$(BUILD) PYTHONPATH=tests/harness unshare --map-root-user --net \
		$(PYTHON) tests/bench/bench.py $(MEASURES)

lint:
	@.ci/install build lint
	@echo clang-format; clang-format --dry-run -Werror $(C_FILES)
	@echo includes; $(PYTHON) .ci/includes.py
	@echo shellcheck; shellcheck $(SHELL_SCRIPTS)
	@echo flake8; $(PYTHON) -m flake8
	@echo mypy; $(if $(TYPED_PYTHON),$(PYTHON) -m mypy --strict $(TYPED_PYTHON))
	@+$(PARALLEL_MAKE) --keep-going --output-sync tidy

fuzz:
	@.ci/install build demo fuzz
	@+$(PARALLEL_MAKE) CC=clang BUILD=build/fuzz SANITIZE=address,undefined,fuzzer-no-link \
		$(FUZZ_TARGETS:%=build/fuzz/fuzz_%)
	@PYTHONPATH=tests/harness $(PYTHON) -m fuzz_seeds build/fuzz/corpus
	@tests/fuzz/run build/fuzz $(FUZZ_SECONDS) $(FUZZ_TARGETS)

install: $(BUILD)/csyncd
	install -D -t "$(DESTDIR)$(SBINDIR)" $<
	$(call install_in,$(UNITDIR)) systemd/*.service systemd/*.timer
	sed -i 's|=/usr/sbin/|=$(SBINDIR)/|' \
		$(patsubst systemd/%,"$(DESTDIR)$(UNITDIR)"/%,$(wildcard systemd/*.service))
	install -D -m 644 systemd/csyncd.sysusers "$(DESTDIR)$(SYSUSERSDIR)/csyncd.conf"
	install -D -m 644 systemd/csyncd.tmpfiles "$(DESTDIR)$(TMPFILESDIR)/csyncd.conf"
	install -D -m 644 csyncd/cli/completion.bash \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/csyncd"
	install -d "$(DESTDIR)$(DATADIR)/man/man5"
	awk -f docs/man/csyncd.conf.awk docs/configuration.md \
		>"$(DESTDIR)$(DATADIR)/man/man5/csyncd.conf.5"
	$(call install_in,$(DATADIR)/man/man8) docs/man/*.8
	$(call install_in,$(DATADIR)/doc/csyncd) $(wildcard docs/*.*)
	$(call install_in,$(DATADIR)/doc/csyncd/examples) systemd/csyncd.conf.example \
		$(wildcard docs/examples/*.*)

# From a copy, because dpkg-buildpackage cleans the tree and writes beside it.
deb:
	@.ci/install build deb
	rm -rf build/deb
	mkdir -p build/deb/csyncd
	cp -R LICENSE Makefile csyncd db debian docs policy systemd build/deb/csyncd
	cd build/deb/csyncd && MAKEFLAGS= dpkg-buildpackage --build=binary --no-sign --jobs=$(JOBS)

deb-check: deb
	@.ci/install deb-check
	lintian --fail-on error,warning --display-info build/deb/*.changes

# Needs root. It boots Debian under systemd, and follows the manual there.
package-test: deb
	@.ci/install demo package-test
	tests/package/prepare build/package-test build/deb/csyncd_*.deb
	PYTHONPATH=tests/harness unshare --net --mount \
		$(PYTHON) tests/package/scenario.py build/package-test/root

tidy: $(addprefix tidy/,$(filter %.c,$(C_FILES)))

tidy/%.c:
	@echo "clang-tidy $*.c"
	@clang-tidy --quiet $*.c -- $(SOURCE_FLAGS) -fno-caret-diagnostics

format:
	@clang-format -i $(C_FILES)

source-flags:
	@echo $(SOURCE_FLAGS)

clean:
	rm -rf build

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
