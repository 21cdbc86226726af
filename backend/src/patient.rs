//! Reading and writing a descriptor that another process may have made non-blocking.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd};

/// Waits where the stream within would fail because the other end is not ready.
pub struct Patient<T>(pub T);

impl<T: AsFd> Patient<T> {
    fn retry<R>(&mut self, events: i16, mut attempt: impl FnMut(&mut T) -> io::Result<R>) -> io::Result<R> {
        loop {
            match attempt(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    let mut request = libc::pollfd { fd: self.0.as_fd().as_raw_fd(), events, revents: 0 };
                    // SAFETY: there is one request. If the call fails, the next attempt says why.
                    unsafe { libc::poll(&mut request, 1, -1) };
                }
                result => return result,
            }
        }
    }
}

impl<T: AsFd + Read> Read for Patient<T> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.retry(libc::POLLIN, |stream| stream.read(bytes))
    }
}

impl<T: AsFd + Write> Write for Patient<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(libc::POLLOUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(libc::POLLOUT, T::flush)
    }
}
