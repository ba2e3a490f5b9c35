// Connects a core to a host over a serial port, with the frames and commands of firmware-specs/fpga.md.
// It does one thing at a time: bytes that arrive while it executes or answers are lost, and the host sends them again.
module spikewright_link #(
  parameter integer CLOCKS_PER_BIT = 12,
  // The contents of the request memory. Its upper half has the constant part of HELLO's reply, and then IDENTIFY's.
  parameter FILE = "",
  parameter [7:0] HELLO_END = 0,
  parameter [7:0] IDENTIFY_END = 0
) (
  input wire clk,
  input wire rst,
  input wire rx,
  output wire tx,
  output wire busy,

  output reg step_valid,
  input wire step_ready,
  output reg request_valid,
  input wire request_ready,
  output wire request_write,
  output reg [23:0] request_address,
  output reg [31:0] request_data,
  input wire response_valid,
  output wire response_ready,
  input wire [31:0] response_data
);
  localparam [7:0] HELLO = 0, IDENTIFY = 10, EXECUTE = 32;
  localparam [7:0] OK = 8'h80, NO_SESSION = 8'h82, UNKNOWN_COMMAND = 8'h83;
  localparam [7:0] STEP = 1, WRITE = 2, FILL = 3, READ = 4, READ_BITS = 5;
  // What the CRC register holds after a message and its own CRC.
  localparam [31:0] CRC_RESIDUE = 32'hdebb20e3, CRC_POLYNOMIAL = 32'hedb88320;
  localparam [3:0] LISTEN = 0, DECIDE = 1, HEADER = 2, COPY = 3, OPCODE = 4, FIELDS = 5, VALUE = 6, CELL = 7;
  localparam [3:0] RESPONSE = 8, ADVANCE = 9, CHECKSUM = 10, CLOSE = 11, SEND = 12;

  reg [3:0] state;
  // Which of up to four bytes is next.
  reg [1:0] part;
  // After each action there is a cycle for the memories to follow.
  reg settling;

  wire received, sending;
  wire [7:0] received_byte, send_byte;
  reg send;
  spikewright_uart #(.CLOCKS_PER_BIT(CLOCKS_PER_BIT)) uart (
    .clk(clk), .rst(rst), .rx(rx), .tx(tx), .received(received), .received_byte(received_byte),
    .send(send), .send_byte(send_byte), .sending(sending)
  );
  assign busy = state != LISTEN || sending;

  // One byte of a frame's content, on its way into the request (`take`) or the reply (`put`), and into the CRC.
  reg take, put;
  reg [7:0] content;
  reg [31:0] crc;
  reg [3:0] crc_bits_left;

  // The request. `run` counts the bytes up to the next COBS code.
  reg [7:0] length, run, command;
  reg [15:0] number, last_number;
  reg has_started, is_damaged, has_session;
  // The part of a memory that is being read: from `at` up to `stop`.
  reg in_constants;
  reg [7:0] at, stop;
  wire [7:0] request_byte;
  spikewright_ram #(.WIDTH(8), .WORDS(512), .ADDRESS_BITS(9), .FILE(FILE)) request (
    .clk(clk), .read_address({in_constants, at}), .read_data(request_byte),
    .write(take), .write_address({1'b0, length}), .write_data(content)
  );

  // The reply is kept as it goes on the wire. A zero in its content becomes the COBS code of the run before it.
  reg [7:0] reply_length, run_start;
  wire [7:0] reply_byte;
  wire ends_run = content == 8'd0;
  spikewright_ram #(.WIDTH(8), .WORDS(256), .ADDRESS_BITS(8)) reply (
    .clk(clk), .read_address(at), .read_data(reply_byte),
    .write(put), .write_address(ends_run ? run_start : reply_length),
    .write_data(ends_run ? reply_length - run_start : content)
  );
  reg is_delimiter;
  assign send_byte = is_delimiter ? 8'd0 : reply_byte;

  // The instruction of EXECUTE that is running.
  reg [2:0] opcode;
  reg [7:0] count;
  reg [2:0] bit_number;
  reg [7:0] bits;
  assign request_write = opcode == WRITE[2:0] || opcode == FILL[2:0];
  assign response_ready = state == ADVANCE;

  wire is_known = command == HELLO || command == IDENTIFY || command == EXECUTE;
  wire is_exhausted = at == stop;
  wire is_full = reply_length == 8'd251;
  wire may_act = !settling && crc_bits_left == 4'd0 && !request_valid && !step_valid;
  wire [7:0] bits_with_cell = bits | ({7'd0, response_data != 32'd0} << bit_number);

  always @(posedge clk) begin
    {take, put, send, settling} <= 4'b0000;
    if (request_ready) request_valid <= 1'b0;
    if (step_ready) step_valid <= 1'b0;

    if (take || put) crc_bits_left <= 4'd8;
    else if (crc_bits_left != 4'd0) begin
      crc_bits_left <= crc_bits_left - 4'd1;
      crc <= (crc >> 1) ^ (crc[0] != content[0] ? CRC_POLYNOMIAL : 32'd0);
      content <= content >> 1;
    end

    if (take) begin
      length <= length + 8'd1;
      if (length == 8'd0) command <= content;
      if (length == 8'd1 || length == 8'd2) number <= {content, number[15:8]};
      if (length == 8'd253) is_damaged <= 1'b1;
    end
    if (put) begin
      reply_length <= reply_length + 8'd1;
      if (ends_run) run_start <= reply_length;
    end

    if (state == LISTEN) begin
      if (received && received_byte == 8'd0) state <= DECIDE;
      else if (received) begin
        has_started <= 1'b1;
        take <= has_started;
        content <= run == 8'd0 ? 8'd0 : received_byte;
        run <= (run == 8'd0 ? received_byte : run) - 8'd1;
      end
    end else if (may_act) begin
      settling <= 1'b1;
      case (state)
        DECIDE: begin
          {length, run, has_started, is_damaged, in_constants, part, at} <= 29'd0;
          crc <= 32'hffffffff;
          stop <= length - 8'd4;
          state <= LISTEN;
          if (!is_damaged && run == 8'd0 && length >= 8'd7 && crc == CRC_RESIDUE && !command[7]) begin
            if (command == HELLO || !has_session || number == last_number + 16'd1) state <= HEADER;
            else if (number == last_number) state <= SEND;
          end
        end
        HEADER: begin
          put <= 1'b1;
          content <= request_byte;
          at <= at + 8'd1;
          part <= part + 2'd1;
          if (part == 2'd0) begin
            content <= !has_session && command != HELLO ? NO_SESSION : is_known ? OK : UNKNOWN_COMMAND;
            {run_start, reply_length} <= {8'd1, 8'd2};
            last_number <= number;
            if (command == HELLO) has_session <= 1'b1;
          end else if (part == 2'd2) begin
            part <= 2'd0;
            state <= !has_session || !is_known ? CHECKSUM : command == EXECUTE ? OPCODE : COPY;
            if (command == IDENTIFY) {in_constants, at, stop} <= {1'b1, HELLO_END, IDENTIFY_END};
          end
        end
        COPY:
          if (!is_exhausted) begin
            put <= !is_full;
            content <= request_byte;
            at <= at + 8'd1;
          end else if (in_constants) state <= CHECKSUM;
          else {in_constants, at, stop} <= {1'b1, 8'd0, HELLO_END};
        OPCODE:
          if (is_exhausted || request_byte < STEP || request_byte > READ_BITS) begin
            // The reply says that every step has ended.
            if (step_ready) state <= CHECKSUM;
          end else begin
            opcode <= request_byte[2:0];
            at <= at + 8'd1;
            {bits, bit_number} <= 11'd0;
            if (request_byte == STEP) step_valid <= 1'b1;
            else state <= FIELDS;
          end
        FIELDS, VALUE:
          if (is_exhausted) {state, part} <= {OPCODE, 2'd0};
          else begin
            if (state == FIELDS) {count, request_address} <= {request_byte, count, request_address[23:8]};
            else request_data <= {request_byte, request_data[31:8]};
            at <= at + 8'd1;
            part <= part + 2'd1;
            if (part == 2'd3) state <= state == FIELDS && request_write ? VALUE : CELL;
          end
        CELL: begin
          request_valid <= 1'b1;
          state <= request_write ? ADVANCE : RESPONSE;
        end
        RESPONSE:
          if (response_valid && opcode == READ[2:0]) begin
            put <= !is_full;
            content <= response_data[8*part+:8];
            part <= part + 2'd1;
            if (part == 2'd3) state <= ADVANCE;
          end else if (response_valid) begin
            put <= !is_full && (bit_number == 3'd7 || count == 8'd0);
            content <= bits_with_cell;
            bits <= bit_number == 3'd7 ? 8'd0 : bits_with_cell;
            bit_number <= bit_number + 3'd1;
            state <= ADVANCE;
          end
        ADVANCE: begin
          request_address <= request_address + 24'd1;
          count <= count - 8'd1;
          state <= count == 8'd0 ? OPCODE : opcode == WRITE[2:0] ? VALUE : CELL;
        end
        CHECKSUM: begin
          put <= 1'b1;
          content <= ~crc[7:0];
          part <= part + 2'd1;
          if (part == 2'd3) state <= CLOSE;
        end
        CLOSE: begin
          put <= 1'b1;
          content <= 8'd0;
          at <= 8'd0;
          state <= SEND;
        end
        default:
          // The last run has ended at `run_start`, which is therefore the place of the closing zero.
          if (!sending) begin
            send <= 1'b1;
            is_delimiter <= at == 8'd0 || at == run_start;
            at <= at + 8'd1;
            if (at == run_start) state <= DECIDE;
          end
      endcase
    end

    // While the CRC itself is put, its register only shifts.
    if (crc_bits_left != 4'd0 && ((state == CHECKSUM && part != 2'd0) || state == CLOSE)) crc <= crc >> 1;

    if (rst) begin
      {settling, has_session, request_valid, step_valid, crc_bits_left, length} <= 16'd0;
      is_damaged <= 1'b1;
      state <= DECIDE;
    end
  end
endmodule
