//! Traffic in and out: captures, traces, live GTP-U and the benchmark.

mod bench;
mod bring_up;
mod build;
mod capture_copies;
mod capture_files;
mod capture_fragments;
mod capture_frames;
mod capture_packing;
mod capture_selection;
mod capture_tunnels;
mod memif_client;
mod namespace;
mod serve_control;
mod serve_gtpu;
mod serve_judges;
mod serve_measuring;
mod serve_memif;
mod serve_metrics;
mod serve_peers;
mod serve_tunnels;
mod serve_ues;
mod server;
mod tools;
mod trace;
mod tshark;
