define i32 @checked(ptr %pointer) {
  %null = icmp eq ptr %pointer, null
  br i1 %null, label %missing, label %present, !make.implicit !0
missing:
  ret i32 0
present:
  %value = load i32, ptr %pointer
  ret i32 %value
}

!0 = !{}
