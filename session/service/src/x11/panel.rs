//! Carries out the service's orders on the X server's panel.

use std::path::PathBuf;

use anyhow::{Context, Result};
use halflight_host::settings::Layers;
use x11rb::protocol::Event;

use super::{
    active_window::ActiveWindow,
    gamma::{Gamma, Table},
    link::Link,
    rate,
    screen::Screen,
    server::{Place, Server},
};
use crate::{
    adapter::messages::{Order, Report},
    home_rate::millihertz,
};

pub struct Panel<'a> {
    server: &'a Server,
    /// The settings may say which output is the panel.
    layers: Layers,
    active_window: ActiveWindow<'a>,
    lit: Option<(Place, Gamma<'a>)>,
    is_on: bool,
    /// It is watched from the first sample until the order to stop.
    screen: Option<Screen<'a>>,
    /// Where the sample that is wanted goes, and the most damage that may take its place.
    wanted_sample: Option<(PathBuf, u64)>,
    /// The service watches for it. We do too while the panel is off, since input lights it.
    wants_input: bool,
    /// The rate that the service last asked for, and the user's.
    ordered_rate: Option<(f32, f32)>,
}

impl<'a> Panel<'a> {
    pub fn new(server: &'a Server, layers: Layers) -> Result<Self> {
        let active_window = ActiveWindow::watch(server)?;
        Ok(Self {
            server,
            layers,
            active_window,
            lit: None,
            is_on: true,
            screen: None,
            wanted_sample: None,
            wants_input: false,
            ordered_rate: None,
        })
    }

    /// Finds the panel afresh, and tells the service.
    pub(super) fn describe(&mut self, link: &mut Link) -> Result<()> {
        if let Err(error) = self.find() {
            return link.send(&Report::NoPanel { cause: format!("{error:#}") });
        }
        self.recompose(link)?;
        self.is_on = self.server.ask_is_on()();
        self.server.watch_input(self.wants_input || !self.is_on)?;
        let Some((place, _)) = &self.lit else { return Ok(()) };
        link.send(&Report::Panel(place.facts(self.server, self.is_on)))?;
        self.report_night_light(link)?;
        self.report_apps(link)
    }

    fn report_night_light(&self, link: &mut Link) -> Result<()> {
        match &self.lit {
            Some((_, gamma)) => link.send(&Report::NightLight { ramps: gamma.night_light() }),
            None => Ok(()),
        }
    }

    /// Another client has written the table.
    fn report_other_table(&self, link: &mut Link) -> Result<()> {
        link.send(&Report::Recomposed)?;
        self.report_night_light(link)
    }

    /// While the focus is on another monitor, the app that last had it on the panel still counts.
    fn report_apps(&self, link: &mut Link) -> Result<()> {
        match self.lit.as_ref().and_then(|(place, _)| self.active_window.apps_in(place.area)) {
            Some(apps) => link.send(&Report::Windows { apps, curve_ends_scan_out: false, content: None }),
            None => Ok(()),
        }
    }

    fn find(&mut self) -> Result<()> {
        let found = self.server.find_panel(&self.layers.load_at_start().unwrap_or_default())?;
        if let (Some((place, _)), Some(found)) = (&mut self.lit, &found)
            && place.crtc == found.crtc
        {
            if !place.has_area_of(found) {
                self.screen = None;
            }
            *place = found.clone();
            return Ok(());
        }
        self.screen = None;
        self.release()?;
        self.lit = None;
        let place = found.context("the X server has no output that is on")?;
        let gamma = Gamma::open(self.server, place.crtc)?;
        self.lit = Some((place, gamma));
        Ok(())
    }

    pub fn release(&mut self) -> Result<()> {
        self.set_curve(None).map(drop)
    }

    /// Unless the user has picked another since.
    pub fn restore_rate(&mut self) -> Result<()> {
        let Some((hz, home_hz)) = self.ordered_rate.take() else { return Ok(()) };
        match self.server.find_panel(&self.layers.load_at_start().unwrap_or_default())? {
            Some(place) if millihertz(place.refresh_hz) == millihertz(hz) => rate::set(self.server, &place, home_hz),
            _ => Ok(()),
        }
    }

    fn set_curve(&mut self, curve: Option<Table>) -> Result<bool> {
        self.lit.as_mut().map_or(Ok(false), |(_, gamma)| gamma.set(curve))
    }

    pub(super) fn recompose(&mut self, link: &mut Link) -> Result<()> {
        if let Some((_, gamma)) = &mut self.lit
            && gamma.recompose()?
        {
            self.report_other_table(link)?;
        }
        Ok(())
    }

    pub(super) fn obey(&mut self, order: Order, link: &mut Link) -> Result<()> {
        match order {
            Order::Pong => {}
            Order::Sample { file, max_patch_pixels, .. } => self.wanted_sample = Some((file, max_patch_pixels)),
            Order::Stop => {
                self.wanted_sample = None;
                self.screen = None;
            }
            Order::Picture { file, rects } => match self.screen().and_then(|screen| screen.copy(&file, &rects)) {
                Ok(()) => link.send_with_usage(&Report::Picture { rects })?,
                Err(error) => link.send(&Report::Failed { cause: format!("{error:#}") })?,
            },
            Order::Curve { serial, channels } => {
                // The server answers once the kernel has, which is at the vblank.
                let was_written = self.set_curve(Some(channels))?;
                link.send(&Report::Shown { serial })?;
                if was_written {
                    self.report_other_table(link)?;
                }
            }
            Order::Redraw { serial } => {
                if let Some((place, _)) = &self.lit {
                    self.server.redraw(place)?;
                }
                link.send(&Report::Shown { serial })?;
            }
            Order::Rate { serial, hz, home_hz } => {
                if let Some((place, _)) = &self.lit {
                    match rate::set(self.server, place, hz) {
                        Ok(()) => self.ordered_rate = Some((hz, home_hz)),
                        Err(error) => tracing::debug!("{error:#}"),
                    }
                }
                self.describe(link)?;
                link.send(&Report::Shown { serial })?;
            }
            Order::RestoreRate => self.restore_rate()?,
            Order::Release => self.release()?,
            Order::Brightness { backlight } => link.brightness = backlight,
            Order::WatchInput => {
                self.wants_input = true;
                self.server.watch_input(true)?;
            }
        }
        Ok(())
    }

    pub(super) fn handle_event(&mut self, event: &Event, link: &mut Link) -> Result<()> {
        match event {
            Event::DamageNotify(damage) => {
                if let Some(screen) = &mut self.screen {
                    screen.note_damage(damage.area);
                    if screen.has_changed() {
                        link.expect_answer();
                    }
                }
                Ok(())
            }
            Event::PropertyNotify(change) if self.active_window.is_changed_by(change) => self.report_apps(link),
            Event::RandrNotify(_) | Event::RandrScreenChangeNotify(_) => self.describe(link),
            Event::XinputRawMotion(_) | Event::XinputRawKeyPress(_) | Event::XinputRawButtonPress(_) => {
                if std::mem::take(&mut self.wants_input) {
                    link.send(&Report::Input)?;
                }
                self.describe(link)
            }
            _ => Ok(()),
        }
    }

    fn screen(&mut self) -> Result<&mut Screen<'a>> {
        let (place, _) = self.lit.as_ref().context("no output is on")?;
        let screen = match self.screen.take() {
            Some(screen) => screen,
            None => Screen::watch(self.server, place.area)?,
        };
        Ok(self.screen.insert(screen))
    }

    /// Call it once all events have been handled, so that one sample has all of their damage. Returns whether one was due.
    pub(super) fn sample_if_due(&mut self, link: &mut Link) -> Result<bool> {
        if !self.is_on || self.screen.as_ref().is_some_and(|screen| !screen.has_changed()) {
            return Ok(false);
        }
        let Some((file, max_patch_pixels)) = self.wanted_sample.take() else { return Ok(false) };
        let is_on = self.server.ask_is_on();
        let report = self.screen().and_then(|screen| screen.sample(&file, max_patch_pixels));
        link.send_with_usage(&report.unwrap_or_else(|error| Report::Failed { cause: format!("{error:#}") }))?;
        if !is_on() {
            self.describe(link)?;
        }
        Ok(true)
    }
}
