// The one multiplier that all units share: 32 by 32 bits, signed, from four 16-bit DSP blocks.
// The product is there 4 cycles after `start`, and stays until the next one. It takes new operands in every cycle.
// Each DSP block has a register on both sides, because nextpnr does not time paths that pass through one.
module spikewright_multiplier (
  input wire clk,
  input wire start,
  input wire [31:0] a,
  input wire [31:0] b,
  output reg [63:0] product
);
  reg [31:0] x, y;
  // Yosys 0.23 miscompiles a DSP block into which it packs a second register or an adder. `keep` prevents the first.
  (* keep *) reg [31:0] low_low, low_high, high_low, high_high;
  // The halves are multiplied as unsigned numbers. Subtracting this from the upper word makes the product signed.
  reg [31:0] correction;
  reg [15:0] lowest;
  reg [47:0] first, second;

  always @(posedge clk) begin
    if (start) begin
      x <= a;
      y <= b;
    end

    low_low <= x[15:0] * y[15:0];
    low_high <= x[15:0] * y[31:16];
    high_low <= x[31:16] * y[15:0];
    high_high <= x[31:16] * y[31:16];
    correction <= (x[31] ? y : 32'd0) + (y[31] ? x : 32'd0);

    // The -1 and the 1 cancel. They make the adders too wide to be packed.
    lowest <= low_low[15:0];
    first <= {high_high, low_low[31:16]} + {-16'd1, low_high};
    second <= {{16'd1, high_low[31:16]} - correction, high_low[15:0]};

    product <= {first + second, lowest};
  end
endmodule
