// Delivers through a dense projection: for each source that is not 0, it adds a row of weights, times that source,
// to the targets. A silent source takes one cycle, and so does each synapse of an active one.
// The description of the projection has to stay the same from `start` until `done`. Idle outputs are 0.
module spikewright_delivery #(
  parameter STATE_BITS = 8,
  parameter SYNAPSE_BITS = 11
) (
  input wire clk,
  input wire rst,
  input wire start,
  output wire done,

  input wire [STATE_BITS-1:0] first_source,
  input wire [STATE_BITS-1:0] last_source,
  input wire [STATE_BITS-1:0] first_target,
  input wire [STATE_BITS-1:0] last_target,
  input wire [SYNAPSE_BITS-1:0] first_weight,
  input wire [SYNAPSE_BITS-1:0] row_length,
  // The multiplier's product in the format of the targets, rounded down, and the bit below it.
  input wire [31:0] term,
  input wire round_up,

  output wire [STATE_BITS-1:0] read_address,
  input wire [31:0] read_data,
  output wire write,
  output wire [STATE_BITS-1:0] write_address,
  output wire [31:0] write_data,
  output wire [SYNAPSE_BITS-1:0] synapse_address,
  input wire [31:0] synapse_data,
  output wire multiply,
  output wire [31:0] multiply_a,
  output wire [31:0] multiply_b
);
  localparam [STATE_BITS-1:0] NEXT_CELL = 1;
  localparam [SYNAPSE_BITS-1:0] NEXT_WEIGHT = 1;

  // Scanning reads two sources ahead of the one that it tests.
  reg [2:0] scanning;
  reg [STATE_BITS-1:0] source, source_ahead;
  reg [31:0] value;
  reg is_active;

  // A synapse in stage 0 has its weight read, in 1 is multiplied, in 4 has its target read, and in 6 written.
  reg [6:0] stage;
  reg [SYNAPSE_BITS-1:0] weight;
  reg [STATE_BITS-1:0] issued, target_read, target_written;
  reg [31:0] sum;

  wire row_starts = scanning[2] && is_active;
  wire is_skipped = scanning[2] && !is_active;
  wire row_ends = stage[6] && !stage[5];
  assign done = (is_skipped || row_ends) && source == last_source;

  always @(posedge clk) begin
    scanning <= {scanning[1:0], scanning[0]};
    stage <= {stage[5:0], stage[0] && issued != last_target};
    sum <= stage[5] ? read_data + term + {31'd0, round_up} : 32'd0;

    if (scanning[0]) source_ahead <= source_ahead + NEXT_CELL;
    if (scanning[1] && !row_starts) begin
      value <= read_data;
      is_active <= read_data != 32'd0;
    end
    if (stage[0] || is_skipped) weight <= weight + (stage[0] ? NEXT_WEIGHT : row_length);
    if (stage[0]) issued <= issued + NEXT_CELL;
    if (stage[4]) target_read <= target_read + NEXT_CELL;
    if (stage[6]) target_written <= target_written + NEXT_CELL;
    if (is_skipped || row_ends) source <= source + NEXT_CELL;

    if (row_starts) begin
      scanning <= 3'b000;
      stage[0] <= 1'b1;
      issued <= first_target;
      target_read <= first_target;
      target_written <= first_target;
    end
    if (row_ends) begin
      scanning <= 3'b001;
      source_ahead <= source + NEXT_CELL;
    end
    if (done) scanning <= 3'b000;
    if (start) begin
      scanning <= 3'b001;
      source <= first_source;
      source_ahead <= first_source;
      weight <= first_weight;
    end
    if (rst) begin
      scanning <= 3'b000;
      stage <= 7'd0;
    end
  end

  assign read_address = scanning[0] ? source_ahead : stage[4] ? target_read : {STATE_BITS{1'b0}};
  assign write = stage[6];
  assign write_address = stage[6] ? target_written : {STATE_BITS{1'b0}};
  assign write_data = sum;
  assign synapse_address = stage[0] ? weight : {SYNAPSE_BITS{1'b0}};
  assign multiply = stage[1];
  assign multiply_a = stage[1] ? synapse_data : 32'd0;
  assign multiply_b = stage[1] ? value : 32'd0;
endmodule
