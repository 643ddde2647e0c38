//! `replay` and `classify` on files as people save them, and on broken ones.

use std::{
    fs,
    io::{self, Read},
    process::Stdio,
};

use halflight_engine::Picture;
use halflight_tests::{
    desk::{Desk, column, one_line_error},
    pictures::{self, difference, photo, photo_pixel, terminal, white_page},
    process::figure,
};
use moxcms::ColorProfile;
use serde_json::Value;

fn ffmpeg(desk: &Desk, arguments: &str) {
    assert!(
        desk.command("ffmpeg").args(["-v", "error", "-y"]).args(arguments.split(' ')).status().unwrap().success(),
        "{arguments}"
    );
}

/// The frames that `replay` reads from a file.
fn decoded(desk: &Desk, name: &str) -> Vec<u8> {
    desk.ctl(&["replay", "--level", "off", "--log", "log.csv", "--frames", "sent.rgb", "--", name]);
    fs::read(desk.path("sent.rgb")).unwrap()
}

fn mean_error(a: &[u8], b: &[u8]) -> usize {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| usize::from(a.abs_diff(*b))).sum::<usize>() / a.len()
}

#[test]
fn every_kind_of_picture_reads_as_ffmpeg_reads_it() {
    let desk = Desk::default();
    desk.save("in.png", &photo((131, 77), 1));
    let kinds = [
        "gray a.png",
        "gray16be b.png",
        "pal8 c.png",
        "rgb48be d.png",
        "rgba e.png",
        "ya8 f.png",
        "monob g.png",
        "yuvj420p h.jpg",
        "yuvj444p i.jpg",
        "bgra j.webp",
        "bgr24 k.bmp",
    ];
    for kind in kinds {
        let name = kind.split(' ').nth(1).unwrap();
        ffmpeg(&desk, &format!("-i in.png -pix_fmt {kind}"));
        ffmpeg(&desk, &format!("-i {name} -pix_fmt rgb24 -f rawvideo expected.rgb"));
        assert!(mean_error(&decoded(&desk, name), &fs::read(desk.path("expected.rgb")).unwrap()) <= 1, "{kind}");
        assert_eq!(column(&desk.path("log.csv"), "backlight"), [1.0]);
    }
    fs::rename(desk.path("h.jpg"), desk.path("-really a jpeg: ü.png")).unwrap();
    assert_eq!(decoded(&desk, "-really a jpeg: ü.png").len(), 131 * 77 * 3);
}

#[test]
fn a_still_in_any_format_settles_as_the_same_pixels_do_in_a_png() {
    let desk = Desk::default();
    desk.save("in.png", &photo((160, 90), 1));
    let reading = |name: &str| {
        desk.ctl(&["replay", name, "--log", "log.csv"]);
        let classified: Value = serde_json::from_str(&desk.ctl(&["classify", "--json", name])).unwrap();
        (column(&desk.path("log.csv"), "backlight"), classified[0]["cdm"].as_f64())
    };
    for form in ["a.bmp", "b.tiff", "c.gif", "d.ppm", "-pix_fmt yuv444p -cpu-used 8 e.avif"] {
        let name = form.rsplit(' ').next().unwrap();
        ffmpeg(&desk, &format!("-i in.png {form}"));
        ffmpeg(&desk, &format!("-i {name} -pix_fmt rgb24 same.png"));
        assert!(reading(name) == reading("same.png") && reading(name).0[0] < 0.9, "{name}");
    }
}

/// What `replay` says on its standard error, when it succeeds.
fn remarks(desk: &Desk, name: &str) -> String {
    let output = desk.command("halflightctl").args(["replay", name, "--log", "log.csv"]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn animations_and_hdr_are_played_or_named() {
    let desk = Desk::default();
    let card = "-f lavfi -i testsrc2=size=160x90:rate=10 -frames:v 10";
    ffmpeg(&desk, &format!("{card} -f apng moving.png"));
    assert_eq!((remarks(&desk, "moving.png"), column(&desk.path("log.csv"), "frame").len()), (String::new(), 10));
    ffmpeg(&desk, &format!("{card} -c:v libwebp_anim moving.webp"));
    assert!(remarks(&desk, "moving.webp").contains("animated"));

    let tagged = |transfer: &str| {
        let tags = format!("setparams=color_primaries=bt2020:colorspace=bt2020nc:color_trc={transfer}");
        ffmpeg(&desk, &format!("{card} -vf format=yuv420p10le,{tags} -c:v ffv1 film.mkv"));
        (remarks(&desk, "film.mkv").contains("HDR"), decoded(&desk, "film.mkv"))
    };
    let (is_named, ordinary) = tagged("bt709");
    assert!(!is_named);
    for (is_named, frames) in ["smpte2084", "arib-std-b67"].map(tagged) {
        assert!(is_named && mean_error(&frames, &ordinary) > 2);
    }
}

#[test]
fn frames_at_a_variable_rate_keep_their_times() {
    let desk = Desk::default();
    let parts = "-f lavfi -i color=0x303030:160x90:rate=50:d=1 -f lavfi -i color=white:160x90:rate=10:d=3";
    ffmpeg(&desk, &format!("{parts} -filter_complex concat -fps_mode vfr -enc_time_base 1/1000 film.mp4"));
    desk.ctl(&["plan", "film.mp4", "-o", "film.plan"]);
    let plan: Value = serde_json::from_slice(&fs::read(desk.path("film.plan")).unwrap()).unwrap();
    assert!(plan["cuts"].as_array().unwrap().iter().any(|cut| cut[0] == 1000), "{}", plan["cuts"]);
    desk.ctl(&["replay", "film.mp4", "--log", "log.csv"]);
    let seconds = column(&desk.path("log.csv"), "seconds");
    assert_eq!([seconds[25], seconds[50], seconds[60]], [0.5, 1.0, 2.0]);
}

#[test]
fn no_output_replaces_an_input_and_a_closed_pipe_loses_nothing() {
    let desk = Desk::default();
    ffmpeg(&desk, "-f lavfi -i testsrc2=size=160x90:duration=1 film.mkv");
    desk.write("panel.toml", "version = 1\n");
    assert!(desk.ctl_error(&["plan", "film.mkv", "--profile", "panel.toml", "-o", "panel.toml"]).contains("twice"));
    assert_eq!(fs::read_to_string(desk.path("panel.toml")).unwrap(), "version = 1\n");

    let steps = [25.0, 50.0, 75.0, 100.0].map(|step| format!("{step},{}\n", 3.0 * step));
    desk.write("readings.csv", format!("backlight,lux\n{}", steps.concat()));
    for (arguments, result) in [
        ("replay film.mkv --frames /dev/stdout --log log.csv", "log.csv"),
        ("replay film.mkv --log /dev/stdout --report page.html", "page.html"),
        ("calibrate readings readings.csv -o fitted.toml", "fitted.toml"),
        ("plan film.mkv -o film.plan", "film.plan"),
    ] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        assert!(desk.command("halflightctl").args(arguments.split(' ')).stdout(writer).status().unwrap().success());
        assert!(desk.path(result).exists(), "{arguments}");
    }
    assert_eq!(column(&desk.path("log.csv"), "frame").len(), 25);
}

#[test]
fn transparency_lies_over_black_and_one_pixel_is_enough() {
    let desk = Desk::default();
    image::RgbaImage::from_pixel(1, 1, image::Rgba([200, 100, 50, 128])).save(desk.path("dot.png")).unwrap();
    assert_eq!(decoded(&desk, "dot.png"), [100, 50, 25]);
    assert!(desk.ctl(&["replay", "dot.png"]).contains("100.0% of frames"));
    assert!(desk.ctl(&["classify", "dot.png"]).contains("simple-ui"));
}

/// A PNG of one colour, with one more chunk.
fn save_marked(desk: &Desk, name: &str, colour: [u8; 3], profile: Option<ColorProfile>, code_points: Option<[u8; 4]>) {
    let mut info = png::Info::with_size(32, 32);
    info.color_type = png::ColorType::Rgb;
    info.icc_profile = profile.map(|profile| profile.encode().unwrap().into());
    let encoder = png::Encoder::with_info(fs::File::create(desk.path(name)).unwrap(), info).unwrap();
    let mut writer = encoder.write_header().unwrap();
    if let Some(code_points) = code_points {
        writer.write_chunk(png::chunk::cICP, &code_points).unwrap();
    }
    writer.write_image_data(&colour.repeat(32 * 32)).unwrap();
}

#[test]
fn colours_are_read_as_their_profile_or_their_mark_says() {
    let desk = Desk::default();
    // Display P3's (200, 100, 50) is sRGB's (215, 93, 31).
    save_marked(&desk, "p3.png", [200, 100, 50], Some(ColorProfile::new_display_p3()), None);
    save_marked(&desk, "marked.png", [200, 100, 50], None, Some([12, 13, 0, 1]));
    save_marked(&desk, "srgb.png", [215, 93, 31], Some(ColorProfile::new_srgb()), None);
    for name in ["p3.png", "marked.png", "srgb.png"] {
        let colour = decoded(&desk, name)[..3].to_vec();
        assert!(colour.iter().zip([215, 93, 31]).all(|(got, wanted)| got.abs_diff(wanted) <= 1), "{name}: {colour:?}");
    }
    // In PQ code 148 is 203 cd/m², which is white.
    save_marked(&desk, "pq.png", [148; 3], None, Some([9, 16, 0, 1]));
    assert!(decoded(&desk, "pq.png")[0] > 190, "{}", decoded(&desk, "pq.png")[0]);
}

#[test]
fn a_transparent_animation_is_laid_over_black() {
    let desk = Desk::default();
    for name in ["half.apng", "-c:v ffv1 half.mkv"] {
        ffmpeg(&desk, &format!("-f lavfi -i color=white@0.5:size=64x36:rate=5,format=rgba -frames:v 2 {name}"));
        let frames = decoded(&desk, name.rsplit(' ').next().unwrap());
        assert!(frames.len() == 2 * 64 * 36 * 3 && frames.iter().all(|code| code.abs_diff(127) <= 1), "{name}");
    }
}

#[test]
fn a_jpeg_is_turned_as_its_exif_says() {
    let desk = Desk::default();
    let picture = photo((96, 48), 2);
    let jpeg = fs::read(desk.save("flat.jpg", &picture)).unwrap();
    let exif = b"\xff\xe1\0\x22Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    desk.write("turned.jpg", [&jpeg[..2], exif, &jpeg[2..]].concat());
    assert!(mean_error(&decoded(&desk, "turned.jpg"), &image::imageops::rotate90(&pictures::to_image(&picture))) <= 5);
}

#[test]
fn odd_sized_and_rotated_videos_give_a_row_and_a_frame_each() {
    let desk = Desk::default();
    ffmpeg(&desk, "-f lavfi -i testsrc=size=131x77:rate=10:duration=1.2 -pix_fmt yuv444p odd.mp4");
    ffmpeg(&desk, "-i odd.mp4 -c copy -metadata:s:v rotate=90 turned.mp4");
    ffmpeg(&desk, "-i odd.mp4 -f lavfi -i sine=duration=3 -c:v copy sound.mkv");
    ffmpeg(&desk, "-i odd.mp4 moving.gif");
    for name in ["odd.mp4", "turned.mp4", "sound.mkv", "moving.gif"] {
        ffmpeg(&desk, &format!("-i {name} -fps_mode passthrough -pix_fmt rgb24 -f rawvideo {name}.rgb"));
        assert!(decoded(&desk, name) == fs::read(desk.path(&format!("{name}.rgb"))).unwrap(), "{name}");
        assert_eq!(column(&desk.path("log.csv"), "backlight").len(), 12);
    }
    assert!(decoded(&desk, "odd.mp4") != decoded(&desk, "turned.mp4"));
}

#[test]
fn bad_input_gets_one_line_and_spoils_no_earlier_result() {
    let desk = Desk::default();
    for name in ["whole.png", "whole.jpg"] {
        desk.save(name, &photo((200, 120), 3));
    }
    for form in ["whole.mp4", "-movflags faststart fast.mp4", "whole.mkv", "whole.avi"] {
        ffmpeg(&desk, &format!("-f lavfi -i testsrc2=size=160x90:duration=4 {form}"));
    }
    ffmpeg(&desk, "-f lavfi -i sine=duration=0.1 sound.wav");
    let mut cases = vec![
        ("absent.png", "No such file"),
        ("run", "folder"),
        ("sound.wav", "no video stream"),
        ("new\nline", "No such file"),
    ];
    for name in ["whole.png", "whole.jpg", "whole.mp4", "fast.mp4", "whole.mkv", "whole.avi"] {
        let bytes = fs::read(desk.path(name)).unwrap();
        desk.write(name, &bytes[..bytes.len() * 2 / 3]);
        cases.push((name, "truncated"));
    }
    image::GrayImage::new(20_000, 1).save(desk.path("wide.png")).unwrap();
    for (name, content) in [("empty.mp4", ""), ("notes.txt", &"words\n".repeat(999)), ("fake.png", "not a picture")] {
        desk.write(name, content);
    }
    cases.extend([
        ("wide.png", "over the limit"),
        ("empty.mp4", "empty"),
        ("notes.txt", "unsupported"),
        ("fake.png", "unsupported"),
    ]);

    desk.write("log.csv", "earlier");
    for (name, cause) in cases {
        let line = desk.ctl_error(&["replay", name, "--log", "log.csv"]);
        assert!(line.contains(cause) && line.contains(&name.escape_default().to_string()), "{line}");
        desk.ctl_error(&["classify", name]);
    }
    assert_eq!(fs::read_to_string(desk.path("log.csv")).unwrap(), "earlier");

    let picture = photo((40, 40), 3);
    let kept = desk.save("kept.png", &picture);
    assert!(desk.ctl_error(&["replay", "kept.png", "--frames", "./kept.png"]).contains("would be overwritten"));
    assert!(desk.ctl_error(&["replay", "kept.png", "--log", "absent/log.csv"]).contains("cannot write absent/log.csv"));
    assert_eq!(difference(&pictures::open(&kept), &picture), 0);

    let without_ffmpeg = |name| desk.command("halflightctl").args(["replay", name]).env("PATH", "").output().unwrap();
    assert!(one_line_error(without_ffmpeg("whole.mkv")).contains("needs ffmpeg"));
    assert!(without_ffmpeg("kept.png").status.success());
}

#[test]
fn memory_does_not_grow_with_a_videos_length() {
    let desk = Desk::default();
    let peak = |seconds: u32| {
        ffmpeg(&desk, &format!("-f lavfi -i testsrc2=size=160x90:duration={seconds} -c:v mpeg4 clip.avi"));
        // It stops at the full pipe, just short of its last frames, where its peak can be read.
        let mut replay = desk
            .command("halflightctl")
            .args(["replay", "clip.avi", "--frames", "/dev/stdout"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut frames = replay.stdout.take().unwrap();
        let all_but_ten = u64::from(seconds * 25 - 10) * 160 * 90 * 3;
        assert_eq!(io::copy(&mut frames.by_ref().take(all_but_ten), &mut io::sink()).unwrap(), all_but_ten);
        let kilobytes = figure(replay.id(), "VmHWM");
        assert_eq!(io::copy(&mut frames, &mut io::sink()).unwrap(), 10 * 160 * 90 * 3);
        assert!(replay.wait().unwrap().success());
        kilobytes
    };
    // The long clip is 65 MB of frames.
    assert!(peak(60) < peak(4) + 2048);
}

#[test]
fn classify_keeps_the_order_and_gives_the_same_answer_every_time() {
    let desk = Desk::default();
    let size = (800, 450);
    let letterboxed =
        Picture::from_fn(800, 450, |x, y| if (290..510).contains(&x) { photo_pixel(4, 235.0, x, y) } else { [0; 3] });
    let sky =
        Picture::from_fn(800, 450, |x, y| [(60 + y / 4) as u8, (110 + y / 5 + x / 60) as u8, (200 + y / 9) as u8]);
    let cases = [
        ("z.png", photo(size, 1), "colour-rich"),
        ("a.png", terminal(size), "simple-ui"),
        ("m.jpg", white_page(size), "simple-ui"),
        ("b.jpg", photo(size, 2), "colour-rich"),
        ("\"bars\".png", letterboxed, "colour-rich"),
        ("sky.png", sky, "colour-rich"),
    ];
    let mut arguments = vec!["classify", "--json"];
    for (name, picture, _) in &cases {
        desk.save(name, picture);
        arguments.push(name);
    }
    let answer = desk.ctl(&arguments);
    assert_eq!(answer, desk.ctl(&arguments));
    let entries: Vec<Value> = serde_json::from_str(&answer).unwrap();
    assert_eq!(entries.len(), cases.len());
    for (entry, (name, _, class)) in entries.iter().zip(cases) {
        assert_eq!((entry["path"].as_str(), entry["class"].as_str()), (Some(name), Some(class)), "{entry}");
        let [cdm, cdc, area] = ["cdm", "cdc", "image_area"].map(|field| entry[field].as_f64().unwrap());
        assert!((cdc - (1.0 - cdm / 50.0)).abs() < 1e-5 && (0.0..=1.0).contains(&area));
    }
}
