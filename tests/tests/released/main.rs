//! What users made with a release goes on working. `tests/released/` keeps what each one made.

mod files;
mod logic;
mod many_ues;
mod release;
mod scenarios;
