//! Test Mode Control messages and state machine of 3GPP TS 38.509 and TS 36.509.
