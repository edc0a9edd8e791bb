//! A folder with a database, the commands that work on it, and its server.

use std::fs::{self, File};
use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

pub const ENUMD: &str = env!("CARGO_BIN_EXE_enumd");
pub const UK: &str = "4.4.e164.arpa";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The head of a zone file, four lines long.
pub fn head(origin: &str) -> String {
    format!(
        "$ORIGIN {origin}.\n$TTL 3600\n@ SOA ns.example.com. admin.example.com. 1 7200 900 1209600 300\n@ NS ns.example.com.\n"
    )
}

/// The name of a number under e164.arpa.
pub fn name_of(number: &str) -> String {
    number.chars().rev().filter(char::is_ascii_digit).flat_map(|digit| [digit, '.']).collect::<String>()
        + "e164.arpa."
}

/// The data of a SIP record, as it is exported.
pub fn sip(preference: u16, user: &str) -> String {
    format!(r#"100 {preference} "u" "E2U+sip" "!^.*$!sip:{user}!" ."#)
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(40);
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} isn't in:\n{text}");
}

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// Runs a program to its end. One that isn't installed fails the test.
pub fn run(command: &mut Command, input: &[u8]) -> Run {
    let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn())
        .unwrap_or_else(|error| panic!("can't run {:?}: {error}", command.get_program()));
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_vec());
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Run { status: output.status.code().unwrap_or(-1), out: text(&output.stdout), err: text(&output.stderr) }
}

pub struct Site(tempfile::TempDir);

impl Site {
    /// With an empty configuration, which keeps the machine's own from being read.
    pub fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.configure("");
        site
    }

    /// With these zones, each given by its name and the records after its head.
    pub fn with(zones: &[(&str, &str)]) -> Self {
        let site = Self::new();
        for (origin, records) in zones {
            site.write("first.zone", head(origin) + records);
            site.ok(&["import", "first.zone"]);
        }
        site
    }

    pub fn uk() -> Self {
        Self::with(&[(UK, "")])
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), content).unwrap();
    }

    pub fn configure(&self, toml: &str) {
        self.write("enumd.toml", toml);
    }

    pub fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.0.path());
        for variable in ["ENUMD_CONFIG", "ENUMD_DB", "ENUMD_LOG", "RUST_LOG", "SUDO_USER"] {
            command.env_remove(variable);
        }
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
        run(&mut self.command(ENUMD, arguments), input.as_ref())
    }

    /// The output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, 0, "{arguments:?}: {run:?}");
        run.out
    }

    /// The findings of a command that must be refused.
    #[track_caller]
    pub fn refused(&self, arguments: &[&str]) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, 1, "{arguments:?}: {run:?}");
        run.err
    }

    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> serde_json::Value {
        serde_json::from_str(&self.run(&[arguments, &["--json"]].concat()).out).unwrap()
    }

    /// The data of a target's own records.
    pub fn records(&self, target: &str) -> Vec<String> {
        let shown: serde_json::Value =
            serde_json::from_str(&self.run(&["show", target, "--json"]).out).unwrap_or_default();
        shown["records"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|record| record["data"].as_str().unwrap().to_owned())
            .collect()
    }

    pub fn lookup(&self, number: &str) -> String {
        self.run(&["lookup", number]).out.trim_end().to_owned()
    }

    /// Starts a program whose output goes to a file of its own.
    pub fn spawn(&self, program: &str, arguments: &[&str]) -> Process {
        let (file, log) = tempfile::NamedTempFile::new_in(self.0.path()).unwrap().keep().unwrap();
        let copy: File = file.try_clone().unwrap();
        let child = self.command(program, arguments).stdin(Stdio::null()).stdout(file).stderr(copy).spawn();
        Process { child: child.unwrap_or_else(|error| panic!("can't run {program}: {error}")), log }
    }

    pub fn serve(&self) -> Server {
        self.serve_on("127.0.0.1:0")
    }

    pub fn serve_on(&self, address: &str) -> Server {
        let mut process = self.spawn(ENUMD, &["serve", "--workers", "2", "--listen", address]);
        process.await_log(" ready ");
        Server { address: process.listening("DNS"), process }
    }
}

/// Killed when dropped.
pub struct Process {
    pub child: Child,
    log: PathBuf,
}

impl Process {
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    #[track_caller]
    pub fn await_log(&mut self, part: &str) {
        wait_until(part, || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            self.log().contains(part) || has_ended && panic!("it ended:\n{}", self.log())
        });
    }

    /// Where enumd's log says that it listens for `protocol`.
    pub fn listening(&self, protocol: &str) -> SocketAddr {
        let log = self.log();
        let (_, rest) = log.split_once(&format!("listening for {protocol} address=")).unwrap();
        rest.split_whitespace().next().unwrap().parse().unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- log ---\n{}", self.log());
        }
        // A server may have children of its own, which only it can end.
        if self.child.try_wait().is_ok_and(|status| status.is_none()) {
            self.signal(Signal::SIGTERM);
            let deadline = Instant::now() + Duration::from_secs(10);
            while self.child.try_wait().is_ok_and(|status| status.is_none()) && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        let _ = (self.child.kill(), self.child.wait());
    }
}

pub struct Server {
    pub address: SocketAddr,
    pub process: Process,
}
