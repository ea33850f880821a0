//! Tests of the codec and the state machine, with no card.

mod at;
mod bearers;
mod codec_properties;
mod connection;
mod filter_words;
mod generate;
mod golden;
mod machine_properties;
mod malformed;
mod no_std;
mod paste;
mod procedures;
mod qos;
mod reflective;
mod rig;
mod room;
mod text;
mod tshark;
