//! The words for the codes and bits of both IEs.

/// By operation code, from 1.
pub const RULE_OPERATIONS: [&str; 6] =
    ["create", "delete", "add-filters", "replace-filters", "delete-filters", "modify"];
/// By operation code, from 0.
pub const TFT_OPERATIONS: [&str; 7] =
    ["ignore", "create", "delete", "add-filters", "replace-filters", "delete-filters", "keep"];
/// The operation code whose list is of identifiers, in both IEs.
pub const DELETE_FILTERS: u8 = 5;
/// By code, from 0.
pub const DIRECTIONS: [&str; 4] = ["pre-rel7", "downlink", "uplink", "both"];
/// The DQR bit of a rule, and the E bit of a TFT.
pub const FLAG: u8 = 0x10;
/// The bit beside a rule's QFI.
pub const SEGREGATION: u8 = 0x40;
