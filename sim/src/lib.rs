//! The ueloop card, its PCIe link and host memory, simulated cycle by cycle.
