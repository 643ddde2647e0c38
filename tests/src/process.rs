//! A child process whose output is collected, and which ends with its test.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex},
    thread,
};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};

use crate::wait_for;

pub struct Process {
    child: Child,
    name: String,
    lines: Arc<Mutex<Vec<String>>>,
    /// How many lines [`Self::expect`] has used up.
    seen: usize,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        let lines = Arc::new(Mutex::new(Vec::new()));
        let streams: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for stream in streams {
            let lines = lines.clone();
            thread::spawn(move || {
                BufReader::new(stream).lines().map_while(Result::ok).for_each(|line| lines.lock().unwrap().push(line))
            });
        }
        Self { child, name, lines, seen: 0 }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn say(&mut self, line: &str) {
        // One that has ended is found out by what it then fails to say.
        let _ = writeln!(self.child.stdin.as_ref().unwrap(), "{line}");
    }

    /// Its standard output and error so far.
    pub fn lines(&self) -> Vec<String> {
        self.lines.lock().unwrap().clone()
    }

    pub fn count(&self, text: &str) -> usize {
        self.lines().iter().filter(|line| line.contains(text)).count()
    }

    /// Waits for a line with `text`, after the last one that was expected.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        assert!(!text.is_empty(), "any line would do, and none may come");
        let find = |lines: &Vec<String>| lines.iter().skip(self.seen).position(|line| line.contains(text));
        let lines = wait_for(&format!("{text:?} from {}", self.name), || self.lines(), |lines| find(lines).is_some());
        self.seen += find(&lines).unwrap() + 1;
        lines[self.seen - 1].clone()
    }

    /// Makes [`Self::expect`] look only at lines still to come.
    pub fn skip(&mut self) {
        self.seen = self.lines().len();
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for(&format!("{} to end", self.name), || self.child.try_wait().unwrap(), Option::is_some).unwrap()
    }

    #[track_caller]
    pub fn end(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }

    pub fn cpu_seconds(&self) -> f64 {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.id())).unwrap().flatten();
        let figures = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("schedstat")).ok());
        figures.map(|line| line.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9).sum()
    }

    /// How often any of its threads has gone to sleep.
    pub fn wakeups(&self) -> u64 {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.id())).unwrap().flatten();
        let statuses = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("status")).ok());
        statuses.map(|status| figure_in(&status, "voluntary_ctxt_switches")).sum()
    }
}

/// A figure from `/proc/PID/status`, such as `VmHWM` in kB.
pub fn figure(id: u32, name: &str) -> u64 {
    figure_in(&std::fs::read_to_string(format!("/proc/{id}/status")).unwrap(), name)
}

fn figure_in(status: &str, name: &str) -> u64 {
    let line = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

impl Drop for Process {
    fn drop(&mut self) {
        if thread::panicking() {
            let lines = self.lines();
            eprintln!("--- {} said:\n{}", self.name, lines[lines.len().saturating_sub(25)..].join("\n"));
        }
        // Asked first, so that a compositor leaves the brightness as it found it.
        if self.child.try_wait().unwrap().is_none() {
            self.signal(Signal::TERM);
            let ended = (0..150).any(|_| {
                crate::sleep(0.02);
                self.child.try_wait().unwrap().is_some()
            });
            if !ended {
                let _ = self.child.kill();
                let _ = self.child.wait();
            }
        }
    }
}
