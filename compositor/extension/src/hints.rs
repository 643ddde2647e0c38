//! Serves `halflight_hints_v1`, and reads it together with `wp_content_type_v1`.

use std::{
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use halflight_engine::{ContentHint, Hints, Need};
use halflight_protocols::hints::server::{
    halflight_hints_manager_v1::{self as manager, HalflightHintsManagerV1},
    halflight_hints_v1::{Content, Error, HalflightHintsV1, Request},
};
use smithay::{
    reexports::{
        wayland_protocols::wp::content_type::v1::server::wp_content_type_v1::Type,
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, WEnum, Weak,
            protocol::wl_surface::WlSurface,
        },
    },
    wayland::{
        compositor::{Cacheable, SurfaceData, with_states},
        content_type::ContentTypeSurfaceCachedState,
    },
};

use crate::Halflight;

const MAX_REQUESTS_A_SECOND: u32 = 10_000;
const MAX_WAIT_MS: u32 = 3_600_000;

/// Makes a compositor's state serve `halflight_hints_v1`.
#[macro_export]
macro_rules! delegate_halflight {
    ($state:ty) => {
        $crate::smithay::reexports::wayland_server::delegate_global_dispatch!($state: [
            $crate::protocol::halflight_hints_manager_v1::HalflightHintsManagerV1: ()
        ] => $crate::Halflight);
        $crate::smithay::reexports::wayland_server::delegate_dispatch!($state: [
            $crate::protocol::halflight_hints_manager_v1::HalflightHintsManagerV1: ()
        ] => $crate::Halflight);
        $crate::smithay::reexports::wayland_server::delegate_dispatch!($state: [
            $crate::protocol::halflight_hints_v1::HalflightHintsV1: $crate::HintsData
        ] => $crate::Halflight);
    };
}

#[derive(Default, Clone)]
struct Cached {
    hints: Hints,
    /// The needs' times still count from the next commit.
    relative: bool,
}

impl Cacheable for Cached {
    fn commit(&mut self, _: &DisplayHandle) -> Self {
        if std::mem::take(&mut self.relative) {
            for need in &mut self.hints.needs {
                need.at += halflight_host::now();
            }
        }
        self.clone()
    }

    fn merge_into(self, into: &mut Self, _: &DisplayHandle) {
        *into = self;
    }
}

#[derive(Default)]
struct HasObject(AtomicBool);

fn set_has_object(states: &SurfaceData, has: bool) -> bool {
    states.data_map.get_or_insert_threadsafe(HasObject::default).0.swap(has, Ordering::Relaxed)
}

#[doc(hidden)]
#[derive(Debug)]
pub struct HintsData(Weak<WlSurface>, Mutex<(u64, u32)>);

impl HintsData {
    /// Counts a request against the current second.
    fn is_flooded(&self) -> bool {
        let second = halflight_host::now().as_secs();
        let mut tally = self.1.lock().unwrap_or_else(PoisonError::into_inner);
        *tally = (second, if tally.0 == second { tally.1 + 1 } else { 1 });
        tally.1 > MAX_REQUESTS_A_SECOND
    }
}

/// The hints of one surface, from both protocols.
pub(crate) fn current(states: &SurfaceData) -> Hints {
    let mut hints = Hints::default();
    let cached = &states.cached_state;
    if cached.has::<ContentTypeSurfaceCachedState>() {
        hints.content = match cached.get::<ContentTypeSurfaceCachedState>().current().content_type() {
            Type::Photo => Some(ContentHint::Photo),
            Type::Video => Some(ContentHint::Video),
            Type::Game => Some(ContentHint::Game),
            _ => None,
        };
    }
    if cached.has::<Cached>() {
        hints.merge(&cached.get::<Cached>().current().hints);
    }
    hints
}

fn needs(bytes: &[u8]) -> Option<Vec<Need>> {
    let (pairs, []) = bytes.as_chunks::<8>() else { return None };
    let need = |pair: &[u8; 8]| {
        let [wait, light] = [0, 1].map(|half| u32::from_ne_bytes(pair.as_chunks().0[half]));
        (wait <= MAX_WAIT_MS && light <= 1000)
            .then(|| Need { at: Duration::from_millis(wait.into()), light: light as f32 / 1000.0 })
    };
    Some(pairs).filter(|pairs| pairs.len() <= Hints::MAX_NEEDS)?.iter().map(need).collect()
}

fn apply(pending: &mut Cached, request: Request) -> Result<(), (Error, &'static str)> {
    match request {
        Request::SetContent { content } => {
            pending.hints.content = match content {
                WEnum::Value(Content::None) => None,
                WEnum::Value(Content::Text) => Some(ContentHint::Text),
                WEnum::Value(Content::ColourCritical) => Some(ContentHint::ColourCritical),
                _ => return Err((Error::InvalidContent, "the content is not in the enum")),
            }
        }
        Request::SetFrameRate { numerator: 0, .. } => pending.hints.frame_rate = None,
        Request::SetFrameRate { numerator, denominator } => {
            let rate = Some((f64::from(numerator) / f64::from(denominator)) as f32)
                .filter(|rate| Hints::FRAME_RATES.contains(rate));
            pending.hints.frame_rate =
                Some(rate.ok_or((Error::InvalidFrameRate, "the frame rate must be from 1 to 1000"))?);
        }
        Request::SetNeeds { needs: bytes } => {
            let rule = "give up to 64 pairs of a wait up to 3600000 ms and a light up to 1000";
            pending.hints.needs = needs(&bytes).ok_or((Error::InvalidNeeds, rule))?;
            pending.relative = true;
        }
        _ => *pending = Cached::default(),
    }
    Ok(())
}

impl<D> GlobalDispatch<HalflightHintsManagerV1, (), D> for Halflight
where
    D: GlobalDispatch<HalflightHintsManagerV1, ()> + Dispatch<HalflightHintsManagerV1, ()>,
{
    fn bind(
        _: &mut D,
        _: &DisplayHandle,
        _: &Client,
        new: New<HalflightHintsManagerV1>,
        (): &(),
        init: &mut DataInit<'_, D>,
    ) {
        init.init(new, ());
    }
}

impl<D> Dispatch<HalflightHintsManagerV1, (), D> for Halflight
where
    D: Dispatch<HalflightHintsManagerV1, ()> + Dispatch<HalflightHintsV1, HintsData>,
{
    fn request(
        _: &mut D,
        _: &Client,
        resource: &HalflightHintsManagerV1,
        request: manager::Request,
        (): &(),
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        if let manager::Request::GetHints { id, surface } = request {
            init.init(id, HintsData(surface.downgrade(), Mutex::default()));
            if with_states(&surface, |states| set_has_object(states, true)) {
                resource.post_error(manager::Error::AlreadyConstructed, "the surface already has a hints object");
            }
        }
    }
}

impl<D: Dispatch<HalflightHintsV1, HintsData>> Dispatch<HalflightHintsV1, HintsData, D> for Halflight {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &HalflightHintsV1,
        request: Request,
        data: &HintsData,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        if data.is_flooded() {
            return resource.post_error(Error::Flood, "send up to 10000 requests a second");
        }
        let stays = !matches!(request, Request::Destroy);
        let result = match data.0.upgrade() {
            Ok(surface) => with_states(&surface, |states| {
                set_has_object(states, stays);
                apply(states.cached_state.get::<Cached>().pending(), request)
            }),
            Err(_) if stays => Err((Error::NoSurface, "the surface was destroyed")),
            Err(_) => Ok(()),
        };
        if let Err((error, message)) = result {
            resource.post_error(error, message);
        }
    }
}
