// Encodings that installed libraries seldom hold, one on each indented line.
start:
  adr x1, start + 3
  ldr x1, start
  ldr q1, start
  ldrsw x1, start
  prfm pldl1keep, start
  b.al start
  bc.ne start
  tbnz x1, #63, start
  cbnz w1, start
  braa x1, x2
  brabz x1
  blraaz x1
  retab
  eret
  drps
  brk #1000
  hlt #1
  udf #7
  svc #0
  bti jc
  pacibsp
  ldraa x1, [x2]
  ldapur x1, [x2, #8]
  casal x1, x2, [x3]
  cpyfp [x0]!, [x1]!, x2!
  stg x1, [x2]
  addg x1, x2, #16, #1
  smax x1, x2, #3
  ld1b {z1.b}, p0/z, [x1]
  whilelo p1.b, x1, x2
  smstart
  fmopa za0.s, p0/m, p1/m, z1.s, z2.s
  zero {za}
  gcspushm x1
  mrrs x0, x1, ttbr0_el1
