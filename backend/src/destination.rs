//! What the name of an output stands for, and so how it must be written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::FromRawFd;
use std::path::{self, Path, PathBuf};

use crate::Patient;

/// As many symbolic links as Linux follows.
const MAX_LINKS: usize = 40;

pub enum Destination {
    /// A regular file or none yet, behind any symbolic links. It can be replaced in one step.
    File(PathBuf),
    /// A device, a pipe or an open descriptor, which can only be written to.
    Stream(Stream),
}

pub enum Stream {
    /// One of this process's descriptors, named as `/dev/stdout` or `/dev/fd/3` names one. To open that name would give
    /// a file a second position, apart from the one that the shell goes on writing at.
    Descriptor(i32),
    Other(PathBuf),
}

impl Destination {
    pub fn of(name: &Path) -> io::Result<Destination> {
        let mut path = path::absolute(name)?;
        for _ in 0..MAX_LINKS {
            let kind = match fs::symlink_metadata(&path) {
                Ok(file) => file.file_type(),
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Destination::File(path)),
                Err(error) => return Err(error),
            };
            if kind.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            } else if kind.is_file() {
                return Ok(Destination::File(path));
            } else if !kind.is_symlink() {
                return Ok(Destination::Stream(Stream::Other(path)));
            }
            let directory = fs::canonicalize(path.parent().unwrap_or(&path))?;
            if directory.starts_with("/proc") && directory.ends_with("fd") {
                let is_own = fs::canonicalize("/proc/self").is_ok_and(|own| directory.starts_with(own));
                let number = path.file_name().and_then(|name| name.to_str()?.parse().ok()).filter(|_| is_own);
                return Ok(Destination::Stream(number.map_or(Stream::Other(path), Stream::Descriptor)));
            }
            path = directory.join(fs::read_link(&path)?);
        }
        Err(io::Error::from_raw_os_error(libc::ELOOP))
    }
}

impl Stream {
    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        Patient(self.open()?).write_all(bytes)
    }

    fn open(&self) -> io::Result<File> {
        match self {
            // SAFETY: `fcntl` takes any number, and nothing else owns the descriptor that it makes.
            Stream::Descriptor(number) => match unsafe { libc::fcntl(*number, libc::F_DUPFD_CLOEXEC, 0) } {
                -1 => Err(io::Error::last_os_error()),
                copy => Ok(unsafe { File::from_raw_fd(copy) }),
            },
            // Another process's descriptor may be that of a file, which must keep what it holds.
            Stream::Other(path) => File::options().write(true).append(path.is_file()).open(path),
        }
    }
}
