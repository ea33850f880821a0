//! A board, as its file describes it.

use std::fs;
use std::path::Path;

use serde::Deserialize;

use crate::Error;
use crate::ecp5::Ecp5;
use crate::vivado::Pcie;

/// The name and text of each file in `boards/`.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/boards.rs"));

/// An FPGA and the pins that the design needs.
#[derive(Clone, Debug)]
pub struct Board {
    name: String,
    title: String,
    pub(crate) kind: Kind,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Pcie(Pcie),
    Ecp5(Ecp5),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BoardFile {
    title: String,
    pcie: Option<Pcie>,
    ecp5: Option<Ecp5>,
}

impl Board {
    /// The names of the built-in boards.
    pub fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// The built-in board of this name, or the board in this file if the name ends in `.toml`.
    pub fn find(name: &str) -> Result<Self, Error> {
        let path = Path::new(name);
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            return Self::parse(name, &fs::read_to_string(path).map_err(Error::io("read", path))?);
        }
        match BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            Some((name, text)) => Self::parse(name, text),
            None => Err(Error::UnknownBoard {
                name: name.to_owned(),
                known: Self::names().collect::<Vec<_>>().join(", "),
            }),
        }
    }

    /// The board that this TOML text describes.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let bad = |reason: String| Error::BadBoard { name: name.to_owned(), reason };
        let file: BoardFile =
            toml::from_str(text).map_err(|error| bad(error.to_string().trim_end().to_owned()))?;
        let kind = match (file.pcie, file.ecp5) {
            (Some(pcie), None) => pcie.check().map(|()| Kind::Pcie(pcie)),
            (None, Some(ecp5)) => ecp5.check().map(|()| Kind::Ecp5(ecp5)),
            _ => Err("it must have either a [pcie] or an [ecp5] table".to_owned()),
        };
        Ok(Self { name: name.to_owned(), title: file.title, kind: kind.map_err(bad)? })
    }

    /// The name that it was found by.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its maker's name for it.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// It holds the whole card, and not the self-test.
    pub fn has_pcie(&self) -> bool {
        matches!(self.kind, Kind::Pcie(_))
    }
}
