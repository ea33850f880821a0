//! Traffic in and out: captures, traces, live GTP-U and the benchmark.

mod build;
mod capture_files;
mod capture_frames;
mod trace;
mod tshark;
