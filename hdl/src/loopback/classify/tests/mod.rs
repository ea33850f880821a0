//! The classifier on its own. `tests/` compares it with the model and with tshark too.

mod bench;
mod components;
mod packet;
mod pipeline;
mod reflective;
mod sessions;
