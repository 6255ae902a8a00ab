# Builds grua as a C library, for systems with ELF and a GNU-style linker.
#
#   make -C capi install PREFIX=/usr/local

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

CARGO ?= cargo
# A Cargo profile, and more flags for Cargo: --no-default-features leaves out the JIT.
PROFILE ?= release
CARGO_FLAGS ?=

VERSION := $(lastword $(subst @, ,$(shell $(CARGO) pkgid)))
TARGET := $(shell $(CARGO) metadata --no-deps --format-version 1 | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')
OUT := $(TARGET)/$(PROFILE:dev=debug)
ARCHIVE := $(OUT)/libgrua_capi.a
SHARED := $(OUT)/libgrua.so.0 $(OUT)/liblua5.3.so.0
SYSTEM_LIBS := -lm -ldl -lpthread

.PHONY: all install uninstall FORCE

all: $(SHARED)

$(ARCHIVE): FORCE
	$(CARGO) rustc --lib --crate-type staticlib --profile $(PROFILE) $(CARGO_FLAGS)

# The compiler's thread may outlive a host's dlclose, so the library is never unloaded.
$(SHARED): $(ARCHIVE) exports.map
	$(CC) -shared $(LDFLAGS) -o $@ -Wl,-soname,$(@F) -Wl,--version-script=exports.map \
		-Wl,-Bsymbolic-functions,--gc-sections,--strip-debug,-z,defs,-z,nodelete \
		-Wl,--whole-archive $(ARCHIVE) -Wl,--no-whole-archive $(SYSTEM_LIBS)

lib = $(DESTDIR)$(LIBDIR)
include = $(DESTDIR)$(INCLUDEDIR)/grua

install: all
	install -d '$(lib)/grua' '$(lib)/pkgconfig' '$(include)'
	install -m 644 include/* '$(include)'
	install -m 644 $(ARCHIVE) '$(lib)/libgrua.a'
	install -m 755 $(OUT)/libgrua.so.0 '$(lib)'
	ln -sf libgrua.so.0 '$(lib)/libgrua.so'
	install -m 755 $(OUT)/liblua5.3.so.0 '$(lib)/grua'
	sed -e "s|@PREFIX@|$$(realpath -ms '$(PREFIX)')|" -e "s|@LIBDIR@|$$(realpath -ms '$(LIBDIR)')|" \
		-e "s|@INCLUDEDIR@|$$(realpath -ms '$(INCLUDEDIR)')|" -e 's|@VERSION@|$(VERSION)|' \
		-e 's|@SYSTEM_LIBS@|$(SYSTEM_LIBS)|' grua.pc.in > '$(lib)/pkgconfig/grua.pc'

uninstall:
	rm -rf '$(include)' '$(lib)/grua'
	rm -f '$(lib)/libgrua.a' '$(lib)/libgrua.so' '$(lib)/libgrua.so.0' '$(lib)/pkgconfig/grua.pc'
