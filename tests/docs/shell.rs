//! Runs the commands of a page, in a directory that stands for the root of the checkout.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::Verdict;
use crate::blocks::matches;
use crate::support::{Ending, can_run_aarch64, has_tools, isolated, mxc, python_with_numpy, root, run};

/// Stands on each side of a command's status in the output of a session.
const MARK: char = '\x1e';

pub struct Shell {
    directory: tempfile::TempDir,
    path: Vec<PathBuf>,
}

impl Shell {
    pub fn new() -> Shell {
        let directory = tempfile::tempdir().unwrap();
        assert!(
            Command::new("cp").arg("-R").arg(root().join("examples")).arg(directory.path()).status().unwrap().success()
        );
        for name in ["benchmarks", "tests"] {
            symlink(root().join(name), directory.path().join(name)).unwrap();
        }
        let mut path = vec![Path::new(env!("CARGO_BIN_EXE_mxc")).parent().unwrap().to_owned()];
        path.extend(env::split_paths(&env::var_os("PATH").unwrap()));
        Shell { directory, path }
    }

    /// Whether the block at `place` can have what it needs.
    pub fn provide(&mut self, place: &str, need: &str) -> bool {
        match need {
            "aarch64" => can_run_aarch64(place),
            "numpy" => {
                python_with_numpy(place).map(|python| self.path.insert(1, python.parent().unwrap().into())).is_some()
            }
            tool => has_tools(place, &[tool]),
        }
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.directory.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub fn script(&self, text: &str, status: i32) -> Verdict {
        let ending = self.bash(&format!("set -e -o pipefail\n{text}"));
        expect_status(text.trim_end(), ending.status.unwrap_or(-1), status, &ending.stdout)
    }

    /// Lines of `$ command`, each with what it prints. `status` is that of the last.
    pub fn session(&self, text: &str, status: i32) -> Verdict {
        let steps = steps(text)?;
        let report = format!("status=$?; printf '{MARK}%d{MARK}' $status; (exit $status)");
        let printed =
            self.bash(&steps.iter().map(|(command, _)| format!("{command}{report}\n")).collect::<String>()).stdout;
        let mut parts = printed.split(MARK);
        for (index, (command, expected)) in steps.iter().enumerate() {
            let (command, output) = (command.trim_end(), parts.next().unwrap_or_default());
            let found = parts.next().ok_or(format!("the shell ended early, at `{command}`\n{output}"))?;
            match steps.get(index + 1) {
                Some((next, _)) if next.contains("$?") => {}
                next => expect_status(command, found.parse().unwrap(), next.map_or(status, |_| 0), output)?,
            }
            let tidy = |text: &str| text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
            if !matches(&tidy(expected), &tidy(output)) {
                return Err(format!("`{command}` printed\n{output}\nin place of\n{expected}"));
            }
        }
        Ok(())
    }

    /// Has mxc and cargo read the arguments of their commands, and stop at a `--help` after them.
    pub fn check_flags(&self, text: &str) -> Verdict {
        for line in text.replace("\\\n", " ").lines() {
            let words = line.trim_start_matches("$ ").split_whitespace().map(|word| word.trim_matches(['"', '\'']));
            let words: Vec<_> = words.take_while(|word| !word.starts_with(['#', '|', '&', '<', '>'])).collect();
            let (before, after) = words.split_at(words.iter().position(|&word| word == "--").unwrap_or(words.len()));
            let mut commands = Vec::new();
            match before {
                ["mxc", args @ ..] => commands.push(mxc(args.iter().copied())),
                ["cargo", args @ ..] => {
                    commands.push(Command::new(env!("CARGO")));
                    commands[0].args(args);
                    if matches!(args, ["run"] | ["run", "--release"]) {
                        commands.push(mxc(after.iter().skip(1).copied()));
                    }
                }
                _ => {}
            }
            for mut command in commands {
                let ending = run(command.arg("--help"), "");
                expect_status(line, ending.status.unwrap_or(-1), 0, &ending.stderr)?;
            }
        }
        Ok(())
    }

    /// Both streams go to `stdout`, and the directory is the home too.
    fn bash(&self, script: &str) -> Ending {
        let mut command = isolated("timeout");
        command.args(["120", "bash", "-c", &format!("exec 2>&1\n{script}")]).current_dir(&self.directory);
        run(command.env("PATH", env::join_paths(&self.path).unwrap()).env("HOME", self.directory.path()), "")
    }
}

/// The commands of a session, with their outputs.
fn steps(text: &str) -> Result<Vec<(String, String)>, String> {
    let mut steps: Vec<(String, String)> = Vec::new();
    for line in text.split_inclusive('\n') {
        match (line.strip_prefix("$ "), steps.last_mut()) {
            (Some(command), _) => steps.push((command.into(), String::new())),
            (None, Some((command, _))) if command.ends_with("\\\n") => command.push_str(line),
            (None, Some((_, output))) => output.push_str(line),
            (None, None) => return Err("a `console` block opens with `$ `".into()),
        }
    }
    Ok(steps)
}

fn expect_status(command: &str, found: i32, expected: i32, output: &str) -> Verdict {
    (found == expected).then_some(()).ok_or(format!("`{command}` ended with status {found}, not {expected}\n{output}"))
}
