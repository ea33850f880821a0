//! Prints the card's Verilog.

fn main() {
    print!("{}", ueloop_hdl::verilog::card());
}
