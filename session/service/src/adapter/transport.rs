//! The orders that go to an adapter, and the pixels that it leaves in shared memory.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use halflight_controller::{CaptureOrder, Commit, CommitOutcome, TableOrder, TableReport};
use halflight_engine::{Glance, GlanceLayout, PixelFormat, Pixels, Rect, Region};
use halflight_host::{now, shared_memory::SharedMemory};

use super::{
    messages::{Order, PanelFacts},
    rate::PanelRate,
};
use crate::output_loop::{Change, PATCH_SHARE, Transport};

#[derive(Clone, Copy)]
enum Memory {
    Sample,
    Picture,
}

pub struct AdapterTransport {
    pub rate: PanelRate,
    size: (u32, u32),
    format: PixelFormat,
    samples_by_grids: bool,
    orders: Vec<Order>,
    /// Each has one order under way at most, so nothing is read while it is written.
    sample_memory: SharedMemory,
    picture_memory: SharedMemory,
    sample: Option<Glance>,
    copy: Option<Result<Change>>,
    /// The pixels of the latest report, one rectangle after another.
    held: Option<(Memory, Vec<Rect>)>,
    is_picture_ordered: bool,
    /// That of the latest commit, and its time.
    serial: u32,
    committed_at: Duration,
    is_commit_shown: bool,
}

fn layout_for(size: (u32, u32), samples_by_grids: bool) -> GlanceLayout {
    if samples_by_grids { GlanceLayout::of_grids(size.0, size.1) } else { GlanceLayout::new(size.0, size.1) }
}

impl AdapterTransport {
    pub fn new(facts: &PanelFacts) -> Result<Self> {
        let size = (facts.width, facts.height);
        let pixels = Rect::of_size(size).area();
        let samples = Rect::of_size(layout_for(size, facts.samples_by_grids).size()).area();
        let share =
            |pixels: u64| SharedMemory::new(4 * pixels as usize).context("cannot share memory with the adapter");
        let rate = PanelRate::new(facts);
        // No commit has the serial 0.
        let orders = Vec::from_iter(rate.reminder(0));
        Ok(Self {
            rate,
            size,
            format: facts.format.into(),
            samples_by_grids: facts.samples_by_grids,
            orders,
            sample_memory: share(samples.max(pixels / PATCH_SHARE))?,
            picture_memory: share(pixels)?,
            sample: None,
            copy: None,
            held: None,
            is_picture_ordered: false,
            serial: 0,
            committed_at: Duration::ZERO,
            is_commit_shown: true,
        })
    }

    pub fn take_orders(&mut self) -> Vec<Order> {
        std::mem::take(&mut self.orders)
    }

    pub fn is_latest_commit(&self, serial: u32) -> bool {
        serial == self.serial
    }

    /// The latest commit has reached the panel.
    pub fn handle_shown(&mut self) {
        self.is_commit_shown = true;
    }

    /// The time of a commit that has not been shown yet.
    pub fn waiting_since(&self) -> Option<Duration> {
        (!self.is_commit_shown).then_some(self.committed_at)
    }

    pub fn sample_pixels(&self) -> u64 {
        Rect::of_size(self.layout().size()).area()
    }

    fn layout(&self) -> GlanceLayout {
        layout_for(self.size, self.samples_by_grids)
    }

    pub fn handle_sample(&mut self, damage: Vec<Rect>) -> Result<()> {
        let layout = self.layout();
        let pixels = Pixels::packed(Rect::of_size(layout.size()), self.sample_memory.bytes(), self.format);
        let sample = pixels.and_then(|pixels| match self.samples_by_grids {
            true => Glance::from_grids(layout, &pixels),
            false => Glance::from_samples(layout, pixels.to_picture().pixels().to_vec()),
        });
        let sample = sample.context("the sample does not fit its memory")?;
        self.copy = Some(Ok(Change::between(self.sample.as_ref(), &sample, Region::from_iter(damage))));
        self.sample = Some(sample);
        self.held = None;
        Ok(())
    }

    /// The pixels of `rects` have come in place of a sample.
    pub fn handle_patch(&mut self, rects: Vec<Rect>) -> Result<()> {
        // With no sample to patch, it answers an order from before a stop.
        let Some(sample) = &mut self.sample else { return Ok(()) };
        for part in unpack(&self.sample_memory, &rects, self.size, self.format)? {
            sample.update(&part);
        }
        let damage = Region::from_iter(rects.iter().copied());
        self.copy = Some(Ok(Change { pixels: damage.area(), damage }));
        self.held = Some((Memory::Sample, rects));
        Ok(())
    }

    pub fn handle_picture(&mut self, rects: Vec<Rect>) -> Result<()> {
        unpack(&self.picture_memory, &rects, self.size, self.format)?;
        if std::mem::take(&mut self.is_picture_ordered) {
            self.held = Some((Memory::Picture, rects));
        }
        Ok(())
    }

    pub fn handle_failure(&mut self, cause: String) {
        self.stop();
        self.copy = Some(Err(anyhow!(cause)));
    }

    fn stop(&mut self) {
        self.sample = None;
        self.held = None;
        self.is_picture_ordered = false;
        self.orders.push(Order::Stop);
        if let Err(error) = self.picture_memory.clear() {
            tracing::debug!("the last picture's memory was not freed: {error}");
        }
    }

    fn holds(&self, rects: &[Rect]) -> bool {
        let Some((_, held)) = &self.held else { return false };
        rects.iter().all(|&rect| held.iter().any(|own| own.intersection(rect) == Some(rect)))
    }
}

/// The pixels of `rects`, which lie one after another in `memory`.
fn unpack<'a>(
    memory: &'a SharedMemory,
    rects: &[Rect],
    size: (u32, u32),
    format: PixelFormat,
) -> Result<Vec<Pixels<'a>>> {
    let mut bytes = memory.bytes();
    let mut parts = Vec::new();
    for &rect in rects {
        let is_on_screen = rect.intersection(Rect::of_size(size)) == Some(rect);
        let part = if is_on_screen { Pixels::packed(rect, bytes, format) } else { None };
        parts.push(part.with_context(|| format!("{rect:?} is off the screen, or does not fit its memory"))?);
        bytes = &bytes[4 * rect.area() as usize..];
    }
    Ok(parts)
}

impl Transport for AdapterTransport {
    fn take_copy(&mut self) -> Option<Result<Change>> {
        self.copy.take()
    }

    fn sample(&self) -> Option<Glance> {
        self.sample.clone()
    }

    fn read(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        if !self.holds(rects) {
            if self.sample.is_some() && !self.is_picture_ordered {
                self.is_picture_ordered = true;
                self.held = None;
                self.orders.push(Order::Picture { file: self.picture_memory.path(), rects: rects.to_vec() });
            }
            return None;
        }
        let (memory, held) = self.held.as_ref()?;
        let memory = match memory {
            Memory::Sample => &self.sample_memory,
            Memory::Picture => &self.picture_memory,
        };
        let parts = unpack(memory, held, self.size, self.format).ok()?;
        let part_for = |&rect: &Rect| parts.iter().filter_map(|part| part.part(rect)).find(|part| part.rect() == rect);
        rects.iter().map(part_for).collect()
    }

    fn order_capture(&mut self, order: CaptureOrder) {
        match order {
            CaptureOrder::Start => {
                self.held.take_if(|(memory, _)| matches!(memory, Memory::Sample));
                let max_patch_pixels = Rect::of_size(self.size).area() / PATCH_SHARE;
                self.orders.push(Order::sample(self.layout(), self.sample_memory.path(), max_patch_pixels));
            }
            CaptureOrder::Stop => self.stop(),
            // No sample is under way when one is put off.
            CaptureOrder::Cancel => {}
        }
    }

    /// An adapter puts our curve under whatever else is in the table, so a claim always succeeds.
    fn order_table(&mut self, order: TableOrder) -> Option<TableReport> {
        match order {
            TableOrder::Claim => Some(TableReport::Granted),
            TableOrder::Release => {
                self.orders.push(Order::Release);
                None
            }
        }
    }

    fn commit(&mut self, commit: Commit) -> CommitOutcome {
        let serial = self.serial.wrapping_add(1);
        let order = match commit {
            Commit::Table(curves) => Some(Order::curve(serial, &curves)),
            Commit::Frame(frame) => {
                self.rate.order(serial, frame.rate.hz).or(frame.forced.then_some(Order::Redraw { serial }))
            }
        };
        let Some(order) = order else { return CommitOutcome::Unchanged };
        self.orders.push(order);
        self.serial = serial;
        self.committed_at = now();
        self.is_commit_shown = false;
        CommitOutcome::Queued
    }
}
