//! The connected outputs: which are on, in what mode, and where.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use anyhow::Result;
use halflight_host::{backlight::is_built_in, settings::OutputRule};
use smithay::{
    output::{Mode, Output, Scale},
    reexports::wayland_server::{
        backend::GlobalId,
        protocol::{wl_output::WlOutput, wl_surface::WlSurface},
    },
    utils::{Logical, Point, Transform},
};

use crate::{
    backend::{Backend, Mounting},
    frame::Flight,
    shell::{Change, Rect, area_of},
    state::{State, insert},
};

/// A client may still bind a global that has just been withdrawn, so it is kept this long.
const GLOBAL_GRACE: Duration = Duration::from_secs(5);

/// What the settings, or a client such as wlr-randr, ask of an output.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wish {
    pub enabled: bool,
    pub mode: Mode,
    /// `None` puts it to the right of the others.
    pub position: Option<Point<i32, Logical>>,
    pub transform: Transform,
    pub scale: f64,
}

impl Wish {
    fn of(output: &Output, rule: &OutputRule) -> Self {
        let usual = output.preferred_mode().unwrap_or(Mode { size: (1, 1).into(), refresh: 60_000 });
        let chosen = rule.mode.and_then(|choice| {
            let size = (i32::from(choice.size.0), i32::from(choice.size.1)).into();
            let refresh = choice.hz.map_or(usual.refresh, |hz| (hz * 1000.0) as i32);
            let modes = output.modes().into_iter().filter(|mode| mode.size == size);
            let found = modes.min_by_key(|mode| mode.refresh.abs_diff(refresh));
            if found.is_none() {
                tracing::warn!("{} has no mode of {}x{}; its own is used", output.name(), size.w, size.h);
            }
            found
        });
        let mounted = output.user_data().get::<Mounting>().map_or(Transform::Normal, |mounting| mounting.0);
        let turns = [Transform::Normal, Transform::_90, Transform::_180, Transform::_270];
        Self {
            enabled: rule.enabled.unwrap_or(true),
            mode: chosen.unwrap_or(usual),
            position: rule.position.map(|[x, y]| (i32::from(x), i32::from(y)).into()),
            transform: rule.rotation.map_or(mounted, |rotation| turns[usize::from(rotation.0) % 4]),
            scale: rule.scale.map_or(1.0, |scale| scale.0),
        }
    }
}

pub struct Head {
    pub output: Output,
    pub wish: Wish,
    /// What the settings last asked, so that reloading them does not undo a client's choice.
    ruled: Wish,
    /// `None` while the output is no part of the desktop.
    global: Option<GlobalId>,
    pub powered: bool,
    /// Whether the backend has been told that the panel is on.
    pub lit: bool,
    pub flight: Option<Flight>,
    /// When to release clients whose commit made no frame.
    pub callbacks_due: Option<Duration>,
    /// For each window that a maximum rate paces: when it may next draw.
    pub paced: HashMap<WlSurface, Duration>,
    /// The surfaces that have been told that they are on this output.
    pub entered: HashSet<WlSurface>,
    /// The frame on the panel was drawn while the session was locked.
    pub shows_lock: bool,
    pub failing: bool,
}

impl Head {
    fn new(output: Output, wish: Wish) -> Self {
        Self {
            output,
            wish,
            ruled: wish,
            global: None,
            powered: true,
            lit: true,
            flight: None,
            callbacks_due: None,
            paced: HashMap::new(),
            entered: HashSet::new(),
            shows_lock: false,
            failing: false,
        }
    }

    pub fn is_on(&self) -> bool {
        self.global.is_some()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.flight.as_ref().and_then(|flight| flight.arrives).into_iter().chain(self.callbacks_due).min()
    }
}

impl State {
    /// The outputs that make up the desktop.
    pub fn outputs(&self) -> impl Iterator<Item = &Output> {
        self.heads.iter().filter(|head| head.is_on()).map(|head| &head.output)
    }

    pub fn head(&mut self, name: &str) -> Option<&mut Head> {
        self.heads.iter_mut().find(|head| head.output.name() == name)
    }

    /// The output that a client names, unless it has gone.
    pub fn output_of(&self, resource: &WlOutput) -> Option<Output> {
        Output::from_resource(resource).filter(|output| self.outputs().any(|each| each == output))
    }

    pub fn output_at(&self, point: Point<f64, Logical>) -> Option<&Output> {
        self.outputs().find(|output| area_of(output).to_f64().contains(point))
    }

    /// The output that the user is working on.
    pub fn current_output(&self) -> Option<&Output> {
        self.outputs().find(|output| self.shell.layout().current_screen() == Some(&output.name()))
    }

    /// Asks the backend what is connected. An error means that nothing could be turned on.
    pub fn find_outputs(&mut self) -> Result<()> {
        let found = self.backend.outputs();
        for index in (0..self.heads.len()).rev() {
            if !found.contains(&self.heads[index].output) {
                self.turn_off(index);
                tracing::info!("{} was unplugged", self.heads.remove(index).output.name());
            }
        }
        for output in found {
            if self.head(&output.name()).is_none() {
                let wish = Wish::of(&output, self.settings.output(&output.name()));
                self.heads.push(Head::new(output, wish));
            }
        }
        self.heads.sort_by_key(|head| !is_built_in(&head.output.name()));
        match self.apply_wishes() {
            Err(error) if self.outputs().next().is_some() => tracing::warn!("{error:#}"),
            outcome => outcome?,
        }
        Ok(())
    }

    pub fn follow_output_rules(&mut self) {
        for head in &mut self.heads {
            let ruled = Wish::of(&head.output, self.settings.output(&head.output.name()));
            if std::mem::replace(&mut head.ruled, ruled) != ruled {
                head.wish = ruled;
            }
        }
        self.refresh_outputs();
    }

    pub fn refresh_outputs(&mut self) {
        if let Err(error) = self.apply_wishes() {
            tracing::warn!("{error:#}");
        }
    }

    /// Makes the outputs as they are wished, as far as it can.
    pub fn apply_wishes(&mut self) -> Result<()> {
        // The card is another session's. Coming back calls this again.
        if !self.halflight.is_active() {
            return Ok(());
        }
        let is_seen = |head: &Head| !(self.halflight.is_lid_shut() && is_built_in(&head.output.name()));
        let mut wanted: Vec<_> = self.heads.iter().map(|head| head.wish.enabled && is_seen(head)).collect();
        // Windows need somewhere to be, and a user who unplugs the only enabled output a picture.
        if !wanted.contains(&true)
            && let Some(first) = wanted.first_mut()
        {
            *first = true;
        }
        for (index, &on) in wanted.iter().enumerate() {
            let head = &self.heads[index];
            if !on || self.backend.needs_restart(&head.output, head.wish.mode) {
                self.turn_off(index);
            }
        }
        let mut outcome = Ok(());
        for index in (0..wanted.len()).filter(|&index| wanted[index]) {
            let Head { output, wish, .. } = &self.heads[index];
            let scale = if wish.scale.fract() == 0.0 {
                Scale::Integer(wish.scale as i32)
            } else {
                Scale::Fractional(wish.scale)
            };
            let now = (output.current_mode(), output.current_transform(), output.current_scale().fractional_scale());
            if now != (Some(wish.mode), wish.transform, wish.scale) {
                output.change_current_state(Some(wish.mode), Some(wish.transform), Some(scale), None);
            }
            if !self.heads[index].is_on() {
                outcome = self.turn_on(index).and(outcome);
            }
        }
        self.place_outputs();
        self.outputs_changed();
        outcome
    }

    fn place_outputs(&self) {
        let (placed, free): (Vec<_>, Vec<_>) =
            self.heads.iter().filter(|head| head.is_on()).partition(|head| head.wish.position.is_some());
        // Those with no position go from left to right, each to the first gap that fits it.
        let mut taken: Vec<Rect> = Vec::new();
        for head in placed.into_iter().chain(free) {
            let mut area = Rect::new(head.wish.position.unwrap_or_default(), area_of(&head.output).size);
            while let Some(other) = taken.iter().find(|other| head.wish.position.is_none() && other.overlaps(area)) {
                area.loc.x = other.loc.x + other.size.w;
            }
            if head.output.current_location() != area.loc {
                head.output.change_current_state(None, None, None, Some(area.loc));
            }
            taken.push(area);
        }
    }

    fn turn_on(&mut self, index: usize) -> Result<()> {
        let output = self.heads[index].output.clone();
        self.backend.enable(&output)?;
        let (renderer, surface) = self.backend.parts(&output);
        if let Err(error) = self.halflight.add_output(renderer, &output, surface) {
            self.backend.disable(&output);
            return Err(error.into());
        }
        if matches!(self.backend, Backend::Nested(_)) {
            self.halflight.show_light(&output);
        }
        self.heads[index].global = Some(output.create_global::<Self>(&self.display));
        Ok(())
    }

    fn turn_off(&mut self, index: usize) {
        let head = &mut self.heads[index];
        let Some(global) = head.global.take() else { return };
        head.entered.drain().for_each(|surface| head.output.leave(&surface));
        *head = Head { ruled: head.ruled, ..Head::new(head.output.clone(), head.wish) };
        self.halflight.remove_output(&head.output);
        self.backend.disable(&head.output);
        self.protocols.forget_output(&head.output);
        self.shell.close_layers_on(&head.output);
        self.display.disable_global::<Self>(global.clone());
        let _ = insert(&self.event_loop, calloop::timer::Timer::from_duration(GLOBAL_GRACE), move |_, (), state| {
            state.display.remove_global::<Self>(global.clone());
            calloop::timer::TimeoutAction::Drop
        });
    }

    fn outputs_changed(&mut self) {
        self.shell.note(Change::Layout);
        self.size_lock_surfaces();
        self.announce_outputs();
        self.keep_pointer_on_screen();
    }
}
