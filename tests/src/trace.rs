//! Reads a section of the virtual panel's own record of what it showed.

use std::{fmt, fs::File, io::Read, sync::Mutex};

/// The panel just after one event.
#[derive(Debug, Clone, Default)]
pub struct Moment {
    pub seconds: f64,
    pub event: String,
    /// A mark's name, or the rest of the line.
    pub detail: String,
    pub step: u32,
    /// The mean transmittance of the frame.
    pub passed: f64,
    /// The same at one point, half-way down the left edge.
    pub edge_passed: f64,
    /// The share of the backlight's full light.
    pub backlight: f64,
    pub self_refreshing: bool,
}

impl Moment {
    /// As a share of white at the full backlight.
    pub fn light(&self) -> f64 {
        self.backlight * self.passed
    }
}

/// From a mark to the end of the record so far.
pub struct Trace(pub Vec<Moment>);

/// The open record and what has been read of it: the guest is too slow to parse it all each time.
static SO_FAR: Mutex<Option<(File, Vec<Moment>)>> = Mutex::new(None);

/// A frame is a grid of 16×9 points, each of this many hex digits.
const POINT_DIGITS: usize = 6;
const EDGE_POINT: usize = 4 * 16;

fn transmittance(grid: &str, linear: &[f64; 256]) -> f64 {
    let codes = (0..grid.len() / 2).map(|at| usize::from_str_radix(&grid[2 * at..2 * at + 2], 16).unwrap());
    codes.zip([0.2126, 0.7152, 0.0722].into_iter().cycle()).map(|(code, weight)| linear[code] * weight).sum::<f64>()
        / (grid.len() / POINT_DIGITS) as f64
}

impl Trace {
    /// The section from the last mark of this name. With no name, only the latest moment.
    pub fn read_section(name: &str) -> Self {
        let mut so_far = SO_FAR.lock().unwrap();
        let (file, moments) =
            so_far.get_or_insert_with(|| (File::open("/proc/vpanel/trace").unwrap(), vec![Moment::default()]));
        let gamma = f64::from(crate::laptop::get("gamma_hundredths"));
        let mut text = String::new();
        let linear = std::array::from_fn(|code| (code as f64 / 255.0).powf(gamma / 100.0));
        while file.read_to_string(&mut text).unwrap() > 0 && !text.ends_with('\n') {}
        for line in text.lines() {
            let mut words = line.splitn(3, ' ');
            let time = words.next().unwrap();
            let event = words.next().unwrap();
            let detail = words.next().unwrap_or("");
            let Moment { mut step, mut passed, mut edge_passed, mut backlight, mut self_refreshing, .. } =
                *moments.last().unwrap();
            match event {
                "backlight" => {
                    step = detail.split(' ').next().unwrap().parse().unwrap();
                    backlight = detail.rsplit(' ').next().unwrap().parse::<f64>().unwrap() / 1e6;
                }
                "psr" => self_refreshing = detail == "1",
                "frame" => {
                    passed = transmittance(detail, &linear);
                    edge_passed = transmittance(&detail[EDGE_POINT * POINT_DIGITS..][..POINT_DIGITS], &linear);
                }
                "off" => {
                    passed = 0.0;
                    edge_passed = 0.0;
                }
                _ => {}
            }
            let detail = if event == "frame" { String::new() } else { detail.into() };
            moments.push(Moment {
                seconds: time.parse::<f64>().unwrap() / 1e6,
                event: event.into(),
                detail,
                step,
                passed,
                edge_passed,
                backlight,
                self_refreshing,
            });
        }
        let start =
            moments.iter().rposition(|moment| name.is_empty() || moment.event == "mark" && moment.detail == name);
        Self(moments[start.unwrap()..].to_vec())
    }

    pub fn events<'a>(&'a self, event: &'a str) -> impl DoubleEndedIterator<Item = &'a Moment> {
        self.0.iter().filter(move |moment| moment.event == event)
    }

    pub fn count(&self, event: &str) -> usize {
        self.events(event).count()
    }

    pub fn last(&self) -> &Moment {
        self.0.last().unwrap()
    }

    pub fn step(&self) -> u32 {
        self.last().step
    }

    pub fn refresh_hz(&self) -> f64 {
        self.count("refresh") as f64 / (self.last().seconds - self.0[0].seconds)
    }

    /// The mean over time.
    pub fn mean(&self, value: impl Fn(&Moment) -> f64) -> f64 {
        let sum: f64 = self.0.windows(2).map(|pair| value(&pair[0]) * (pair[1].seconds - pair[0].seconds)).sum();
        sum / (self.last().seconds - self.0[0].seconds)
    }

    pub fn self_refresh(&self) -> f64 {
        self.mean(|moment| f64::from(u8::from(moment.self_refreshing)))
    }

    /// The display's draw, by the virtual panel's model.
    pub fn watts(&self) -> f64 {
        let [backlight, link, refresh] =
            ["backlight_mw", "link_mw", "microwatts_per_hz"].map(|name| f64::from(crate::laptop::get(name)));
        let scans = self.events("refresh").filter(|moment| !moment.self_refreshing).count() as f64;
        let steady = backlight * self.mean(|moment| moment.backlight) + link * (1.0 - self.self_refresh());
        steady / 1e3 + refresh / 1e6 * scans / (self.last().seconds - self.0[0].seconds)
    }

    /// The largest relative change of light from one event to the next.
    pub fn largest_step(&self) -> f64 {
        let change = |pair: &[Moment]| (pair[0].light() - pair[1].light()).abs() / pair[0].light().max(pair[1].light());
        self.0.windows(2).map(change).fold(0.0, f64::max)
    }

    /// How far the light at the left edge, over any 1/60 s, has left the range between before and after.
    pub fn flash(&self) -> f64 {
        let window = 1.0 / 60.0;
        let light = |moment: &Moment| moment.backlight * moment.edge_passed;
        let mean_from = |start: f64| {
            let ends = self.0[1..].iter().map(|moment| moment.seconds).chain([f64::INFINITY]);
            let overlap = |moment: &Moment, end: f64| (end.min(start + window) - moment.seconds.max(start)).max(0.0);
            self.0.iter().zip(ends).map(|(moment, end)| overlap(moment, end) * light(moment)).sum::<f64>() / window
        };
        let before = light(&self.0[0]);
        let after = light(self.last());
        let changes = self.events("frame").chain(self.events("backlight")).map(|moment| moment.seconds);
        let starts = changes.flat_map(|time| [time, (time - window).max(self.0[0].seconds)]);
        let outside = |light: f64| (light / before.max(after) - 1.0).max(1.0 - light / before.min(after));
        starts.map(mean_from).map(outside).fold(0.0, f64::max)
    }

    /// The longest time between two frames.
    pub fn longest_gap(&self) -> f64 {
        let times: Vec<_> = self.events("frame").map(|frame| frame.seconds).collect();
        times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [frames, writes, rates, blanks] = ["frame", "backlight", "rate", "off"].map(|event| self.count(event));
        write!(
            f,
            "{:.1} Hz, {frames} frames, {writes} writes, {rates} rate changes, {blanks} blanks, ",
            self.refresh_hz()
        )?;
        write!(f, "step {} to {}, largest light step {:.4}", self.0[0].step, self.step(), self.largest_step())
    }
}
