//! Traffic in and out: captures, traces, live GTP-U and the benchmark.

mod bench;
mod build;
mod capture_files;
mod capture_frames;
mod serve_control;
mod serve_gtpu;
mod server;
mod trace;
mod tshark;
