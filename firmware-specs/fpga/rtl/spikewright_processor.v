// Runs the operations that have no datapath of their own, from microcode. It has an accumulator, an index register
// and two levels of calls. An instruction takes 2 cycles, a shift 3 and a multiplication 6. Idle outputs are 0.
//
// An instruction is {opcode[4:0], indexed, in_synapse_memory, size[1:0], address}. Its operand is the cell at
// that address, plus the index register if it is indexed.
module spikewright_processor #(
  parameter STATE_BITS = 8,
  parameter SYNAPSE_BITS = 11,
  parameter CODE_BITS = 8,
  // The largest of those three.
  parameter ADDRESS_BITS = 11,
  parameter CODE_WORDS = 256,
  parameter FILE = ""
) (
  input wire clk,
  input wire rst,
  input wire start,
  input wire [CODE_BITS-1:0] entry,
  output wire done,

  output wire [STATE_BITS-1:0] read_address,
  input wire [31:0] read_data,
  output wire write,
  output wire [STATE_BITS-1:0] write_address,
  output wire [31:0] write_data,
  output wire [SYNAPSE_BITS-1:0] synapse_address,
  output wire [1:0] synapse_size,
  output wire synapse_write,
  input wire [31:0] synapse_data,
  output wire multiply,
  output wire [31:0] multiply_a,
  output wire [31:0] multiply_b,
  input wire [63:0] product
);
  localparam [4:0] LOAD = 0, ADD = 1, SUBTRACT = 2, AND = 3, XOR = 4, MIN = 5, MAX = 6, LESS = 7, IS_ZERO = 8;
  // The steps of the random hash: the accumulator is XORed with itself, shifted right by 15 or 16.
  localparam [4:0] FOLD_15 = 9, FOLD_16 = 10;
  // MULTIPLY gives the low word of the product. The other two give the last product over 2 ** operand, rounded.
  localparam [4:0] MULTIPLY = 11, FLOOR = 12, NEAREST = 13;
  localparam [4:0] STORE = 14, INDEX = 15, JUMP = 16, JUMP_IF_ZERO = 17, JUMP_UNLESS_ZERO = 18, JUMP_IF_NEGATIVE = 19;
  localparam [4:0] CALL = 20, RETURN = 21, STOP = 22;
  localparam [CODE_BITS-1:0] NEXT = 1;

  reg [ADDRESS_BITS+8:0] code[0:CODE_WORDS-1];
  initial if (|FILE) $readmemh(FILE, code);

  reg [ADDRESS_BITS+8:0] instruction;
  wire [4:0] opcode = instruction[ADDRESS_BITS+8:ADDRESS_BITS+4];
  wire indexed = instruction[ADDRESS_BITS+3];
  wire in_synapse_memory = instruction[ADDRESS_BITS+2];

  reg [31:0] accumulator, operand;
  reg [ADDRESS_BITS-1:0] index;
  reg [CODE_BITS-1:0] following, return_to, outer_return_to;
  // An instruction is addressed, then accesses its operand, and then executes while the next one is addressed.
  reg addressing, accessing;
  reg [4:0] executing;
  reg [2:0] cycles_left;

  wire running = addressing || accessing;
  wire [ADDRESS_BITS-1:0] address = instruction[ADDRESS_BITS-1:0] + (indexed ? index : {ADDRESS_BITS{1'b0}});
  wire [31:0] loaded = in_synapse_memory ? synapse_data : read_data;
  wire is_zero = accumulator == 32'd0;
  wire jumps = opcode == JUMP || opcode == CALL || (opcode == JUMP_IF_ZERO && is_zero) ||
    (opcode == JUMP_UNLESS_ZERO && !is_zero) || (opcode == JUMP_IF_NEGATIVE && accumulator[31]);
  wire [CODE_BITS-1:0] fetched =
    start ? entry : jumps ? instruction[CODE_BITS-1:0] : opcode == RETURN ? return_to : following;
  assign done = accessing && opcode == STOP;

  always @(posedge clk) if (start || accessing) instruction <= code[fetched];

  reg subtracts;
  wire [32:0] sum = {accumulator[31], accumulator} + ({operand[31], operand} ^ {33{subtracts}}) + {32'd0, subtracts};
  wire is_less = sum[32];

  // The product with one more bit below it, shifted right. The large distances come first, which takes less logic.
  wire [95:0] extended = {{31{product[63]}}, product, 1'b0};
  wire [63:0] by_32 = operand[5] ? extended[95:32] : extended[63:0];
  wire [47:0] by_16 = operand[4] ? by_32[63:16] : by_32[47:0];
  wire [39:0] by_8 = operand[3] ? by_16[47:8] : by_16[39:0];
  wire [35:0] by_4 = operand[2] ? by_8[39:4] : by_8[35:0];
  wire [33:0] by_2 = operand[1] ? by_4[35:2] : by_4[33:0];
  reg [32:0] shifted;

  always @(posedge clk) begin
    shifted <= operand[0] ? by_2[33:1] : by_2[32:0];
    if (cycles_left != 3'd0) cycles_left <= cycles_left - 3'd1;
    else if (addressing) begin
      addressing <= 1'b0;
      accessing <= 1'b1;
      case (executing)
        LOAD: accumulator <= operand;
        ADD, SUBTRACT: accumulator <= sum[31:0];
        AND: accumulator <= accumulator & operand;
        XOR: accumulator <= accumulator ^ operand;
        MIN: if (!is_less) accumulator <= operand;
        MAX: if (is_less) accumulator <= operand;
        LESS: accumulator <= {31'd0, is_less};
        IS_ZERO: accumulator <= {31'd0, is_zero};
        FOLD_15: accumulator <= accumulator ^ (accumulator >> 15);
        FOLD_16: accumulator <= accumulator ^ (accumulator >> 16);
        MULTIPLY: accumulator <= product[31:0];
        FLOOR, NEAREST: accumulator <= shifted[32:1] + {31'd0, executing == NEAREST && shifted[0]};
        default: ;
      endcase
    end

    if (accessing) begin
      accessing <= 1'b0;
      addressing <= !done;
      executing <= opcode;
      operand <= loaded;
      subtracts <= opcode != ADD;
      cycles_left <= opcode == MULTIPLY ? 3'd4 : {2'd0, opcode == FLOOR || opcode == NEAREST};
      if (opcode == INDEX) index <= loaded[ADDRESS_BITS-1:0];
      if (opcode == CALL) {outer_return_to, return_to} <= {return_to, following};
      if (opcode == RETURN) return_to <= outer_return_to;
    end
    if (start || accessing) following <= fetched + NEXT;
    if (start) addressing <= 1'b1;
    if (rst) begin
      {addressing, accessing} <= 2'b00;
      executing <= STOP;
      cycles_left <= 3'd0;
    end
  end

  wire stores = accessing && opcode == STORE;
  assign read_address = running ? address[STATE_BITS-1:0] : {STATE_BITS{1'b0}};
  assign write = stores && !in_synapse_memory;
  assign write_address = read_address;
  assign write_data = accessing ? accumulator : 32'd0;
  assign synapse_address = running ? address[SYNAPSE_BITS-1:0] : {SYNAPSE_BITS{1'b0}};
  assign synapse_size = running ? instruction[ADDRESS_BITS+1:ADDRESS_BITS] : 2'd0;
  assign synapse_write = stores && in_synapse_memory;
  assign multiply = cycles_left[2];
  assign multiply_a = multiply ? accumulator : 32'd0;
  assign multiply_b = multiply ? operand : 32'd0;
endmodule
