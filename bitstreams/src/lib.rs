//! Boards, Verilog export and build flows for the ueloop card.
