//! The JUnit XML report of `ueloop run`.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::Duration;

use crate::failure::{Failure, Status};

pub struct Case {
    pub name: String,
    pub description: Option<String>,
    pub wall_time: Duration,
    pub failure: Option<Failure>,
}

pub fn write(out: &mut impl Write, card: &str, cases: &[Case]) -> io::Result<()> {
    let failed = cases.iter().filter_map(|case| case.failure.as_ref());
    let failures = failed.clone().filter(|failure| failure.status == Status::Check).count();
    let (tests, errors) = (cases.len(), failed.count() - failures);
    let time = cases.iter().map(|case| case.wall_time).sum::<Duration>().as_secs_f64();
    let totals =
        format!(r#"tests="{tests}" failures="{failures}" errors="{errors}" time="{time:.3}""#);
    let card = Escaped(card);

    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<testsuites name="ueloop" {totals}>"#)?;
    writeln!(out, r#"  <testsuite name="ueloop on {card}" {totals} skipped="0">"#)?;
    for case in cases {
        let (name, time) = (Escaped(&case.name), case.wall_time.as_secs_f64());
        writeln!(
            out,
            r#"    <testcase name="{name}" classname="ueloop.{card}" time="{time:.3}">"#
        )?;
        if let Some(Failure { status, message }) = &case.failure {
            let tag = if *status == Status::Check { "failure" } else { "error" };
            let (first, all) = (Escaped(message.lines().next().unwrap_or("")), Escaped(message));
            writeln!(out, r#"      <{tag} message="{first}">{all}</{tag}>"#)?;
        }
        if let Some(description) = &case.description {
            writeln!(out, "      <system-out>{}</system-out>", Escaped(description))?;
        }
        writeln!(out, "    </testcase>")?;
    }
    writeln!(out, "  </testsuite>\n</testsuites>")
}

/// Text for an element or an attribute. What XML 1.0 cannot hold at all becomes U+FFFD.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\t' | '\n' | '\r' => write!(f, "&#{};", u32::from(c)),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => f.write_str("\u{fffd}"),
            _ => write!(f, "{c}"),
        })
    }
}
