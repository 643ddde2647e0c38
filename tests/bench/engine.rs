//! The engine's own work, timed on one core of this machine.

use std::{
    hint::black_box,
    path::PathBuf,
    time::{Duration, Instant},
};

use halflight_engine::{Classification, Engine, Glance, Level, Panel, Picture, Rect, Surface, SurfaceId, bench};
use halflight_tests::pictures;

const FRAMES: u32 = 90;
const RUNS: usize = 7;

pub fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    black_box(work());
    start.elapsed().as_secs_f64() * 1000.0
}

/// The quickest of several runs, which is the one that other work disturbed least.
fn best<T>(work: impl Fn() -> T) -> f64 {
    (0..RUNS).map(|_| milliseconds(&work)).fold(f64::MAX, f64::min)
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<_> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// A picture mirrored until it fills a frame, so that its detail keeps its size.
fn filled(source: &Picture, (width, height): (u32, u32), shift: u32) -> Picture {
    let fold = |at: u32, side: u32| (at % (2 * side)).min(2 * side - 1 - at % (2 * side));
    Picture::from_fn(width, height, |x, y| source.pixel(fold(x + shift, source.size().0), fold(y, source.size().1)))
}

/// The time of each frame of a pan at 30 fps, from the sample to the plan.
fn pan(source: &Picture, size: (u32, u32)) -> Vec<f64> {
    let samples: Vec<_> = (0..10).map(|frame| Glance::of(&filled(source, size, 3 * frame))).collect();
    let mut times = vec![f64::MAX; FRAMES as usize];
    for _ in 0..RUNS {
        let mut engine = Engine::new(Panel::simulated(size.0, size.1), Level::Balanced);
        engine.set_surfaces(
            Duration::ZERO,
            &[Surface::new(SurfaceId(1), Rect { x: 0, y: 0, width: size.0, height: size.1 })],
        );
        for (frame, time) in (0..FRAMES).zip(&mut times) {
            let now = Duration::from_secs(1) * frame / 30;
            let sample = samples[(frame as usize % 18).abs_diff(9)].clone();
            *time = time.min(milliseconds(|| {
                engine.handle_damage(now, SurfaceId(1), u64::from(size.0 * size.1));
                engine.handle_glance(now, sample);
                engine.advance(now).backlight
            }));
        }
    }
    times
}

pub fn run(files: &[PathBuf]) {
    const FULL_HD: (u32, u32) = (1920, 1080);
    let made = || {
        vec![
            pictures::photo(FULL_HD, 1),
            pictures::photo(FULL_HD, 2),
            pictures::white_page(FULL_HD),
            pictures::terminal(FULL_HD),
        ]
    };
    let sources = if files.is_empty() { made() } else { files.iter().map(|file| pictures::open(file)).collect() };
    println!("The engine, on {} pictures\n", sources.len());

    let [full_hd, ultra] = [FULL_HD, (3840, 2160)].map(|size| {
        let mut times: Vec<_> = sources.iter().flat_map(|source| pan(source, size)).collect();
        times.sort_by(f64::total_cmp);
        let mean = mean(times.iter().copied());
        println!(
            "analysis and decision at {size:?}: mean {mean:.3} ms, 95th percentile {:.3} ms",
            times[times.len() * 95 / 100]
        );
        mean
    });
    println!("  4K takes {:.2} times as long", ultra / full_hd);

    let frames: Vec<_> =
        sources.iter().map(|source| filled(source, FULL_HD, 0)).map(|frame| (Glance::of(&frame), frame)).collect();
    let timed = |work: &dyn Fn(&Glance) -> f32| mean(frames.iter().map(|(sample, _)| best(|| work(black_box(sample)))));
    let ours = timed(&|sample| Classification::of(sample).cdm);
    let published = timed(&bench::sequential_som);
    println!("classifier: {ours:.3} ms, the sequential SOM {published:.2} ms, {:.0} times as fast", published / ours);

    let panel = Panel::simulated(FULL_HD.0, FULL_HD.1);
    let losses: Vec<_> = frames
        .iter()
        .map(|(sample, frame)| {
            [bench::contrast_loss(sample, &panel, 0.7), bench::full_contrast_loss(frame, &panel, 0.7)]
        })
        .collect();
    println!(
        "contrast model: {:.2} ms at {:?}; at 70% light its loss is off by {:.4} on average, of {:.4} at full size",
        timed(&|sample| bench::contrast_loss(sample, &panel, 0.7)),
        halflight_engine::GlanceLayout::new(FULL_HD.0, FULL_HD.1).size(),
        mean(losses.iter().map(|[small, full]| f64::from((small - full).abs()))),
        mean(losses.iter().map(|[_, full]| f64::from(*full))),
    );
}
