//! The kernel's backlight, for a compositor that hosts a controller by itself.

use halflight_controller::{Capabilities, Controller};
use halflight_host::{
    backlight::{self, Driver},
    places::Places,
    profile,
    settings::OutputRule,
};
use halflight_profiles::Profile;

use crate::{Error, controller::engine::Panel};

/// A built-in panel's backlight, written through sysfs or logind on a thread of its own. It keeps
/// the record from which `halflightctl restore` recovers after a crash. It reads no settings and
/// opens no socket.
pub struct SysfsBacklight(Driver);

impl std::fmt::Debug for SysfsBacklight {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SysfsBacklight").finish_non_exhaustive()
    }
}

impl SysfsBacklight {
    /// Finds the backlight of the connector with this name, such as `eDP-1`, and makes the
    /// controller for `panel` with it and with the built-in profiles. `wake` is called from another
    /// thread whenever [`Self::serve`] has work.
    pub fn open(
        connector: &str,
        panel: Panel,
        capabilities: Capabilities,
        wake: impl Fn() + Send + 'static,
    ) -> Result<(Self, Controller), Error> {
        let places = Places::from_environment();
        let folder = profile::connector_named(&places, connector);
        let rule = OutputRule::default();
        let mut controller = Controller::new(panel, capabilities);
        let driver = backlight::choose(&places, &rule, connector, folder.as_deref())
            .and_then(|(device, twin)| Driver::start(&places, device, twin, &mut controller, wake))
            .map_err(|error| Error::Start(format!("{connector}: {error:#}")))?;
        let profile = Profile::new(profile::machine(&places, &rule, connector, folder.as_deref()), Vec::new());
        let model = profile.apply(controller.engine().panel().clone());
        controller.set_model(crate::now(), &model);
        Ok((Self(driver), controller))
    }

    /// Carries out the controller's orders. Call it after every event. It blocks only while the
    /// user's brightness is being put back, as after [`Controller::set_presence`].
    pub fn serve(&self, controller: &mut Controller) {
        self.0.serve(controller);
    }

    /// Puts the user's brightness back, and lets go of the device.
    pub fn close(self, controller: &mut Controller) {
        self.0.hand_back(controller);
    }
}
