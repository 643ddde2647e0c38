//! One output's thread: a controller, the render part and the backlight, around a `MultiRenderer`.

use std::{thread, time::Duration};

use calloop::{
    EventLoop,
    channel::{self, Event},
    ping::{PingSource, make_ping},
};
use halflight_extension::{
    LendGles, OutputRenderer, SysfsBacklight,
    controller::{
        Choices, Controller,
        engine::{Level, Panel, Verdict},
    },
    now,
};
use smithay::{
    backend::{
        allocator::{
            Fourcc,
            gbm::{GbmAllocator, GbmBufferFlags, GbmDevice},
        },
        drm::{
            DrmDevice, DrmDeviceFd, DrmNode,
            compositor::{DrmCompositor, FrameFlags, PrimaryPlaneElement},
            exporter::gbm::GbmFramebufferExporter,
        },
        renderer::{
            Color32F,
            element::{
                Kind,
                solid::{SolidColorBuffer, SolidColorRenderElement},
            },
            gles::GlesRenderer,
            multigpu::{GpuManager, gbm::GbmGlesBackend},
        },
    },
    output::{Output, PhysicalProperties, Subpixel},
    reexports::drm::control::{Device, connector},
};

use crate::Outcome;

const GREY: Color32F = Color32F::new(0.5, 0.5, 0.5, 1.0);

pub struct Settings {
    pub level: Level,
    pub adaptive_sync: bool,
}

struct State {
    controller: Controller,
    renderer: OutputRenderer,
    backlight: SysfsBacklight,
    gpus: GpuManager<GbmGlesBackend<GlesRenderer, DrmDeviceFd>>,
    node: DrmNode,
    compositor: DrmCompositor<GbmAllocator<DrmDeviceFd>, GbmFramebufferExporter<DrmDeviceFd>, (), DrmDeviceFd>,
    output: Output,
    picture: SolidColorBuffer,
    has_flipped: bool,
    running: bool,
}

pub fn run(card: DrmDeviceFd, settings: Settings, stopped: PingSource) -> Outcome<()> {
    let (mut device, flips) = DrmDevice::new(card.clone(), true)?;
    let resources = card.resource_handles()?;
    let mut connectors = resources.connectors().iter().filter_map(|&handle| card.get_connector(handle, true).ok());
    let connector = connectors.find(|info| info.state() == connector::State::Connected).ok_or("no display")?;
    let mode = *connector.modes().first().ok_or("the display has no mode")?;
    let crtc = *resources.crtcs().first().ok_or("the card has no CRTC")?;
    let name = format!("{}-{}", connector.interface().as_str(), connector.interface_id());
    let make = String::new();
    let model = String::new();
    let output =
        Output::new(name, PhysicalProperties { size: (0, 0).into(), subpixel: Subpixel::Unknown, make, model });
    output.change_current_state(Some(mode.into()), None, None, None);

    let node = DrmNode::from_file(&card)?;
    let gbm = GbmDevice::new(card)?;
    let mut gpus = GpuManager::new(GbmGlesBackend::<GlesRenderer, _>::default())?;
    gpus.as_mut().add_node(node, gbm.clone())?;
    let mut multi = gpus.single_renderer(&node)?;
    let mut compositor = DrmCompositor::new(
        &output,
        device.create_surface(crtc, mode, &[connector.handle()])?,
        None,
        GbmAllocator::new(gbm.clone(), GbmBufferFlags::RENDERING | GbmBufferFlags::SCANOUT),
        GbmFramebufferExporter::new(gbm, None),
        [Fourcc::Xrgb8888],
        multi.gles().egl_context().dmabuf_render_formats().iter().copied(),
        device.cursor_size(),
        None,
    )?;
    if settings.adaptive_sync {
        compositor.use_vrr(true)?;
    }

    // Halflight's three parts.
    let renderer = OutputRenderer::new(multi.gles(), Some(compositor.surface()))?;
    let (width, height) = mode.size();
    let panel = Panel::new(width.into(), height.into(), mode.vrefresh() as f32);
    let (wake, woken) = make_ping()?;
    let (backlight, mut controller) =
        SysfsBacklight::open(&output.name(), panel, renderer.capabilities(), move || wake.ping())?;
    controller.set_choices(now(), Choices::at_level(settings.level));

    let picture = SolidColorBuffer::new((i32::from(width), i32::from(height)), GREY);
    let mut state = State {
        controller,
        renderer,
        backlight,
        gpus,
        node,
        compositor,
        output,
        picture,
        has_flipped: false,
        running: true,
    };
    let mut event_loop = EventLoop::<State>::try_new()?;
    let (results, checked) = channel::channel();
    let events = event_loop.handle();
    events.insert_source(stopped, |(), (), state| state.running = false)?;
    events.insert_source(woken, |(), (), _| {})?;
    events.insert_source(flips, |_, _, state| state.has_flipped = true)?;
    events.insert_source(checked, |event, (), state| {
        if let Event::Msg(Some(result)) = event {
            state.controller.handle_verdict(now(), result);
        }
    })?;

    println!("ready");
    let mut outcome = Ok(());
    while state.running && outcome.is_ok() {
        outcome = state.catch_up(&results).and_then(|wait| Ok(event_loop.dispatch(wait, &mut state)?));
    }
    state.backlight.close(&mut state.controller);
    outcome
}

impl State {
    /// Does what is due, and gives how long the thread may sleep.
    fn catch_up(&mut self, results: &channel::Sender<Option<Verdict>>) -> Outcome<Option<Duration>> {
        if std::mem::take(&mut self.has_flipped) {
            self.compositor.frame_submitted()?;
            self.controller.handle_vblank(now());
            self.backlight.serve(&mut self.controller);
            self.renderer.presented(&mut self.controller, self.gpus.single_renderer(&self.node)?.gles());
        }
        self.controller.handle_timeout(now());
        if self.controller.commit_due().is_some_and(|due| due <= now()) {
            self.draw()?;
        }
        self.backlight.serve(&mut self.controller);
        if let Some(job) = self.renderer.poll_audit(self.gpus.single_renderer(&self.node)?.gles()) {
            let results = results.clone();
            thread::spawn(move || results.send(job.run()));
        }
        let deadline = self.controller.deadline().into_iter().chain(self.renderer.deadline()).min();
        Ok(deadline.map(|deadline| deadline.saturating_sub(now())))
    }

    fn draw(&mut self) -> Outcome<()> {
        let mut multi = self.gpus.single_renderer(&self.node)?;
        let elements = vec![SolidColorRenderElement::from_buffer(&self.picture, (0, 0), 1.0, 1.0, Kind::Unspecified)];
        let surface = Some(self.compositor.surface());
        let planned = self.renderer.begin_frame(
            &mut self.controller,
            &mut multi,
            &self.output,
            surface,
            elements,
            Color32F::BLACK,
        )?;
        let Some(frame) = planned else { return Ok(()) };
        if frame.forced {
            self.compositor.reset_buffer_ages();
        }
        let drawn = self.compositor.render_frame(&mut multi, &frame.elements, Color32F::BLACK, FrameFlags::empty())?;
        if let PrimaryPlaneElement::Swapchain(primary) = &drawn.primary_element {
            primary.sync.wait()?;
        }
        let queued = !drawn.is_empty;
        if queued {
            self.compositor.queue_frame(())?;
        }
        self.renderer.end_frame(&mut self.controller, multi.gles(), queued);
        Ok(())
    }
}
