# Encodings that installed libraries seldom hold, one on each indented line.
# Legacy
start:
  movabs 0x1122334455667788, %al
  movabs %rax, 0x1122334455667788
  movw $0x1234, start(%rip)
  movq $-2, start(%rip)
  testb $1, start(%rip)
  testw $0x101, (%rax)
  notl start(%rip)
  imul $1000, start(%rip), %r9d
  enter $16, $0
  ret $8
  lretq
  iretq
  loop start
  jrcxz start
  jecxz start
  xbegin start
  xabort $1
  xend
  notrack jmp *%rax
  call *start(%rip)
  ud1 2(%eax), %eax
  pause
  xchg %r8, %rax
  mov %cr3, %rax
  endbr64
  rdsspq %rax
  extrq $1, $2, %xmm1
  insertq $1, $2, %xmm1, %xmm2
  vmread %rax, (%rbx)
  pfadd start(%rip), %mm1
  femms
  crc32w start(%rip), %eax
  pextrw $1, %xmm1, start(%rip)
  sha1rnds4 $1, start(%rip), %xmm1
  hreset $1
  xcryptecb
  aesenc128kl start(%rip), %xmm1
# VEX
  vzeroall
  vpshufd $1, start(%rip), %ymm1
  vpsrlq $1, %ymm1, %ymm2
  vcmpps $1, start(%rip), %ymm1, %ymm2
  vpblendvb %ymm1, start(%rip), %ymm2, %ymm3
  vfmaddps %xmm1, start(%rip), %xmm2, %xmm3
  vpgatherdd %ymm1, 8(,%ymm2,4), %ymm3
  rorx $3, start(%rip), %rax
  kshiftlw $1, %k1, %k2
  {vex} vpdpbusd start(%rip), %ymm1, %ymm2
  vsm3rnds2 $1, start(%rip), %xmm1, %xmm2
  cmpbexadd %eax, %ecx, start(%rip)
  urdmsr $0x1b01, %rax
# XOP
  vprotd $1, start(%rip), %xmm1
  vpcmov %xmm1, start(%rip), %xmm2, %xmm3
  vfrczps start(%rip), %ymm1
  blcfill start(%rip), %eax
  bextr $0x404, start(%rip), %eax
  lwpins $1, start(%rip), %eax
# EVEX
  vaddps start(%rip){1to16}, %zmm1, %zmm2{%k1}{z}
  vmovdqu8 64(%rax,%rbx,2), %zmm31
  vpternlogd $0x96, start(%rip), %zmm1, %zmm2
  vprold $1, start(%rip), %zmm1
  vcvttps2udq start(%rip), %zmm1
  vcvtqq2ps start(%rip), %ymm1
  vaddph start(%rip), %zmm1, %zmm2
  vfmadd132ph start(%rip), %zmm1, %zmm2
  vcmpph $1, start(%rip), %zmm1, %k1
# AMX
  ldtilecfg start(%rip)
  tileloadd 8(%rax,%rbx,4), %tmm1
  tdpbssd %tmm1, %tmm2, %tmm3
  tilezero %tmm1
  tilerelease
# APX with REX2
  mov start(%rip), %r16
  lea start(%rip), %r31
  movabs $0x1122334455667788, %r17
  mov $1, %r18w
  addl $1000, 8(%r20,%r21,4)
  imul %r16, %r17
  pushp %rax
  call *%r16
  jmp *8(%r17)
# APX with EVEX
  add $1000, start(%rip), %r16
  add $1000, %ax, %bx
  sub $1, %r16, %r17
  {nf} imul $1000, %r16, %r17
  shl $3, %r16, %r17
  shld $3, %r16, %r17, %r18
  not %r16, %r17
  ccmpeq {dfv=cf} $1000, start(%rip)
  ctesteb {dfv=} $1, start(%rip)
  ctestel {dfv=} $1, start(%rip)
  cfcmove start(%rip), %rax
  push2 %rax, %rbx
  andn %r16, %r17, %r18
  rorx $3, %r16, %r17
