#define LOCAL(name) .type name, %function; name:
#define GLOBAL(name) .globl name; LOCAL(name)
#define END(name) .size name, . - name

.section .note.GNU-stack, "", %progbits
.text
