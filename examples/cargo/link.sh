#!/bin/sh
# Stands in for Cargo's linker. It links rewritten copies of the objects and crates, the standard
# library among them, and leaves the originals alone.
set -eu
copies=$(mktemp -d)
trap 'rm -rf "$copies"' EXIT

for argument do
  shift
  case $argument in
    *.o | *.rlib)
      printf '%s\0' "$argument" >>"$copies/inputs"
      argument=$copies/${argument##*/}
      ;;
  esac
  set -- "$@" "$argument"
done

xargs -0 "${PATCHELF_ENTRY:-patchelf-entry}" --pad 5 --out-dir "$copies" -- <"$copies/inputs"
cc "$@"
