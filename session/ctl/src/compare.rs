//! `halflightctl compare`: every policy at every level, with saving set against quality.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use halflight_controller::Choices;
use halflight_engine::{Level, LightPolicy, Panel, Picture, Plan, StillPatches};
use serde::Serialize;

use crate::{
    media::{Media, files_under},
    output_file::OutputFile,
    page::{self, chart::Chart},
    progress::Progress,
    replay::{
        exhibit::Exhibit,
        player::Player,
        report::verdict,
        tally::{Outcome, Tally},
    },
    text::shown,
};

const HEADER: [&str; 9] = ["level", "policy", "saved", "in budget", "PSNR", "detail", "highlights", "tint", "colour"];

/// The setting that the verdict and the worst frame are of.
const USUAL: (Level, LightPolicy) = (Level::Balanced, LightPolicy::Adaptive);

#[derive(clap::Args)]
pub struct Options {
    /// Pictures, videos, or folders of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Where to write the plot and the table as a page
    #[arg(long, value_name = "FILE.html", default_value = "halflight-compare.html")]
    report: PathBuf,
    /// Print a row for each file, level and policy as JSON, in place of the table
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Row {
    path: String,
    kind: &'static str,
    level: Level,
    policy: LightPolicy,
    #[serde(flatten)]
    tally: Tally,
}

fn settings() -> impl Iterator<Item = (Level, LightPolicy)> {
    let levels = Level::ALL.iter().filter(|level| level.budget().is_some());
    levels.flat_map(|&level| LightPolicy::ALL.iter().map(move |&policy| (level, policy)))
}

/// The worst frame so far under the usual setting, and its file.
type Worst = Option<(Exhibit, PathBuf)>;

/// A video is decoded once, and shown to every setting's player in turn.
fn run_file(path: &Path, progress: &mut Progress, worst: &mut Worst) -> Result<Vec<Row>> {
    let mut judge = |player: &Player, time: Duration, source: &Picture, plan: &Plan, still: &StillPatches| {
        let engine = player.engine();
        let outcome = Outcome::of(engine, time, source, plan, still);
        let tally = Tally::from(&outcome);
        let is_usual = (engine.level(), engine.policy()) == USUAL;
        if is_usual && worst.as_ref().is_none_or(|(worst, _)| worst.is_better_than(&outcome, engine.level())) {
            *worst = Some((Exhibit { source: source.clone(), outcome, gamma: engine.panel().gamma }, path.into()));
        }
        tally
    };
    let new_players = |(width, height)| {
        let new_player = |(level, policy)| {
            let mut choices = Choices::at_level(level);
            choices.policy = policy;
            (Player::new(Panel::simulated(width, height), choices), Tally::default())
        };
        settings().map(new_player).collect::<Vec<_>>()
    };
    let mut still = StillPatches::default();
    let (kind, players) = match Media::open(path).with_context(|| shown(path))? {
        Media::Picture(picture) => {
            let mut players = new_players(picture.size());
            for (player, tally) in &mut players {
                let (plan, _) = player.settle(&picture);
                tally.add(judge(player, Duration::ZERO, &picture, &plan, &still));
            }
            progress.step();
            ("pictures", players)
        }
        Media::Video(video) => {
            let clock = video.probe.clock.clone();
            let mut players = None;
            for (index, frame) in (0..).zip(video.into_frames(path)) {
                let frame = frame?;
                still.see(clock.time_of(index), &frame);
                for (player, tally) in players.get_or_insert_with(|| new_players(frame.size())) {
                    let plan = player.show(clock.time_of(index), clock.length_of(index), &frame);
                    tally.add(judge(player, clock.time_of(index), &frame, &plan, &still));
                }
                progress.step();
            }
            ("videos", players.unwrap_or_default())
        }
    };
    let row = |((level, policy), (_, tally))| Row { path: path.to_string_lossy().into(), kind, level, policy, tally };
    Ok(settings().zip(players).map(row).collect())
}

fn mean_of<'a>(rows: impl IntoIterator<Item = &'a Row>, setting: (Level, LightPolicy)) -> Tally {
    let mut mean = Tally::default();
    rows.into_iter().filter(|row| (row.level, row.policy) == setting).for_each(|row| mean.add(row.tally));
    mean
}

fn mean(rows: &[Row], kind: &str, setting: (Level, LightPolicy)) -> Tally {
    mean_of(rows.iter().filter(|row| row.kind == kind), setting)
}

fn cells(rows: &[Row], kind: &str) -> Vec<Vec<String>> {
    let line = |(level, policy): (Level, LightPolicy)| {
        let Tally { saving, in_budget, psnr, detail, highlights, tint, colour, .. } = mean(rows, kind, (level, policy));
        let figures = [
            format!("{:.1}%", 100.0 * saving),
            format!("{:.1}%", 100.0 * in_budget),
            format!("{psnr:.1}"),
            format!("{detail:.3}"),
            format!("{highlights:.3}"),
            format!("{tint:.4}"),
            format!("{colour:.3}"),
        ];
        [level.to_string(), policy.to_string()].into_iter().chain(figures).collect()
    };
    settings().map(line).collect()
}

fn plot(rows: &[Row], kind: &str, x_label: &str, quality: fn(&Tally) -> f64) -> Result<String> {
    let series = LightPolicy::ALL.iter().map(|&policy| {
        let means = settings().filter(|setting| setting.1 == policy).map(|setting| mean(rows, kind, setting));
        (policy.name(), means.map(|mean| (quality(&mean), 100.0 * mean.saving)).collect())
    });
    Chart { x_label, y_label: "Backlight saved, %", limit: None, series: series.collect() }.to_svg()
}

/// The verdict, our saving beside plain dimming's at each level, and the worst frame.
fn opening(rows: &[Row], worst: &Worst) -> Result<String> {
    let over_all = |setting| mean_of(rows, setting);
    let (level, policy) = USUAL;
    let said = verdict("backlight", &over_all(USUAL), &over_all((level, LightPolicy::Plain)));
    let mut body = page::verdict(&format!("At level {level}, {said}"));
    let savings = settings().filter(|setting| setting.1 == policy).map(|(level, _)| {
        let saved =
            [policy, LightPolicy::Plain].map(|policy| format!("{:.1}%", 100.0 * over_all((level, policy)).saving));
        [level.to_string()].into_iter().chain(saved).collect()
    });
    body += &page::table(&["Backlight saved", "Halflight", "Plain dimming"], 1, savings);
    if let Some((exhibit, path)) = worst {
        body += &exhibit.section("worst", &format!("The worst frame at level {level}"), level)?;
        body +=
            &page::paragraph(&format!("It is from {}, at {:.2} s.", shown(path), exhibit.outcome.time.as_secs_f64()));
    }
    Ok(body + &page::heading("Every policy"))
}

pub fn run(options: &Options) -> Result<()> {
    let mut files = Vec::new();
    for path in &options.paths {
        let found = files_under(path).with_context(|| shown(path))?;
        ensure!(!found.is_empty(), "{}: there are no pictures or videos in it", shown(path));
        files.extend(found);
    }
    for file in &files {
        file.metadata().with_context(|| format!("{}: cannot open it", shown(file)))?;
        OutputFile::check_distinct([file, &options.report].into_iter())?;
    }
    let mut report = OutputFile::create(&options.report)?;
    let mut progress = Progress::new("frames", None);
    let mut rows = Vec::new();
    let mut worst = None;
    for file in &files {
        rows.extend(run_file(file, &mut progress, &mut worst)?);
    }
    drop(progress);

    let mut body = opening(&rows, &worst)?;
    body += &page::paragraph(
        "Each line joins a policy's three levels; up and to the right is better. Figures are means over files, on a simulated \
         panel. Only adaptive and plain aim at the budgets.",
    );
    let mut text = String::new();
    for kind in ["pictures", "videos"].into_iter().filter(|kind| rows.iter().any(|row| row.kind == *kind)) {
        let title =
            format!("Mean over {kind}: {}", rows.iter().filter(|row| row.kind == kind).count() / settings().count());
        let plots =
            [plot(&rows, kind, "PSNR, dB", |mean| mean.psnr)?, plot(&rows, kind, "detail kept", |mean| mean.detail)?];
        body += &(page::heading(&title) + &page::grid("charts", &plots) + &page::table(&HEADER, 2, cells(&rows, kind)));
        text += &format!("{title}\n");
        for line in [HEADER.map(String::from).to_vec()].into_iter().chain(cells(&rows, kind)) {
            text += &format!(
                "{:9} {:13}{}\n",
                line[0],
                line[1],
                line[2..].iter().map(|cell| format!("{cell:>11}")).collect::<String>()
            );
        }
        text += "\n";
    }
    body += &(page::heading("Files") + &page::table(&["path"], 1, files.iter().map(|file| vec![shown(file)])));
    report.write(page::document("Policies compared", &body).as_bytes())?;
    report.finish()?;
    let text = if options.json {
        serde_json::to_string_pretty(&rows)?
    } else {
        format!("{text}The plot is in {}", shown(&options.report))
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}
