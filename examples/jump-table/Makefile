# Gives main.o stubs, then checks a function pointer and retargets it at run time.
PATCHELF_ENTRY = npx patchelf-entry
OUT = build
# An emulator, if CC is a cross compiler.
RUN =

.PHONY: run
.DELETE_ON_ERROR:

run: $(OUT)/retarget
	$(RUN) $<

$(OUT)/retarget: $(OUT)/main.o stubs.c stubs.h
	$(CC) -O2 -o $@ $< stubs.c

$(OUT)/main.o: main.c stubs.h
	mkdir -p $(OUT)
	$(CC) -O2 -fno-inline -c -o $@ $<
	$(PATCHELF_ENTRY) --jump-table $@
