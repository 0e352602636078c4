# Redirects and restores a function while other threads call it. x86-64 only.
PATCHELF_ENTRY = npx patchelf-entry
OUT = build

.PHONY: run
.DELETE_ON_ERROR:

run: $(OUT)/redirect
	$<

$(OUT)/redirect: main.c $(OUT)/answer.o
	$(CC) -O2 -pthread -o $@ $^

# The five bytes before the symbol take the long jump.
$(OUT)/answer.o: answer.c
	mkdir -p $(OUT)
	$(CC) -O0 -fcf-protection=none -c -o $@ $<
	$(PATCHELF_ENTRY) --hotpatch --pad 5,5 $@
