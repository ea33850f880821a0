use crate::base::prelude::*;
use crate::bench::{Bench, numbered_line, pulse};
use crate::dma::link::{CompletionLine, TAGS};
use crate::dma::tags::{Extent, Tags};
use crate::stream::LineWrite;

fn tags(wide: bool) -> Tags {
    let mut tags = Tags::default();
    (tags.reset.next, tags.wide.next) = (true, wide);
    tags.run(TAGS);
    tags.reset.next = false;
    tags.run(1);
    tags
}

/// Issues a read of these words, if that is allowed, and gives its tag.
fn issue(tags: &mut Tags, start: usize, end: usize) -> Option<usize> {
    let tag = tags.tag_free.val().then_some(tags.tag.val())?;
    let lines = end.div_ceil(LANES) - start / LANES;
    let (page_line, lines) = ((start / LANES).into(), lines.into());
    tags.extent.next = Extent { start: start.into(), end: end.into(), lines, page_line };
    pulse!(tags.issued);
    tags.run(1);
    Some(tag.index())
}

/// Delivers a line, and gives what is written to the store.
fn complete(tags: &mut Tags, tag: usize, line: usize, remaining: usize) -> LineWrite {
    let (tag, page_line, remaining) = (tag.into(), line.into(), remaining.into());
    let data = numbered_line(line);
    tags.completion.next = CompletionLine { data, valid: true, tag, page_line, remaining };
    tags.run(1);
    tags.completion.next.valid = false;
    tags.run(1);
    let written = tags.line.val();
    tags.run(2);
    written
}

fn reads_allowed(tags: &mut Tags) -> usize {
    (0..).map_while(|read| issue(tags, read, read + 1)).count()
}

#[test]
fn lines_go_to_their_places_and_count_only_when_all_before_them_have_come() {
    let mut tags = tags(true);
    assert_eq!([issue(&mut tags, 0, 16), issue(&mut tags, 16, 32)], [Some(0), Some(1)]);
    for (tag, line, remaining, filled) in [(1, 2, 2, 0), (0, 0, 2, 0), (1, 3, 1, 0), (0, 1, 1, 32)]
    {
        let due = LineWrite { data: numbered_line(line), lanes: 255.into(), line: line.into() };
        assert_eq!(complete(&mut tags, tag, line, remaining), due);
        assert_eq!(tags.filled.val(), filled);
    }
    assert!(tags.idle.val() && !tags.bad_completion.val());
}

/// The older read saw the newer one's words before the host had filled them.
#[test]
fn reads_that_share_a_line_write_only_their_own_words() {
    let mut tags = tags(true);
    issue(&mut tags, 0, 3);
    issue(&mut tags, 3, 7);
    for (tag, lanes, filled) in [(1, 0b0111_1000, 0), (0, 0b0000_0111, 7)] {
        assert_eq!(complete(&mut tags, tag, 0, 1).lanes, lanes);
        assert_eq!(tags.filled.val(), filled);
    }
}

#[test]
fn there_are_32_tags_or_64() {
    assert_eq!(reads_allowed(&mut tags(false)), 32);
    assert_eq!(reads_allowed(&mut tags(true)), 64);
}

#[test]
fn a_line_that_no_read_accounts_for_is_not_stored() {
    for (tag, line, remaining) in [(1, 0, 1), (64, 0, 1), (0, 1, 1), (0, 0, 2)] {
        let mut tags = tags(true);
        issue(&mut tags, 0, 8);
        assert_eq!(complete(&mut tags, tag, line, remaining).lanes, 0);
        assert!(tags.bad_completion.val() && tags.filled.val() == 0);
    }
}
