//! The adapter for the UltraScale+ PCIe hard IP's four 512-bit ports (AMD PG213).
//!
//! It expects dword alignment and client tags, with straddling on RQ and RC and none on CQ and CC.

mod completer;
mod rc;
mod receipts;
mod rq;

pub(crate) use completer::Completer;
pub(crate) use rc::Completions;
pub(crate) use receipts::Receipts;
pub(crate) use rq::Requests;
