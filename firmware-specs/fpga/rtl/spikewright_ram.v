// Block RAM with initial contents. Data arrive one cycle after their address.
// No unit uses what it reads from a word in the cycle in which that word is written.
module spikewright_ram #(
  parameter WIDTH = 32,
  parameter WORDS = 256,
  parameter ADDRESS_BITS = 8,
  parameter FILE = ""
) (
  input wire clk,
  input wire [ADDRESS_BITS-1:0] read_address,
  output reg [WIDTH-1:0] read_data,
  input wire write,
  input wire [ADDRESS_BITS-1:0] write_address,
  input wire [WIDTH-1:0] write_data
);
  (* no_rw_check *) reg [WIDTH-1:0] words[0:WORDS-1];

  initial if (|FILE) $readmemh(FILE, words);

  always @(posedge clk) begin
    if (write) words[write_address] <= write_data;
    read_data <= words[read_address];
  end
endmodule
