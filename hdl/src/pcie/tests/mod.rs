//! A bench for each block of the adapter. They give the hard IP's formats as the numbers of PG213,
//! and not through the bundles that they test.

mod completer;
mod rc;
mod receipts;
mod rq;
