//! A bench for each of the card's own blocks, and one for its wiring.

mod latency;
mod lifecycle;
mod registers;
mod top;
