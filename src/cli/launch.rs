//! Starts a compiled program: directly, or under qemu if it is for another architecture.

use std::env;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use mxc_backend::Target;

use crate::error::{Error, Result};

pub enum Launcher {
    Direct,
    Emulator {
        qemu: PathBuf,
        /// Where the target's libc is, unless qemu is to decide.
        libraries: Option<PathBuf>,
    },
}

impl Launcher {
    pub fn find(target: &Target) -> Result<Launcher> {
        if target.is_host() {
            return Ok(Launcher::Direct);
        }
        let architecture = target.triple().architecture;
        let name = format!("qemu-{architecture}");
        let path = env::var_os("PATH").unwrap_or_default();
        let mut candidates =
            env::split_paths(&path).flat_map(|dir| [dir.join(&name), dir.join(format!("{name}-static"))]);
        let qemu = candidates.find(|file| file.is_file()).ok_or_else(|| {
            Error::input(format!(
                "running {architecture} code here needs `{name}`, which is not on the PATH\n\
                 install it (on Debian or Ubuntu: apt install qemu-user)"
            ))
        })?;
        let usual = PathBuf::from(format!("/usr/{architecture}-linux-gnu"));
        let libraries = (usual.is_dir() && env::var_os("QEMU_LD_PREFIX").is_none()).then_some(usual);
        Ok(Launcher::Emulator { qemu, libraries })
    }

    pub fn command(&self, executable: &Path) -> Command {
        let Launcher::Emulator { qemu, libraries } = self else { return Command::new(executable) };
        let mut command = Command::new(qemu);
        if let Some(libraries) = libraries {
            command.arg("-L").arg(libraries);
        }
        command.arg(executable);
        command
    }
}

/// The status as a shell reports it.
pub fn shell_status(status: ExitStatus) -> u8 {
    status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)) as u8
}
