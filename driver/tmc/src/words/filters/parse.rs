//! From words to the octets of an IE.

use alloc::vec::Vec;

use super::codes::{
    DELETE_FILTERS, DIRECTIONS, FLAG, RULE_OPERATIONS, SEGREGATION, TFT_OPERATIONS,
};
use super::components::{self, MATCH_ALL};
use super::tokens::{Token, take, take_flag, take_value, tokens};
use crate::qos::{FilterId, QosRules, Tft};
use crate::words::arguments::Word;
use crate::{DecodeError, Qfi, TextError, hex};

type Parsed<T = ()> = Result<T, TextError>;

const RULE_HINT: &str = "give hex, or words such as `rule 1 default qfi=1 rule 2 precedence=10 \
                         qfi=5 remote-port=5060`; `ueloop rules encode --help` lists the forms";
const TFT_HINT: &str = "give hex, or words such as `filter 1 uplink precedence=10 \
                        remote-port=5060`; `ueloop rules encode --help` lists the forms";

/// The octets so far, each with the word to blame for it.
#[derive(Default)]
struct Output<'a> {
    octets: Vec<u8>,
    words: Vec<Word<'a>>,
}

pub(crate) fn qos_rules_octets(text: &str) -> Parsed<(QosRules, Vec<u8>)> {
    let mut out = Output::default();
    let tokens = tokens(text);
    let written = sections(&tokens, "rule").try_for_each(|rule| out.rule(rule));
    let checked = written.and_then(|()| out.check(text, QosRules::decode));
    checked.map_err(|error| error.or_hint(RULE_HINT))
}

pub(crate) fn tft_octets(text: &str) -> Parsed<(Tft, Vec<u8>)> {
    let mut out = Output::default();
    let checked = out.tft(tokens(text)).and_then(|()| out.check(text, Tft::decode));
    checked.map_err(|error| error.or_hint(TFT_HINT))
}

/// Splits the tokens before each of this word. No part is empty.
fn sections<'t, 'a>(tokens: &'t [Token<'a>], word: &str) -> impl Iterator<Item = &'t [Token<'a>]> {
    tokens.chunk_by(move |_, next| !next.key.is(word))
}

/// Takes `rule 2`, `rule=2` or just `rule` from the start, and gives the identifier.
fn heading<'a>(tokens: &mut Vec<Token<'a>>, word: &str) -> Option<Word<'a>> {
    if !tokens.first()?.key.is(word) {
        return None;
    }
    tokens.remove(0).value.or_else(|| {
        let next = tokens.first().filter(|next| next.value.is_none())?;
        next.key.text.starts_with(|c: char| c.is_ascii_digit()).then(|| tokens.remove(0).key)
    })
}

/// Takes the word for one of the codes, which count from `first`.
fn take_code<'a>(
    tokens: &mut Vec<Token<'a>>,
    names: &[&str],
    first: u8,
) -> Parsed<Option<(u8, Token<'a>)>> {
    let code = |token: &Token| {
        let fits =
            |name: &&str| token.is_flag(name) || (*name == "delete-filters" && token.key.is(name));
        names.iter().position(fits).map(|index| first + index as u8)
    };
    Ok(take(tokens, |token| code(token).is_some())?.and_then(|token| Some((code(&token)?, token))))
}

fn count(items: usize, blamed: Word) -> Parsed<u8> {
    let count = u8::try_from(items).ok().filter(|count| *count <= 15);
    blamed.check(count.ok_or("it has more than the limit of 15 filters"))
}

impl<'a> Output<'a> {
    fn put(&mut self, word: Word<'a>, octets: &[u8]) {
        self.octets.extend(octets);
        self.words.resize(self.octets.len(), word);
    }

    fn put_length(&mut self, word: Word<'a>, length: usize) -> Parsed {
        let length = word.check(u8::try_from(length).or(Err("it is longer than 255 octets")))?;
        self.put(word, &[length]);
        Ok(())
    }

    fn check<T>(
        self,
        text: &str,
        decode: fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Parsed<(T, Vec<u8>)> {
        let most = usize::from(u16::MAX);
        if let Some(word) = self.words.get(most) {
            return Err(
                word.error(format_args!("the IE is longer than the limit of {most} octets"))
            );
        }
        match decode(&self.octets) {
            Ok(value) => Ok((value, self.octets)),
            Err(error) => Err(match self.words.get(error.offset).or(self.words.last()) {
                Some(word) => word.error(error.problem),
                None => TextError::new(0..text.len(), "the IE is missing"),
            }),
        }
    }

    fn rule(&mut self, tokens: &[Token<'a>]) -> Parsed {
        let (name, mut tokens) = (tokens[0].key, tokens.to_vec());
        let id = heading(&mut tokens, "rule");
        let id = name.check(id.ok_or("expected `rule` and its identifier"))?;
        let operation = take_code(&mut tokens, &RULE_OPERATIONS, 1)?;
        let (code, operation) = operation.unwrap_or((1, Token { key: name, value: None }));
        let default = take_flag(&mut tokens, "default")?;
        let segregation = take_flag(&mut tokens, "segregation")?;
        let no_filter = take_flag(&mut tokens, "no-filter")?;
        let precedence = take_value(&mut tokens, "precedence")?.map(Word::number).transpose()?;
        let precedence = precedence.or((default && code == 1).then_some(u8::MAX));
        let qfi = take_value(&mut tokens, "qfi")?.map(Word::bounded::<Qfi>).transpose()?;

        let mut list = Output::default();
        let count = match code {
            1 if default && tokens.is_empty() && !no_filter => {
                list.put(name, &[0x31, 1, MATCH_ALL]);
                1
            }
            1 | 3 | 4 if tokens.is_empty() && !no_filter => {
                return Err(id.error("this rule has no filter").with_hint(
                    "add one such as `remote-port=5060` or `match-all`, or say `no-filter`",
                ));
            }
            1 | 3 | 4 if !no_filter => list.filters(&tokens, false)?,
            _ => list.ids(code, operation, &tokens)?,
        };
        if precedence.is_none() && (code == 1 || qfi.is_some()) {
            return Err(id.error("this rule needs precedence="));
        }
        if qfi.is_none() && (code == 1 || segregation) {
            return Err(id.error("this rule needs qfi="));
        }
        let flow = qfi.map(|qfi| qfi.get() | (u8::from(segregation) * SEGREGATION));
        list.put(name, &Vec::from_iter(precedence.into_iter().chain(flow)));
        let [high, low] = (1 + list.octets.len() as u16).to_be_bytes();
        self.put(id, &[id.number()?, high, low]);
        self.put(operation.key, &[code << 5 | (u8::from(default) * FLAG) | count]);
        self.octets.extend(list.octets);
        self.words.extend(list.words);
        Ok(())
    }

    fn tft(&mut self, mut tokens: Vec<Token<'a>>) -> Parsed {
        let Some(&Token { key, .. }) = tokens.first() else { return Ok(()) };
        let operation = take_code(&mut tokens, &TFT_OPERATIONS, 0)?;
        let (code, operation) = operation.unwrap_or((1, Token { key, value: None }));
        let parameters: Vec<_> =
            tokens.extract_if(.., |token| code != 0 && token.key.is("parameter")).collect();
        self.put(operation.key, &[code << 5 | (u8::from(!parameters.is_empty()) * FLAG)]);
        let count = match code {
            1 | 3 | 4 => self.filters(&tokens, true)?,
            _ => self.ids(code, operation, &tokens)?,
        };
        self.octets[0] |= count;
        for parameter in parameters {
            let (id, contents) = parameter.value()?.cut(':');
            let contents = contents.and_then(|contents| hex::parse(contents.text).ok());
            let contents = id.check(contents.ok_or("expected ID:HEX"))?;
            self.put(id, &[id.number()?]);
            self.put_length(id, contents.len())?;
            self.put(id, &contents);
        }
        Ok(())
    }

    /// The list of an operation that takes no filters, and how long it is.
    fn ids(&mut self, code: u8, operation: Token<'a>, others: &[Token]) -> Parsed<u8> {
        if let Some(other) = others.first() {
            return Err(other.key.error("this operation has no use for it"));
        }
        if code != DELETE_FILTERS || operation.value()?.is("none") {
            return Ok(0);
        }
        let ids = operation.value()?.list(|id| id.trimmed().bounded().map(FilterId::get))?;
        self.put(operation.key, &ids);
        count(ids.len(), operation.key)
    }

    /// The word `filter` may be left out before the first.
    fn filters(&mut self, tokens: &[Token<'a>], have_precedence: bool) -> Parsed<u8> {
        let (mut filters, mut id) = (0, 0);
        for filter in sections(tokens, "filter") {
            let (name, mut tokens) = (filter[0].key, filter.to_vec());
            filters = count(usize::from(filters) + 1, name)?;
            id = match heading(&mut tokens, "filter") {
                Some(id) => id.bounded::<FilterId>()?.get(),
                None => (id + 1) & 0xf,
            };
            // The standards' name for `both` is taken too.
            let names = [&DIRECTIONS[..], &["bidirectional"]].concat();
            let direction = take_code(&mut tokens, &names, 0)?.map_or(3, |(code, _)| code.min(3));
            let precedence = take_value(&mut tokens, "precedence")?;
            let components = components::encode(tokens)?;
            self.put(name, &[direction << 4 | id]);
            if have_precedence {
                let word = name.check(precedence.ok_or("a filter of a TFT needs precedence="))?;
                self.put(word, &[word.number()?]);
            }
            self.put_length(name, components.iter().map(|(_, octets)| octets.len()).sum())?;
            for (word, octets) in &components {
                match octets[0] {
                    MATCH_ALL if have_precedence => Err("a TFT has no match-all filter"),
                    MATCH_ALL if components.len() > 1 => Err("it must stand alone"),
                    0x20 if !have_precedence => Err("a rule takes an IPv6 length, and no mask"),
                    _ => Ok(()),
                }
                .map_err(|problem| word.error(problem))?;
                self.put(*word, octets);
            }
        }
        Ok(filters)
    }
}
