; Two NASM functions; the second reaches the first by a short jump with no relocation.
        section .text
        global triple:function (triple.end - triple)
        global triple_next:function (triple_next.end - triple_next)
triple:
        lea     eax, [rdi + rdi * 2]
        ret
.end:
triple_next:
        inc     edi
        jmp     triple
.end:
        section .note.GNU-stack noalloc noexec nowrite progbits
