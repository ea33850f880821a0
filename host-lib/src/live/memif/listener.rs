//! The Unix socket that clients connect to.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags};
use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

const FLAGS: SocketFlags = SocketFlags::NONBLOCK.union(SocketFlags::CLOEXEC);

pub struct Listener {
    socket: OwnedFd,
    /// Its file and that file's inode, unless its name is an abstract one.
    file: Option<(PathBuf, u64)>,
}

impl Listener {
    /// A name that starts with `@` is an abstract one.
    pub fn bind(name: &Path) -> io::Result<Self> {
        let abstract_name = name.as_os_str().as_bytes().strip_prefix(b"@");
        let address = match abstract_name {
            Some(name) => SocketAddrUnix::new_abstract_name(name)?,
            None => SocketAddrUnix::new(name)?,
        };
        if abstract_name.is_none() && is_left_by_a_killed_server(name, &address) {
            std::fs::remove_file(name)?;
        }
        let socket = new_socket()?;
        net::bind(&socket, &address)
            .map_err(|e| if e == Errno::ADDRINUSE { Errno::EXIST } else { e })?;
        let file = abstract_name.is_none().then(|| Some((name.to_owned(), inode(name)?))).flatten();
        let listener = Self { socket, file };
        net::listen(&listener.socket, 16)?;
        Ok(listener)
    }

    pub fn interest(&self) -> PollFd<'_> {
        PollFd::new(&self.socket, PollFlags::IN)
    }

    pub fn accept(&self) -> Option<OwnedFd> {
        net::accept_with(&self.socket, FLAGS).ok()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Some((path, _)) = self.file.take().filter(|(path, ours)| inode(path) == Some(*ours))
        {
            // A file that cannot be removed is replaced by the next server.
            let _ = std::fs::remove_file(path);
        }
    }
}

fn new_socket() -> Result<OwnedFd, Errno> {
    net::socket_with(AddressFamily::UNIX, SocketType::SEQPACKET, FLAGS, None)
}

fn inode(path: &Path) -> Option<u64> {
    path.symlink_metadata().ok().map(|file| file.ino())
}

fn is_left_by_a_killed_server(path: &Path, address: &SocketAddrUnix) -> bool {
    path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket())
        && new_socket().and_then(|probe| net::connect(probe, address)) == Err(Errno::CONNREFUSED)
}
