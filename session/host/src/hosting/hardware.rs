//! Follows what happens to the machine: backlights, chargers, sleep, the console and the lid.

use calloop::{LoopHandle, channel::Event};
use halflight_controller::{Controller, Seat};

use super::{Access, Host, with_host};
use crate::{
    lid,
    logind::{Sleep, SleepWatch},
    sources::insert,
    supply, uevent,
};

impl Host {
    /// Follows backlights, drivers and sleep. None is needed for a picture, so a failure only warns.
    pub fn watch_hardware<D: 'static>(&mut self, event_loop: &LoopHandle<'static, D>, access: Access<D>) {
        self.sources.keep_or_warn(uevent::watch(event_loop, "backlight", move |data| {
            with_host(access, data, Self::follow_backlights);
        }));
        self.chargers = supply::chargers_online(&self.places);
        self.sources.keep_or_warn(uevent::watch(event_loop, "power_supply", move |data| {
            with_host(access, data, Self::follow_chargers);
        }));
        self.sources.keep_or_warn(uevent::watch(event_loop, "drm", move |data| {
            with_host(access, data, Self::apply_all_choices);
        }));
        let (sleep_watch, sleeps) = SleepWatch::start();
        self.sleep_watch = Some(sleep_watch);
        self.sources.keep_or_warn(insert(event_loop, sleeps, move |event, (), data| {
            if let (Event::Msg(sleep), Some(host)) = (event, access(data)) {
                host.sleeping = matches!(sleep, Sleep::Soon(_));
                host.follow_presence();
            }
        }));
    }

    /// A backlight has been written, or has come or gone.
    fn follow_backlights(&mut self) {
        let mut has_changed = false;
        for output in &mut self.outputs {
            if output.find_backlight(&self.places, &self.settings) {
                output.load_profile(&self.places, &self.settings);
                has_changed = true;
            }
        }
        if has_changed {
            self.put_main_output_first();
            self.apply_all_choices();
        }
        self.drive_all(|controller, _| controller.handle_backlight_changed());
    }

    fn follow_chargers(&mut self) {
        let chargers = supply::chargers_online(&self.places);
        if std::mem::replace(&mut self.chargers, chargers) != chargers {
            self.drive_all(Controller::handle_power_change);
        }
        // Power tools turn the driver's dimming on and off with the charger.
        self.apply_all_choices();
    }

    /// Leaving the seat restores the brightness before it returns.
    pub fn set_seat(&mut self, seat: Seat) {
        self.seat = seat;
        self.follow_presence();
    }

    pub fn seat(&self) -> Seat {
        self.seat
    }

    pub fn set_lid_shut(&mut self, shut: bool) {
        self.lid_shut = shut;
        self.follow_presence();
    }

    pub fn is_lid_shut(&self) -> bool {
        self.lid_shut
    }

    /// Asks the lid, for moments when no switch event has said.
    pub fn read_lid(&mut self) {
        self.set_lid_shut(lid::is_shut(&self.places));
    }

    pub fn set_powered(&mut self, name: &str, powered: bool) {
        if let Some(index) = self.index_of(name) {
            self.outputs[index].set_powered(powered);
            self.follow_presence();
        }
    }

    pub(super) fn follow_presence(&mut self) {
        for output in &mut self.outputs {
            output.follow(self.seat, self.sleeping, self.lid_shut);
        }
        self.apply_all_choices();
    }
}
