#!/bin/sh
# Installs the Debian packages that build, emulate and fuzz the firmware. Does nothing if they are all there.
set -eu

install="$(dirname "$0")/install-debian.sh"
"$install" gcc libc6-dev gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm clang
# Generated C is also tried on RISC-V, on an AVR, where int has 16 bits, and with its CMake file.
"$install" gcc-riscv64-unknown-elf qemu-system-misc gcc-avr avr-libc simavr cmake make g++

# The package of clang's sanitizers and fuzzer has several names, so look for the library itself.
find "$(clang -print-resource-dir)/lib/" -name 'libclang_rt.fuzzer*' 2>/dev/null | grep -q . ||
  "$install" libclang-rt-dev
