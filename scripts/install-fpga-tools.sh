#!/bin/sh
# Installs the Debian packages that simulate generated Verilog and build bitstreams. Does nothing if they are all there.
set -eu

"$(dirname "$0")/install-debian.sh" verilator g++ make iverilog yosys nextpnr-ice40 fpga-icestorm
