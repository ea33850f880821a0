//! Traffic in and out: captures, traces, live GTP-U and the benchmark.

mod bench;
mod build;
mod capture_copies;
mod capture_files;
mod capture_fragments;
mod capture_frames;
mod capture_packing;
mod capture_tunnels;
mod serve_control;
mod serve_gtpu;
mod server;
mod trace;
mod tshark;
