//! A logic analyser on the hard IP's ports.

/// The wrapper's wires that it samples, with their widths.
const PROBES: [(&str, u32); 37] = [
    ("rq_tdata", 512),
    ("rq_tuser", 137),
    ("rq_tkeep", 16),
    ("rq_tlast", 1),
    ("rq_tvalid", 1),
    ("rq_tready", 4),
    ("rq_seq_num0", 6),
    ("rq_seq_num_vld0", 1),
    ("rq_seq_num1", 6),
    ("rq_seq_num_vld1", 1),
    ("rc_tdata", 512),
    ("rc_tuser", 161),
    ("rc_tvalid", 1),
    ("rc_tready", 1),
    ("cq_tdata", 512),
    ("cq_tuser", 183),
    ("cq_tlast", 1),
    ("cq_tvalid", 1),
    ("cq_tready", 1),
    ("cc_tdata", 512),
    ("cc_tuser", 81),
    ("cc_tkeep", 16),
    ("cc_tlast", 1),
    ("cc_tvalid", 1),
    ("cc_tready", 4),
    ("max_payload", 2),
    ("max_read_req", 3),
    ("function_status", 16),
    ("flr_in_process", 4),
    ("flr_done", 1),
    ("msi_enable", 4),
    ("msi_int", 1),
    ("msi_sent", 1),
    ("msi_fail", 1),
    ("link_up", 1),
    ("reset", 1),
    ("fault", 1),
];

pub(super) fn instance() -> String {
    let probes = PROBES.iter().enumerate();
    let probes: String =
        probes.map(|(index, (wire, _))| format!(",\n        .probe{index}({wire})")).collect();
    format!("\n    ueloop_ila ila (\n        .clk(clock){probes}\n    );")
}

pub(super) fn properties() -> Vec<(String, String)> {
    // The input stages keep its memories from dragging the hard IP's registers apart.
    let general = [
        ("C_NUM_OF_PROBES", PROBES.len() as u32),
        ("C_DATA_DEPTH", 1024),
        ("C_INPUT_PIPE_STAGES", 2),
    ];
    let widths = PROBES.iter().enumerate();
    let widths = widths.map(|(index, (_, width))| (format!("C_PROBE{index}_WIDTH"), *width));
    let all = general.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(widths);
    all.map(|(name, value)| (name, value.to_string())).collect()
}
