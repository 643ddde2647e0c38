//! Applies the settings to the keyboard, touchpads and mice.

use halflight_host::settings::{Settings, keys};
use smithay::{
    input::keyboard::XkbConfig,
    reexports::input::{AccelProfile, Device, DeviceCapability},
};

use crate::state::State;

/// A device refuses the options that it lacks, which is no fault.
fn configure(device: &mut Device, Settings { touchpad, mouse, .. }: &Settings) {
    if device.config_tap_finger_count() > 0 {
        let _ = device.config_tap_set_enabled(touchpad.tap);
        let _ = device.config_scroll_set_natural_scroll_enabled(touchpad.natural_scroll);
        let _ = device.config_dwt_set_enabled(touchpad.disable_while_typing);
        let _ = device.config_accel_set_speed(touchpad.speed_percent.0 / 50.0 - 1.0);
    } else if device.has_capability(DeviceCapability::Pointer) {
        let profile = if mouse.acceleration { AccelProfile::Adaptive } else { AccelProfile::Flat };
        let _ = device.config_accel_set_profile(profile);
        let _ = device.config_accel_set_speed(mouse.speed_percent.0 / 50.0 - 1.0);
        let _ = device.config_scroll_set_natural_scroll_enabled(mouse.natural_scroll);
        let _ = device.config_left_handed_set(mouse.left_handed);
    }
}

impl State {
    pub fn add_device(&mut self, mut device: Device) {
        configure(&mut device, &self.settings);
        device.led_update(self.input.keyboard.led_state().into());
        self.input.devices.push(device);
    }

    pub fn configure_input(&mut self) {
        let settings = &self.settings;
        self.input.bindings = keys::with_defaults(&settings.keys);
        for device in &mut self.input.devices {
            configure(device, settings);
        }
        let wanted = settings.keyboard.clone();
        let keyboard = self.input.keyboard.clone();
        keyboard.change_repeat_info(wanted.repeat_rate.0 as i32, wanted.repeat_delay_ms.0 as i32);
        let names = [wanted.layout, wanted.variant, wanted.options].map(|name| name.replace('\0', ""));
        if std::mem::replace(&mut self.input.keymap, names.clone()) != names {
            let [layout, variant, options] = &names;
            let options = Some(options.clone()).filter(|options| !options.is_empty());
            if keyboard.set_xkb_config(self, XkbConfig { layout, variant, options, ..XkbConfig::default() }).is_err() {
                tracing::warn!(
                    "there is no keyboard layout {layout:?} with variant {variant:?}, so the layout stays as it was"
                );
            }
        }
    }
}
