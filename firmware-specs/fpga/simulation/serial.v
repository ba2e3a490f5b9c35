// Runs `top` under Icarus Verilog, with its serial port on standard input and output.
// Time stands still while the design waits for input. It ends when standard input does.
module serial;
  localparam CLOCKS_PER_BIT = 4, POWER_ON_CYCLES = 300;
  localparam STDIN = 32'h8000_0000, STDOUT = 32'h8000_0001;

  reg clk = 0, rx = 1;
  wire tx, busy_n;
  top #(.CLOCKS_PER_BIT(CLOCKS_PER_BIT)) board (.clk(clk), .rx(rx), .tx(tx), .busy_n(busy_n));
  always #1 clk = !clk;

  integer character, k, idle;
  initial begin
    repeat (POWER_ON_CYCLES) @(negedge clk);
    for (character = $fgetc(STDIN); character >= 0; character = $fgetc(STDIN)) begin
      for (k = 0; k < 10; k = k + 1) begin
        rx = k == 0 ? 1'b0 : k == 9 ? 1'b1 : character[k-1];
        repeat (CLOCKS_PER_BIT) @(negedge clk);
      end
      // A zero ends a frame, which the design then executes and answers.
      if (character == 0) begin
        for (idle = 0; idle < 2 * CLOCKS_PER_BIT; idle = busy_n ? idle + 1 : 0) @(negedge clk);
        $fflush(STDOUT);
      end
    end
    $finish;
  end

  reg [7:0] heard;
  always @(negedge tx) begin
    repeat (CLOCKS_PER_BIT / 2) @(negedge clk);
    repeat (8) begin
      repeat (CLOCKS_PER_BIT) @(negedge clk);
      heard = {tx, heard[7:1]};
    end
    $fwrite(STDOUT, "%c", heard);
  end
endmodule
