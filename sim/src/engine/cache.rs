//! Keeps each library that Verilator has compiled, and finds it again.

use std::env;
use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::time::Instant;

use sha2::{Digest, Sha256};

use super::compile;
use crate::Error;

/// The path of the library for this Verilog, or else for the logic that is in this program.
///
/// To export that logic takes far longer than to open its library. So the program does it once, and
/// leaves a link to the library under a name that only this build of the program has.
pub(super) fn library(verilog: Option<&str>, traced: bool, quiet: bool) -> Result<PathBuf, Error> {
    let (cache, flags) = (cache_folder()?, compile::flags(traced));
    if let Some(verilog) = verilog {
        return compiled(&cache, verilog, &flags, quiet);
    }
    let export: fn() -> String = ueloop_hdl::verilog::card;
    let program = file_of_code(export as usize).and_then(|path| version_of(&path));
    let link = program.map(|program| cache.join(file_name("program", &[&program, &flags])));
    if let Some(library) = link.as_ref().and_then(|link| link.canonicalize().ok()) {
        return Ok(library);
    }
    let library = compiled(&cache, &export(), &flags, quiet)?;
    if let Some((link, name)) = link.zip(library.file_name()) {
        // A cache that cannot be written still serves, only more slowly.
        let _ = symlink(name, link);
    }
    Ok(library)
}

/// The program or shared library that has the code at this address.
fn file_of_code(address: usize) -> Option<PathBuf> {
    fs::read_to_string("/proc/self/maps").ok()?.lines().find_map(|mapping| {
        let (start, end) = mapping.split_once(' ')?.0.split_once('-')?;
        let [start, end] = [start, end].map(|bound| usize::from_str_radix(bound, 16).ok());
        // If the file has been replaced, the path ends with " (deleted)", and is not found.
        let path = &mapping[mapping.find('/')?..];
        (start?..end?).contains(&address).then(|| path.into())
    })
}

/// Differs whenever a file is written or replaced, even if its time of modification is put back.
fn version_of(path: &Path) -> Option<String> {
    let file = fs::metadata(path).ok()?;
    let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
    Some(format!("{path:?} {} {} {} {times:?}", file.dev(), file.ino(), file.len()))
}

fn file_name(kind: &str, key: &[&str]) -> String {
    let digest = key.iter().fold(Sha256::new(), Digest::chain_update).finalize();
    format!("{kind}-{digest:.24x}.so")
}

/// The library for this Verilog, which is compiled unless the cache has it.
fn compiled(cache: &Path, verilog: &str, flags: &str, quiet: bool) -> Result<PathBuf, Error> {
    let sources = compile::sources(verilog);
    let texts = sources.iter().map(|(_, text)| &**text);
    let key: Vec<_> = texts.chain([flags, compile::MAKE_FLAGS, env::consts::ARCH]).collect();
    let library = cache.join(file_name("card", &key));
    if library.exists() {
        return Ok(library);
    }
    compile::find_tools()?;

    let say = |text: &str| {
        if !quiet {
            eprintln!("{text}");
        }
    };
    say("Compiling the card with Verilator; this is done once, and takes about half a minute.");
    let began = Instant::now();
    fs::create_dir_all(cache).map_err(Error::writing(cache))?;
    // One process compiles and the others wait. The lock ends with the process that holds it.
    let lock_path = library.with_extension("lock");
    let lock = File::create(&lock_path).map_err(Error::writing(&lock_path))?;
    lock.lock().map_err(Error::writing(&lock_path))?;
    if !library.exists() {
        compile::compile(&sources, flags, &library)?;
    }
    let _ = fs::remove_file(lock_path);
    say(&format!("Compiled in {} s: {}", began.elapsed().as_secs(), library.display()));
    Ok(library)
}

fn cache_folder() -> Result<PathBuf, Error> {
    let given = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    // There is no falling back on the shared temporary folder: what lies in the cache gets run.
    let cache = given.or_else(|| Some(env::home_dir()?.join(".cache"))).ok_or(Error::NoCache)?;
    Ok(cache.join("ueloop"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logic_is_found_in_the_running_program() {
        let export: fn() -> String = ueloop_hdl::verilog::card;
        assert_eq!(file_of_code(export as usize), Some(env::current_exe().unwrap()));
        assert_eq!(file_of_code(0), None);
    }

    #[test]
    fn a_rebuilt_program_differs_even_with_the_same_size_and_time() {
        let folder = tempfile::tempdir().unwrap();
        let (path, built) = (folder.path().join("program"), folder.path().join("built"));
        let versions = ["old", "new"].map(|contents| {
            fs::write(&built, contents).unwrap();
            File::open(&built).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
            fs::rename(&built, &path).unwrap();
            assert_eq!(version_of(&path), version_of(&path));
            version_of(&path).unwrap()
        });
        assert_ne!(versions[0], versions[1]);
    }
}
