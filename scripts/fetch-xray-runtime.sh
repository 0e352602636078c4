#!/bin/sh
# Unpacks XRay's run-time libraries for the other architecture under build/xray-runtime. Debian
# ships them only in that architecture's own package. apt gets a private state directory, so this
# needs no root and leaves the system's architectures alone.
set -eu

case $(uname -m) in
  aarch64) debian=amd64 llvm=x86_64 ;;
  *) debian=arm64 llvm=aarch64 ;;
esac
target=$(cd "$(dirname "$0")/.." && pwd)/build/xray-runtime
[ ! -f "$target/libclang_rt.xray-$llvm.a" ] || exit 0

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache"
: >"$work/status"
private_apt() {
  apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::State::Status=$work/status" \
    -o "Dir::Cache=$work/cache" -o "APT::Architecture=$debian" -o "APT::Architectures=$debian" \
    -o "APT::Sandbox::User=$(id -un)" -o Acquire::Languages=none "$@"
}

echo "Unpacking libclang-rt-19-dev:$debian"
cd "$work"
# A source that lacks the architecture fails the update, and need not stop the download.
private_apt update || true
private_apt download libclang-rt-19-dev
dpkg-deb --extract libclang-rt-19-dev_*.deb root
mkdir -p "$target"
find root -name "libclang_rt.xray*-$llvm.a" -exec cp {} "$target" \;
