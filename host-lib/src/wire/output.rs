//! Output files that appear whole or not at all, and never in place of an input.

use std::collections::HashSet;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use rustix::io::Errno;
use tempfile::TempPath;

const BUFFER_OCTETS: usize = 1 << 16;
/// As many symbolic links as Linux follows.
const MAX_LINKS: usize = 40;
const NEW_FILE_MODE: u32 = 0o666;
const OWN_DESCRIPTORS: &str = "/proc/self/fd";

/// Why an output could not be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OutputError {
    /// The output and an input are one file.
    #[error("{} is also an input; give the output another name", path.display())]
    IsInput {
        /// The output's name.
        path: PathBuf,
    },
    /// The output is named `-`.
    #[error(
        "standard output carries the results, so an output cannot be `-`; name a file or a named pipe"
    )]
    Dash,
    /// Two outputs are one file.
    #[error("{} is named for two outputs; give each its own file", path.display())]
    Shared {
        /// The second output's name.
        path: PathBuf,
    },
    /// The system refused.
    #[error("cannot write {}: {cause}", path.display())]
    Io {
        /// The output's name.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
}

/// Fails if `path` is one of `inputs` under any name. The input `-` is standard input, and no
/// output may have that name.
pub fn refuse_input(path: &Path, inputs: &[PathBuf]) -> Result<(), OutputError> {
    if path == Path::new("-") {
        return Err(OutputError::Dash);
    }
    let Some(output) = fs::metadata(path).ok().filter(Metadata::is_file) else { return Ok(()) };
    let mut known = inputs.iter().filter_map(|input| input_metadata(input).ok());
    if known.any(|input| (input.dev(), input.ino()) == (output.dev(), output.ino())) {
        return Err(OutputError::IsInput { path: path.to_owned() });
    }
    Ok(())
}

/// Fails if two of these outputs are one file under any names: only the last written would remain.
pub fn refuse_shared(outputs: &[&Option<PathBuf>]) -> Result<(), OutputError> {
    let mut taken = HashSet::new();
    let mut named = outputs.iter().copied().flatten();
    match named.find(|path| destination(path).is_ok_and(|file| !taken.insert(file))) {
        Some(path) => Err(OutputError::Shared { path: path.clone() }),
        None => Ok(()),
    }
}

/// The one name of the file that writing to `path` would reach, which need not exist yet.
fn destination(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let folder = fs::canonicalize(folder_of(&path))?;
        let name = path.file_name().filter(|_| !path.as_os_str().as_bytes().ends_with(b"/"));
        path = folder.join(name.ok_or(Errno::ISDIR)?);
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(Errno::LOOP.into())
}

fn input_metadata(input: &Path) -> io::Result<Metadata> {
    if input == Path::new("-") {
        File::from(io::stdin().as_fd().try_clone_to_owned()?).metadata()
    } else {
        fs::metadata(input)
    }
}

/// A file that takes its name at [`commit`](Self::commit). Until then, and if it is dropped, an
/// older file of that name stays whole.
#[derive(Debug)]
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    draft: Draft,
}

#[derive(Debug)]
enum Draft {
    /// A pipe or a device, which is written directly.
    None,
    /// A file with no name, of which even a killed process leaves nothing.
    Unnamed { target: PathBuf },
    /// For file systems that have no unnamed files.
    Named { target: PathBuf, name: TempPath },
}

impl OutputFile {
    /// Starts the file, unless it is one of `inputs`; see [`refuse_input`].
    pub fn create(path: impl AsRef<Path>, inputs: &[PathBuf]) -> Result<Self, OutputError> {
        let path = path.as_ref().to_owned();
        refuse_input(&path, inputs)?;
        match open_draft(&path) {
            Ok((file, draft)) => {
                Ok(Self { path, writer: BufWriter::with_capacity(BUFFER_OCTETS, file), draft })
            }
            Err(cause) => Err(OutputError::Io { path, cause }),
        }
    }

    /// The name that the file will have.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file itself, for a caller that does its own buffering.
    #[cfg(feature = "live")]
    pub(super) fn unbuffered(&mut self) -> io::Result<&File> {
        self.writer.flush().map(|()| self.writer.get_ref())
    }

    /// Names the file in an error from writing to it.
    pub fn error(&self, cause: io::Error) -> OutputError {
        OutputError::Io { path: self.path.clone(), cause }
    }

    /// If it would replace an older file, it takes the name NAME.failed.EXTENSION beside that one
    /// instead, which it returns.
    pub fn spare_older(&mut self, inputs: &[PathBuf]) -> Result<Option<PathBuf>, OutputError> {
        match &mut self.draft {
            Draft::Unnamed { target } | Draft::Named { target, .. } if target.is_file() => {
                let older = target.clone();
                target.set_extension("");
                target.add_extension("failed");
                target.add_extension(older.extension().unwrap_or_default());
                self.path.clone_from(target);
                refuse_input(target, inputs).map(|()| Some(target.clone()))
            }
            _ => Ok(None),
        }
    }

    /// Puts the file in place.
    pub fn commit(self) -> Result<(), OutputError> {
        let Self { path, writer, draft } = self;
        publish(writer, draft).map_err(|cause| OutputError::Io { path, cause })
    }
}

impl Write for OutputFile {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        self.writer.write(octets)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn open_draft(path: &Path) -> io::Result<(File, Draft)> {
    let older = fs::metadata(path).ok();
    if older.as_ref().is_some_and(|older| !older.is_file()) {
        return Ok((File::options().write(true).open(path)?, Draft::None));
    }
    if older.is_some() {
        // Renaming would get round a write protection.
        File::options().write(true).open(path)?;
    }
    // A symbolic link stays, and the file that it points to is replaced.
    let target = destination(path)?;
    let folder = folder_of(&target);
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let (file, draft) = match rustix::fs::open(folder, flags, Mode::from_raw_mode(NEW_FILE_MODE)) {
        Ok(file) if Path::new(OWN_DESCRIPTORS).is_dir() => (file.into(), Draft::Unnamed { target }),
        _ => {
            let mode = Permissions::from_mode(NEW_FILE_MODE);
            let (file, name) = draft_names().permissions(mode).tempfile_in(folder)?.into_parts();
            (file, Draft::Named { target, name })
        }
    };
    if let Some(older) = older {
        file.set_permissions(older.permissions())?;
    }
    Ok((file, draft))
}

fn publish(writer: BufWriter<File>, draft: Draft) -> io::Result<()> {
    let file = writer.into_inner()?;
    let (target, name) = match draft {
        Draft::None => return Ok(()),
        Draft::Named { target, name } => (target, name),
        Draft::Unnamed { target } => {
            // A link cannot replace a file, so it gets a passing name first.
            let source = format!("{OWN_DESCRIPTORS}/{}", file.as_raw_fd());
            let link = draft_names().make_in(folder_of(&target), |name| {
                Ok(rustix::fs::linkat(CWD, &source, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
            })?;
            (target, link.into_temp_path())
        }
    };
    file.sync_data()?;
    Ok(name.persist(target)?)
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(Path::new("/"))
}

fn draft_names() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".ueloop-");
    builder
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draft(path: &Path) -> OutputFile {
        let mut file = OutputFile::create(path, &[]).unwrap();
        file.write_all(b"new").unwrap();
        file.flush().unwrap();
        file
    }

    #[test]
    fn an_older_file_stays_whole_until_the_commit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        drop(draft(&path));
        let file = draft(&path);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        file.commit().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn an_input_is_refused_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let [input, hard, soft] = ["in", "hard", "soft"].map(|name| folder.path().join(name));
        fs::write(&input, "precious").unwrap();
        fs::hard_link(&input, &hard).unwrap();
        std::os::unix::fs::symlink(&input, &soft).unwrap();
        for name in [&input, &hard, &soft, &folder.path().join("./in")] {
            let result = OutputFile::create(name, std::slice::from_ref(&input));
            assert!(matches!(result, Err(OutputError::IsInput { .. })), "{name:?}");
        }
    }

    #[test]
    fn a_symbolic_link_and_the_older_permissions_are_kept() {
        let folder = tempfile::tempdir().unwrap();
        let [real, link] = ["real", "link"].map(|name| folder.path().join(name));
        fs::write(&real, "old").unwrap();
        fs::set_permissions(&real, Permissions::from_mode(0o640)).unwrap();
        std::os::unix::fs::symlink(&real, &link).unwrap();
        draft(&link).commit().unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&real).unwrap(), b"new");
        assert_eq!(fs::metadata(&real).unwrap().mode() & 0o777, 0o640);
    }

    #[test]
    fn a_link_to_a_file_that_is_not_there_yet_is_followed() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("link");
        std::os::unix::fs::symlink("real", &link).unwrap();
        draft(&link).commit().unwrap();
        assert_eq!(fs::read(folder.path().join("real")).unwrap(), b"new");
    }

    #[test]
    fn two_outputs_are_refused_under_any_names() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        fs::create_dir(path("inner")).unwrap();
        std::os::unix::fs::symlink("out", path("link")).unwrap();
        std::os::unix::fs::symlink(".", path("here")).unwrap();
        let with_out = |name| refuse_shared(&[&Some(path("out")), &None, &Some(path(name))]);
        for name in ["out", "inner/../out", "link", "here/out"] {
            assert!(matches!(with_out(name), Err(OutputError::Shared { .. })), "{name}");
        }
        with_out("inner/out").unwrap();
    }

    #[test]
    fn a_folder_or_a_missing_folder_is_refused_at_the_start() {
        let folder = tempfile::tempdir().unwrap();
        for path in ["", "absent/out", "absent/"].map(|name| folder.path().join(name)) {
            let error = OutputFile::create(&path, &[]).unwrap_err().to_string();
            assert!(error.starts_with(&format!("cannot write {}: ", path.display())), "{error}");
        }
    }
}
