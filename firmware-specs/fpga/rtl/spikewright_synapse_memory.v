// Signed cells of 4, 8, 16 or 32 bits (`size` 0 to 3), packed into 32-bit words with the first cell lowest.
// `address` counts cells of that size. Data arrive one cycle after their address.
// With a FILE it is block RAM. Without one it is single-port RAM (SPRAM), which has to be written after power-on.
module spikewright_synapse_memory #(
  parameter WORDS = 256,
  parameter WORD_BITS = 8,
  // A bit for each size below 32 bits that is in use, so that the others take no logic.
  parameter [2:0] SIZES = 3'b111,
  parameter FILE = ""
) (
  input wire clk,
  input wire [WORD_BITS+2:0] address,
  input wire [1:0] size,
  output reg [31:0] read_data,
  input wire write,
  input wire [31:0] write_data
);
  wire [2:0] is_size = SIZES & {size == 2'd2, size == 2'd1, size == 2'd0};
  reg [WORD_BITS-1:0] word_address;
  reg [7:0] nibbles;
  reg [31:0] repeated;

  always @* begin
    if (is_size[0]) begin
      word_address = address[WORD_BITS+2:3];
      nibbles = 8'h01 << address[2:0];
      repeated = {8{write_data[3:0]}};
    end else if (is_size[1]) begin
      word_address = address[WORD_BITS+1:2];
      nibbles = 8'h03 << {address[1:0], 1'b0};
      repeated = {4{write_data[7:0]}};
    end else if (is_size[2]) begin
      word_address = address[WORD_BITS:1];
      nibbles = address[0] ? 8'hf0 : 8'h0f;
      repeated = {2{write_data[15:0]}};
    end else begin
      word_address = address[WORD_BITS-1:0];
      nibbles = 8'hff;
      repeated = write_data;
    end
  end

  reg [31:0] word;
  integer k;

  generate
    if (|FILE) begin : block_ram
      (* no_rw_check *) reg [31:0] words[0:WORDS-1];
      initial $readmemh(FILE, words);
      always @(posedge clk) begin
        if (write) for (k = 0; k < 8; k = k + 1) if (nibbles[k]) words[word_address][4*k+:4] <= repeated[4*k+:4];
        word <= words[word_address];
      end
    end else begin : single_port_ram
      (* ram_style = "huge" *) reg [31:0] words[0:WORDS-1];
      always @(posedge clk) begin
        if (write) begin
          for (k = 0; k < 8; k = k + 1) if (nibbles[k]) words[word_address][4*k+:4] <= repeated[4*k+:4];
        end else word <= words[word_address];
      end
    end
  endgenerate

  reg [2:0] was_size;
  // Where the cell that was read starts in its word, in nibbles.
  reg [2:0] position;

  always @(posedge clk) begin
    was_size <= is_size;
    position <= is_size[0] ? address[2:0] : is_size[1] ? {address[1:0], 1'b0} : {address[0], 2'b00};
  end

  wire [15:0] half = position[2] ? word[31:16] : word[15:0];
  wire [7:0] octet = position[1] ? half[15:8] : half[7:0];
  wire [3:0] nibble = position[0] ? octet[7:4] : octet[3:0];

  always @* begin
    if (was_size[0]) read_data = {{28{nibble[3]}}, nibble};
    else if (was_size[1]) read_data = {{24{octet[7]}}, octet};
    else if (was_size[2]) read_data = {{16{half[15]}}, half};
    else read_data = word;
  end
endmodule
