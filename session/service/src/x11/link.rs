//! The adapter's end of the socket, which notices when the service hangs.

use std::{
    io::{BufRead, BufReader, Write},
    os::{
        fd::{AsFd, BorrowedFd},
        unix::net::UnixStream,
    },
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use halflight_host::{backlight::Device, now, places::Places, usage::ProcessUsage};
use halflight_protocols::runtime_dir;

use crate::adapter::{
    self, PATIENCE,
    messages::{Brightness, Order, PROTOCOL, Report, line},
};

pub struct Link {
    orders: BufReader<UnixStream>,
    pub brightness: Option<Brightness>,
    /// By when the service must be heard from, and whether it has been asked yet.
    answer_due: Option<(Duration, bool)>,
    usage: ProcessUsage,
}

impl Link {
    pub fn connect() -> Result<Self> {
        let stream = UnixStream::connect(adapter::socket_path(&runtime_dir()?)).context("cannot reach the service")?;
        ensure!(adapter::is_trusted(&stream), "the service's socket is not this user's");
        stream.set_write_timeout(Some(2 * PATIENCE))?;
        let usage = ProcessUsage::from_now();
        let mut link = Self { orders: BufReader::new(stream), brightness: None, answer_due: None, usage };
        link.send(&Report::Hello { protocol: PROTOCOL, desktop: "X11".into() })?;
        Ok(link)
    }

    pub fn send(&mut self, report: &Report) -> Result<()> {
        self.write(&line(report))
    }

    /// Sends a report of pixels, and with it what this process has used since the last.
    pub fn send_with_usage(&mut self, report: &Report) -> Result<()> {
        let usage = self.usage.take();
        let used = Report::Used { cpu_us: usage.cpu.as_micros() as u32, wakeups: usage.wakeups as u32 };
        self.write(&[line(&used), line(report)].concat())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.orders.get_mut().write_all(bytes).context("the service takes no reports")
    }

    /// Whether an order has been read from the socket, and waits here.
    pub fn has_order(&self) -> bool {
        !self.orders.buffer().is_empty()
    }

    /// Waits for the next order. `None` once the service has gone.
    pub fn receive(&mut self) -> Option<Order> {
        let mut line = String::new();
        self.orders.read_line(&mut line).ok()?;
        self.answer_due = None;
        Order::parse(&line)
    }

    /// Something has happened that a live service would answer.
    pub fn expect_answer(&mut self) {
        self.answer_due.get_or_insert((now() + PATIENCE, false));
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.answer_due.map(|(due, _)| due)
    }

    pub fn handle_timeout(&mut self) -> Result<()> {
        let Some((_, has_asked)) = self.answer_due.take_if(|(due, _)| *due <= now()) else { return Ok(()) };
        ensure!(!has_asked, "the service does not answer");
        self.answer_due = Some((now() + PATIENCE, true));
        self.send(&Report::Ping)
    }

    pub fn restore_brightness(&self) -> Result<()> {
        let Some(Brightness { device, step, is_dimmed: true, .. }) = &self.brightness else { return Ok(()) };
        let mut device = Device::open(&Places::from_environment(), device)?;
        device.write(device.read()?, *step)
    }
}

impl AsFd for Link {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.orders.get_ref().as_fd()
    }
}
