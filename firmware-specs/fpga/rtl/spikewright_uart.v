// A serial port: 8 data bits, no parity, 1 stop bit. CLOCKS_PER_BIT is at least 4.
module spikewright_uart #(
  parameter integer CLOCKS_PER_BIT = 12
) (
  input wire clk,
  input wire rst,
  input wire rx,
  output wire tx,
  // High for one cycle.
  output reg received,
  output reg [7:0] received_byte,
  input wire send,
  input wire [7:0] send_byte,
  output wire sending
);
  localparam integer BITS = $clog2(CLOCKS_PER_BIT);
  localparam integer WHOLE_BIT = CLOCKS_PER_BIT - 1, HALF_BIT = CLOCKS_PER_BIT / 2 - 1;
  localparam [BITS-1:0] ONE = 1;

  // Two registers bring the line into this clock's domain.
  reg [1:0] line;
  reg [BITS-1:0] receive_timer;
  reg [3:0] bits_to_receive;

  always @(posedge clk) begin
    line <= {line[0], rx};
    received <= 1'b0;
    if (bits_to_receive == 4'd0) begin
      receive_timer <= HALF_BIT[BITS-1:0];
      if (!line[1]) bits_to_receive <= 4'd10;
    end else if (|receive_timer) receive_timer <= receive_timer - ONE;
    else begin
      receive_timer <= WHOLE_BIT[BITS-1:0];
      // A start bit that is over by its middle was a glitch.
      bits_to_receive <= bits_to_receive == 4'd10 && line[1] ? 4'd0 : bits_to_receive - 4'd1;
      if (bits_to_receive == 4'd1) received <= line[1];
      else received_byte <= {line[1], received_byte[7:1]};
    end
    if (rst) bits_to_receive <= 4'd0;
  end

  // Inverted, so that the line is idle while the registers are 0, as they are at power-on.
  reg [8:0] inverted = 9'd0;
  reg [BITS-1:0] send_timer;
  reg [3:0] bits_to_send;
  assign tx = !inverted[0];
  assign sending = bits_to_send != 4'd0;

  always @(posedge clk) begin
    if (!sending) begin
      send_timer <= WHOLE_BIT[BITS-1:0];
      if (send) {inverted, bits_to_send} <= {~send_byte, 1'b1, 4'd10};
    end else if (|send_timer) send_timer <= send_timer - ONE;
    else begin
      send_timer <= WHOLE_BIT[BITS-1:0];
      inverted <= inverted >> 1;
      bits_to_send <= bits_to_send - 4'd1;
    end
    if (rst) {inverted, bits_to_send} <= 13'd0;
  end
endmodule
