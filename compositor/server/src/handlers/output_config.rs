//! Takes a new arrangement of the outputs from a client, all of it or none.

use std::sync::{Mutex, MutexGuard, PoisonError};

use halflight_host::settings::Scale;
use smithay::{
    output::Mode,
    reexports::{
        wayland_protocols_wlr::output_management::v1::server::{
            zwlr_output_configuration_head_v1::{self as head, ZwlrOutputConfigurationHeadV1},
            zwlr_output_configuration_v1::{Error, Request, ZwlrOutputConfigurationV1},
            zwlr_output_head_v1::ZwlrOutputHeadV1,
        },
        wayland_server::{Resource, WEnum},
    },
};

use super::serve::{Init, serve};
use crate::{outputs::Wish, state::State};

/// No output lies further than this from the origin.
const FURTHEST: i32 = 1 << 20;
/// A custom mode means the output's own that is this near it, in mHz.
const RATE_TOLERANCE: u32 = 1000;

pub struct Configuration(Mutex<Draft>);

struct Draft {
    serial: u32,
    used: bool,
    wishes: Vec<(String, Wish)>,
}

impl Configuration {
    pub(super) fn new(serial: u32) -> Self {
        Self(Mutex::new(Draft { serial, used: false, wishes: Vec::new() }))
    }

    fn draft(&self) -> MutexGuard<'_, Draft> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn name_of(head: &ZwlrOutputHeadV1) -> String {
    head.data::<String>().cloned().unwrap_or_default()
}

fn configure(
    state: &mut State,
    object: &ZwlrOutputConfigurationV1,
    request: Request,
    data: &Configuration,
    init: Init,
) {
    let mut draft = data.draft();
    let (name, enabled) = match request {
        Request::Destroy => return,
        Request::EnableHead { id, head } => {
            init.init(id, (object.clone(), name_of(&head)));
            (name_of(&head), true)
        }
        Request::DisableHead { head } => (name_of(&head), false),
        _ if std::mem::replace(&mut draft.used, true) => {
            return object.post_error(Error::AlreadyUsed, "it was applied or tested");
        }
        _ if draft.serial != state.protocols.output_managers.serial => return object.cancelled(),
        _ if state.is_possible(&draft.wishes)
            && (matches!(request, Request::Test) || state.try_wishes(&draft.wishes)) =>
        {
            return object.succeeded();
        }
        _ => return object.failed(),
    };
    if draft.wishes.iter().any(|(each, _)| *each == name) {
        return object.post_error(Error::AlreadyConfiguredHead, "a head is configured once");
    }
    draft.wishes.extend(state.head(&name).map(|head| (name.clone(), Wish { enabled, ..head.wish })));
}

fn configure_head(
    state: &mut State,
    object: &ZwlrOutputConfigurationHeadV1,
    request: head::Request,
    (configuration, name): &(ZwlrOutputConfigurationV1, String),
    _: Init,
) {
    let Some(mut draft) = configuration.data::<Configuration>().map(Configuration::draft) else { return };
    let Some((_, wish)) = draft.wishes.iter_mut().find(|(each, _)| each == name) else { return };
    match request {
        head::Request::SetMode { mode } => wish.mode = mode.data::<Mode>().copied().unwrap_or(wish.mode),
        head::Request::SetCustomMode { width, height, refresh } if width > 0 && height > 0 && refresh >= 0 => {
            let asked = Mode { size: (width, height).into(), refresh };
            let is_near = |mode: &Mode| {
                mode.size == asked.size && (refresh == 0 || mode.refresh.abs_diff(refresh) < RATE_TOLERANCE)
            };
            wish.mode =
                state.head(name).and_then(|head| head.output.modes().into_iter().find(is_near)).unwrap_or(asked);
        }
        head::Request::SetCustomMode { .. } => object.post_error(head::Error::InvalidCustomMode, "a mode has a size"),
        head::Request::SetPosition { x, y } => wish.position = Some((x, y).into()),
        head::Request::SetTransform { transform: WEnum::Value(transform) } => wish.transform = transform.into(),
        head::Request::SetTransform { .. } => {
            object.post_error(head::Error::InvalidTransform, "there is no such transform")
        }
        // Clients can be told only whole 120ths.
        head::Request::SetScale { scale } if scale > 0.0 => wish.scale = (scale * 120.0).round() / 120.0,
        head::Request::SetScale { .. } => object.post_error(head::Error::InvalidScale, "a scale is above zero"),
        _ => {}
    }
}

impl State {
    fn is_possible(&self, wishes: &[(String, Wish)]) -> bool {
        let is_sound = |(name, wish): &(String, Wish)| {
            let has_mode =
                self.heads.iter().any(|head| head.output.name() == *name && head.output.modes().contains(&wish.mode));
            let is_near =
                wish.position.is_none_or(|at| at.x.unsigned_abs().max(at.y.unsigned_abs()) <= FURTHEST as u32);
            has_mode && is_near && Scale::RANGE.contains(&wish.scale)
        };
        let is_enabled = |head: &crate::outputs::Head| {
            wishes.iter().find(|(name, _)| *name == head.output.name()).map_or(head.wish, |(_, wish)| *wish).enabled
        };
        wishes.iter().all(is_sound) && self.heads.iter().any(is_enabled)
    }

    fn try_wishes(&mut self, wishes: &[(String, Wish)]) -> bool {
        let before: Vec<_> = self.heads.iter().map(|head| head.wish).collect();
        for (name, wish) in wishes {
            let Some(head) = self.head(name) else { continue };
            let output = head.output.clone();
            if std::mem::replace(&mut head.wish, *wish).mode != wish.mode {
                self.halflight.note_picked_mode(&output);
            }
        }
        let Err(error) = self.apply_wishes() else { return true };
        tracing::warn!("{error:#}");
        self.heads.iter_mut().zip(before).for_each(|(head, wish)| head.wish = wish);
        self.refresh_outputs();
        false
    }
}

serve!(ZwlrOutputConfigurationV1, Configuration, requests: configure);
serve!(ZwlrOutputConfigurationHeadV1, (ZwlrOutputConfigurationV1, String), requests: configure_head);
