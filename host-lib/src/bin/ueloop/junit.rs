//! The JUnit XML report of `ueloop run`.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::Duration;

use crate::cases::{Case, Outcome, Tally, by_clause};
use crate::failure::Status;

/// A run on a card is one test suite. One on another UE, with no card, has one for each clause.
pub fn write(out: &mut impl Write, card: Option<&str>, cases: &[Case]) -> io::Result<()> {
    let all: Vec<_> = cases.iter().collect();
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<testsuites name="ueloop" {}>"#, totals(&all))?;
    match card {
        Some(card) => suite(out, &format!("ueloop on {card}"), &format!("ueloop.{card}"), &all)?,
        None => by_clause(cases)
            .iter()
            .try_for_each(|cases| suite(out, &cases[0].clause, &cases[0].clause, cases))?,
    }
    writeln!(out, "</testsuites>")
}

fn totals(cases: &[&Case]) -> String {
    let Tally { failed, errors, skipped, .. } = Tally::of(cases.iter().copied());
    let (tests, failures) = (cases.len(), failed - errors);
    let time = cases.iter().map(|case| case.wall_time).sum::<Duration>().as_secs_f64();
    format!(
        r#"tests="{tests}" failures="{failures}" errors="{errors}" time="{time:.3}" skipped="{skipped}""#
    )
}

fn suite(out: &mut impl Write, name: &str, class: &str, cases: &[&Case]) -> io::Result<()> {
    let class = Escaped(class);
    writeln!(out, r#"  <testsuite name="{}" {}>"#, Escaped(name), totals(cases))?;
    for case in cases {
        let (name, time) = (Escaped(&case.name), case.wall_time.as_secs_f64());
        writeln!(out, r#"    <testcase name="{name}" classname="{class}" time="{time:.3}">"#)?;
        if let Some(reason) = case.outcome.reason() {
            let (first, all) = (Escaped(reason.lines().next().unwrap_or("")), Escaped(reason));
            let mut element =
                |tag| writeln!(out, r#"      <{tag} message="{first}">{all}</{tag}>"#);
            match &case.outcome {
                Outcome::Failed(failure) if failure.status == Status::Check => element("failure"),
                Outcome::Failed(_) => element("error"),
                Outcome::Skipped(_) => element("skipped"),
                Outcome::Passed(_) => writeln!(out, "      <system-err>{all}</system-err>"),
            }?;
        }
        if let Some(description) = &case.description {
            writeln!(out, "      <system-out>{}</system-out>", Escaped(description))?;
        }
        writeln!(out, "    </testcase>")?;
    }
    writeln!(out, "  </testsuite>")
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
