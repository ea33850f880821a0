//! The scenarios that the steps play. The comment on the first line says what each has shown.

/// It leaves mode A closed on NR DRB 1.
pub const ONE_SDU: &str = include_str!("one-sdu.ueloop");

pub const SCENARIOS: [(char, &str); 9] = [
    ('A', include_str!("a.ueloop")),
    ('B', include_str!("b.ueloop")),
    ('C', include_str!("c.ueloop")),
    ('D', include_str!("d.ueloop")),
    ('E', include_str!("e.ueloop")),
    ('F', include_str!("f.ueloop")),
    ('G', include_str!("g.ueloop")),
    ('H', include_str!("h.ueloop")),
    ('I', include_str!("i.ueloop")),
];
