//! The sample's lattice is written in Rust and in four shaders. Each must pick the pixels in `tests/lattice.txt`.

use std::{ffi::CString, fs, ptr};

use halflight_engine::GlanceLayout;
use halflight_tests::{desk::Desk, repository};
use smithay::backend::{
    egl::{EGLContext, EGLDisplay, native::EGLSurfacelessDisplay},
    renderer::gles::{
        GlesRenderer,
        ffi::{self, Gles2},
        link_program,
    },
};

#[derive(Clone, Copy, PartialEq, Debug)]
struct Lattice {
    frame: [u32; 2],
    size: [u32; 2],
    stride: u32,
    tile_step: u32,
}

/// Each lattice, with some of its cells and their pixels.
type Vectors = Vec<(Lattice, Vec<([u32; 2], [u32; 2])>)>;

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

fn vectors() -> Vectors {
    let mut vectors = Vectors::new();
    for line in read("tests/lattice.txt").lines().filter(|line| !line.starts_with('#')) {
        let numbers: Vec<u32> = line.split(' ').map(|number| number.parse().unwrap()).collect();
        let &[frame, size, [stride, tile_step], cell, pixel] = numbers.as_chunks().0 else { panic!("{line}") };
        let lattice = Lattice { frame, size, stride, tile_step };
        match vectors.last_mut() {
            Some((last, cells)) if *last == lattice => cells.push((cell, pixel)),
            _ => vectors.push((lattice, vec![(cell, pixel)])),
        }
    }
    assert!(vectors.len() >= 8);
    vectors
}

/// Runs a fragment shader over a frame whose pixels hold their own places. Gives the place in each cell.
///
/// # Safety
/// The context must be current.
unsafe fn sample(gl: &Gles2, fragment: &str, lattice: Lattice) -> Vec<[u32; 2]> {
    let vertex = if fragment.starts_with("#version 300 es") {
        "#version 300 es\nin vec4 corner; void main() { gl_Position = corner; }"
    } else {
        "#version 100\nattribute vec4 corner; void main() { gl_Position = corner; }"
    };
    let ([frame_width, frame_height], [width, height]) =
        (lattice.frame.map(|side| side as i32), lattice.size.map(|side| side as i32));
    let places = (0..frame_height)
        .flat_map(|y| (0..frame_width).map(move |x| [x as u8, y as u8, (x >> 8 << 4 | y >> 8) as u8, 255]));
    let frame: Vec<[u8; 4]> = places.collect();
    let corners = [-1f32, -1.0, 3.0, -1.0, -1.0, 3.0];
    let mut cells = vec![[0u8; 4]; (width * height) as usize];
    // SAFETY: each buffer has the size that is given with it, and outlives the calls.
    unsafe {
        let program = link_program(gl, vertex, fragment).unwrap();
        gl.UseProgram(program);
        let at = |name: &str| gl.GetUniformLocation(program, CString::new(name).unwrap().as_ptr());
        // Each shader has some of these, and GL passes over the rest.
        gl.Uniform1f(at("alpha"), 1.0);
        gl.Uniform4f(at("area"), 0.0, 0.0, frame_width as f32, frame_height as f32);
        gl.Uniform2f(at("frame_size"), frame_width as f32, frame_height as f32);
        gl.Uniform2f(at("sample_size"), width as f32, height as f32);
        let to_texture = [1.0 / width as f32, 0.0, 0.0, 0.0, 1.0 / height as f32, 0.0, 0.0, 0.0, 1.0];
        gl.UniformMatrix3fv(at("tex_matrix"), 1, ffi::FALSE, to_texture.as_ptr());
        gl.Uniform1f(at("tile_step"), lattice.tile_step as f32);
        gl.Uniform1i(at("tileStep"), lattice.tile_step as i32);
        gl.Uniform1f(at("stride"), lattice.stride as f32);
        gl.Uniform1i(at("stride"), lattice.stride as i32);

        let texture = |width, height, pixels: *const [u8; 4]| {
            let mut texture = 0;
            gl.GenTextures(1, &mut texture);
            gl.BindTexture(ffi::TEXTURE_2D, texture);
            gl.TexParameteri(ffi::TEXTURE_2D, ffi::TEXTURE_MIN_FILTER, ffi::NEAREST as i32);
            gl.TexParameteri(ffi::TEXTURE_2D, ffi::TEXTURE_MAG_FILTER, ffi::NEAREST as i32);
            gl.TexImage2D(
                ffi::TEXTURE_2D,
                0,
                ffi::RGBA as i32,
                width,
                height,
                0,
                ffi::RGBA,
                ffi::UNSIGNED_BYTE,
                pixels.cast(),
            );
            texture
        };
        let textures = [texture(width, height, ptr::null()), texture(frame_width, frame_height, frame.as_ptr())];
        let mut framebuffer = 0;
        gl.GenFramebuffers(1, &mut framebuffer);
        gl.BindFramebuffer(ffi::FRAMEBUFFER, framebuffer);
        gl.FramebufferTexture2D(ffi::FRAMEBUFFER, ffi::COLOR_ATTACHMENT0, ffi::TEXTURE_2D, textures[0], 0);
        gl.Viewport(0, 0, width, height);
        gl.EnableVertexAttribArray(0);
        gl.VertexAttribPointer(0, 2, ffi::FLOAT, ffi::FALSE, 0, corners.as_ptr().cast());
        gl.DrawArrays(ffi::TRIANGLES, 0, 3);
        gl.ReadPixels(0, 0, width, height, ffi::RGBA, ffi::UNSIGNED_BYTE, cells.as_mut_ptr().cast());
        gl.DeleteTextures(2, textures.as_ptr());
    }
    cells
        .into_iter()
        .map(|cell| cell.map(u32::from))
        .map(|[x, y, high, _]| [high >> 4 << 8 | x, (high & 15) << 8 | y])
        .collect()
}

fn assert_shader_picks_the_vectors(fragment_for: impl Fn(Lattice) -> String) {
    // SAFETY: nothing else in this process ends the display, and the context is this thread's alone.
    let mut renderer =
        unsafe { GlesRenderer::new(EGLContext::new(&EGLDisplay::new(EGLSurfacelessDisplay).unwrap()).unwrap()) }
            .unwrap();
    for (lattice, expected) in vectors() {
        let fragment = fragment_for(lattice);
        // SAFETY: `with_context` makes it current.
        let cells = renderer.with_context(|gl| unsafe { sample(gl, &fragment, lattice) }).unwrap();
        for ([column, row], pixel) in expected {
            assert_eq!(cells[(row * lattice.size[0] + column) as usize], pixel, "{column}, {row} of {lattice:?}");
        }
    }
}

#[test]
fn the_engine_picks_the_vectors() {
    for (Lattice { frame, size, stride, tile_step }, expected) in vectors() {
        let layout = GlanceLayout::new(frame[0], frame[1]);
        assert_eq!((layout.size().into(), layout.stride(), layout.tile_step()), (size, stride, tile_step));
        for ([column, row], pixel) in expected {
            assert_eq!(<[u32; 2]>::from(layout.source(column, row)), pixel, "{column}, {row} of {frame:?}");
        }
    }
}

/// They are one test, since they share the process's EGL display.
#[test]
fn the_shaders_of_the_compositor_and_for_wlroots_gnome_and_plasma_pick_the_vectors() {
    assert_shader_picks_the_vectors(|_| read("session/service/src/wlroots/copy/gpu/sample.glsl"));
    assert_shader_picks_the_vectors(|_| read("compositor/extension/src/shaders/sample.glsl"));

    let desk = Desk::default();
    let module = repository().join("session/adapters/gnome/extension/lattice.js");
    assert_shader_picks_the_vectors(
        |Lattice { frame: [frame_width, frame_height], size: [width, height], stride, tile_step }| {
            let script = format!(
            "import {{lookupSource}} from 'file://{}';
             print(lookupSource({{width: {width}, height: {height}, stride: {stride}, tile_step: {tile_step}}}, {{width: {frame_width}, height: {frame_height}}}));",
            module.display()
        );
            desk.write("lookup.js", script);
            format!(
                "#version 100
             precision highp float;
             uniform sampler2D frame;
             void main() {{
                 vec2 cogl_tex_coord = gl_FragCoord.xy / vec2({width}, {height});
                 {}
                 gl_FragColor = texture2D(frame, cogl_tex_coord);
             }}",
                desk.run("gjs -m lookup.js")
            )
        },
    );

    // KWin makes the same exchange of the first line on OpenGL ES.
    let effect = read("session/adapters/plasma/effect/frame_copy.cpp");
    let (source, _) = effect.split_once("SAMPLE = R\"(#version 140").unwrap().1.split_once(")\";").unwrap();
    assert_shader_picks_the_vectors(|_| {
        format!("#version 300 es\nprecision highp float;\nprecision highp int;{source}")
    });
}
