declare void @llvm.experimental.stackmap(i64, i32, ...)

define i64 @mapped(i64 %value) {
  call void (i64, i32, ...) @llvm.experimental.stackmap(i64 1, i32 0, i64 %value)
  ret i64 %value
}
