//! The session lock. Only its owner lifts it; if the owner dies, the screen stays locked and
//! black until another locker takes over.

use smithay::{
    output::Output,
    reexports::{
        wayland_protocols::ext::session_lock::v1::server::ext_session_lock_v1::{Error, ExtSessionLockV1, Request},
        wayland_server::{
            Dispatch, Resource,
            protocol::{wl_output::WlOutput, wl_surface::WlSurface},
        },
    },
    wayland::session_lock::{
        LockSurface, SessionLockHandler, SessionLockManagerState, SessionLockState, SessionLocker,
    },
};

use super::serve::{Init, serve};
use crate::{
    shell::{Change, area_of},
    state::State,
};

pub struct Lock {
    owner: ExtSessionLockV1,
    /// Until no output shows the desktop any more.
    unconfirmed: Option<SessionLocker>,
    surfaces: Vec<(Output, LockSurface)>,
}

impl Lock {
    fn living(&self) -> impl Iterator<Item = &(Output, LockSurface)> {
        self.surfaces.iter().filter(|(_, surface)| surface.alive())
    }

    pub fn surface_on(&self, output: &Output) -> Option<WlSurface> {
        self.living().find(|(each, _)| each == output).map(|(_, surface)| surface.wl_surface().clone())
    }

    pub fn focus(&self, output: Option<&Output>) -> Option<WlSurface> {
        self.surface_on(output?).or_else(|| self.surface_on(&self.living().next()?.0))
    }

    pub(super) fn forget(&mut self, output: &Output) {
        self.surfaces.retain(|(each, _)| each != output);
    }
}

impl State {
    pub fn size_lock_surfaces(&self) {
        for (output, surface) in self.protocols.lock.iter().flat_map(Lock::living) {
            let size = area_of(output).size;
            surface.with_pending_state(|state| state.size = Some((size.w as u32, size.h as u32).into()));
            surface.send_configure();
        }
    }

    /// Tells the locker once no panel shows the desktop, so that it is safe to sleep.
    pub fn confirm_lock(&mut self) {
        let is_safe = self.heads.iter().all(|head| !head.is_on() || !head.lit || head.shows_lock);
        if is_safe
            && let Some(lock) = &mut self.protocols.lock
            && let Some(locker) = lock.unconfirmed.take()
        {
            locker.lock();
        }
    }
}

impl SessionLockHandler for State {
    fn lock_state(&mut self) -> &mut SessionLockManagerState {
        &mut self.protocols.lock_manager
    }

    /// Dropping the locker refuses it.
    fn lock(&mut self, locker: SessionLocker) {
        if self.protocols.lock.as_ref().is_none_or(|lock| !lock.owner.is_alive()) {
            let owner = locker.ext_session_lock().clone();
            self.protocols.lock = Some(Lock { owner, unconfirmed: Some(locker), surfaces: Vec::new() });
            self.release_input();
            self.shell.note(Change::Layout);
            self.settle();
        }
    }

    fn unlock(&mut self) {
        self.protocols.lock = None;
        self.shell.note(Change::Layout);
    }

    fn new_surface(&mut self, surface: LockSurface, output: WlOutput) {
        let output = self.output_of(&output);
        // Even a surface that will never show is configured, and must get a size.
        surface.with_pending_state(|state| state.size = Some((1, 1).into()));
        let lock =
            self.protocols.lock.as_mut().filter(|lock| lock.owner.id().same_client_as(&surface.wl_surface().id()));
        if let Some((lock, output)) = lock.zip(output) {
            lock.forget(&output);
            lock.surfaces.push((output, surface));
            self.size_lock_surfaces();
            self.shell.note(Change::Layout);
        }
    }
}

/// Smithay would let any lock object unlock, even one that was refused.
fn guarded(state: &mut State, object: &ExtSessionLockV1, request: Request, data: &SessionLockState, init: Init) {
    let holds = state.protocols.lock.as_ref().is_some_and(|lock| lock.owner == *object && lock.unconfirmed.is_none());
    if matches!(request, Request::UnlockAndDestroy) && !holds {
        return object.post_error(Error::InvalidUnlock, "this object does not hold the lock");
    }
    if let (Some(client), display) = (object.client(), state.display.clone()) {
        <SessionLockManagerState as Dispatch<_, _, State>>::request(
            state, &client, object, request, data, &display, init,
        );
    }
}

serve!(ExtSessionLockV1, SessionLockState, requests: guarded);
