//! Reads a dmabuf with OpenGL ES: a sample of it, or a rectangle. libEGL is loaded only now.
#![expect(unsafe_code, reason = "EGL and OpenGL are C libraries")]

use std::{ffi::c_void, os::fd::AsRawFd, ptr, sync::LazyLock};

use anyhow::{Context, Result, anyhow, ensure};
use glow::HasContext;
use halflight_engine::{Glance, GlanceLayout, Rect};
use khronos_egl as egl;

use super::gbm::Allocation;

type Egl = egl::DynamicInstance<egl::EGL1_5>;

// From EGL_KHR_platform_gbm, EGL_EXT_image_dma_buf_import and its extension for modifiers.
const PLATFORM_GBM: egl::Enum = 0x31D7;
const LINUX_DMA_BUF: egl::Enum = 0x3270;
const FOURCC: egl::Int = 0x3271;
const PLANE_FD: egl::Int = 0x3272;
const PLANE_OFFSET: egl::Int = 0x3273;
const PLANE_PITCH: egl::Int = 0x3274;
const PLANE_MODIFIER_LOW: egl::Int = 0x3443;
const PLANE_MODIFIER_HIGH: egl::Int = 0x3444;

/// One triangle that covers the target.
const VERTEX: &str = "#version 300 es
void main() { gl_Position = vec4(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0, 0.0, 1.0); }";
const FRAGMENT: &str = include_str!("sample.glsl");

// SAFETY: the library of that name is EGL.
static EGL: LazyLock<Result<Egl, String>> =
    LazyLock::new(|| unsafe { Egl::load_required() }.map_err(|error| error.to_string()));

/// Ending it frees all that was made on it.
struct Display {
    egl: &'static Egl,
    handle: egl::Display,
}

impl Display {
    /// It must be dropped before `allocation` is.
    fn open(allocation: &Allocation) -> Result<Self> {
        let egl = EGL.as_ref().map_err(|error| anyhow!("{error}"))?;
        // SAFETY: the pointer is a GBM device, which outlives the display.
        let handle = unsafe { egl.get_platform_display(PLATFORM_GBM, allocation.device(), &[egl::ATTRIB_NONE]) }?;
        egl.initialize(handle)?;
        Ok(Self { egl, handle })
    }

    fn create_context(&self) -> Result<egl::Context> {
        self.egl.bind_api(egl::OPENGL_ES_API)?;
        // SAFETY: a null config stands for none, by EGL_KHR_no_config_context.
        let no_config = unsafe { egl::Config::from_ptr(ptr::null_mut()) };
        Ok(self.egl.create_context(self.handle, no_config, None, &[egl::CONTEXT_MAJOR_VERSION, 3, egl::NONE])?)
    }

    fn import(&self, allocation: &Allocation) -> Result<egl::Image> {
        let attributes = [
            [egl::WIDTH, allocation.size.0 as i32],
            [egl::HEIGHT, allocation.size.1 as i32],
            [FOURCC, allocation.format as i32],
            [PLANE_FD, allocation.fd.as_raw_fd()],
            [PLANE_OFFSET, 0],
            [PLANE_PITCH, allocation.stride as i32],
            [PLANE_MODIFIER_LOW, 0],
            [PLANE_MODIFIER_HIGH, 0],
        ];
        let attributes = attributes.as_flattened().iter().map(|&value| value as egl::Attrib);
        let attributes: Vec<_> = attributes.chain([egl::ATTRIB_NONE]).collect();
        // SAFETY: a dmabuf is imported with no context and no client's buffer.
        let (context, buffer) =
            unsafe { (egl::Context::from_ptr(egl::NO_CONTEXT), egl::ClientBuffer::from_ptr(ptr::null_mut())) };
        Ok(self.egl.create_image(self.handle, context, LINUX_DMA_BUF, buffer, &attributes)?)
    }

    fn function(&self, name: &str) -> *const c_void {
        self.egl.get_proc_address(name).map_or(ptr::null(), |function| function as *const c_void)
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        let _ = self.egl.make_current(self.handle, None, None, None);
        let _ = self.egl.terminate(self.handle);
    }
}

pub struct Reader {
    gl: glow::Context,
    context: egl::Context,
    layout: GlanceLayout,
    frame: glow::Framebuffer,
    sample: glow::Framebuffer,
    display: Display,
}

impl Reader {
    /// It must be dropped before `allocation` is.
    pub fn new(allocation: &Allocation, layout: GlanceLayout) -> Result<Self> {
        let display = Display::open(allocation).context("EGL has no display for the GPU")?;
        let context = display.create_context().context("the GPU has no OpenGL ES 3")?;
        display.egl.make_current(display.handle, None, None, Some(context))?;
        let image = display.import(allocation).context("EGL refuses the buffer")?;
        let bind_image = display.function("glEGLImageTargetTexture2DOES");
        ensure!(!bind_image.is_null(), "OpenGL takes no EGL image");
        let (width, height) = layout.size();

        // SAFETY: the context is current, and the function's type is that in GL_OES_EGL_image.
        unsafe {
            let bind_image: extern "system" fn(u32, *mut c_void) = std::mem::transmute(bind_image);
            let gl = glow::Context::from_loader_function(|name| display.function(name));
            let sample =
                framebuffer(&gl, || gl.tex_storage_2d(glow::TEXTURE_2D, 1, glow::RGBA8, width as i32, height as i32))?;
            // Its texture stays bound, for the shader.
            let frame = framebuffer(&gl, || bind_image(glow::TEXTURE_2D, image.as_ptr()))?;
            use_shader(&gl, layout)?;
            gl.viewport(0, 0, width as i32, height as i32);
            Ok(Self { gl, context, layout, frame, sample, display })
        }
    }

    pub fn sample(&self) -> Result<Glance> {
        self.bind(self.sample)?;
        // SAFETY: the context is current, and the shader reads no vertex.
        unsafe { self.gl.draw_arrays(glow::TRIANGLES, 0, 3) };
        let bytes = self.read_bound(Rect::of_size(self.layout.size()))?;
        let pixels = bytes.as_chunks().0.iter().map(|&[red, green, blue, _]| [red, green, blue]);
        Glance::from_samples(self.layout, pixels.collect()).context("the sample has the wrong size")
    }

    /// Gives red, green, blue and alpha for each pixel.
    pub fn read(&self, rect: Rect) -> Result<Vec<u8>> {
        self.bind(self.frame)?;
        self.read_bound(rect)
    }

    fn bind(&self, framebuffer: glow::Framebuffer) -> Result<()> {
        let Display { egl, handle } = self.display;
        if egl.get_current_context() != Some(self.context) {
            egl.make_current(handle, None, None, Some(self.context))?;
        }
        // SAFETY: the framebuffer's context is current.
        unsafe { self.gl.bind_framebuffer(glow::FRAMEBUFFER, Some(framebuffer)) };
        Ok(())
    }

    fn read_bound(&self, rect: Rect) -> Result<Vec<u8>> {
        let mut bytes = vec![0; 4 * rect.area() as usize];
        let [width, height] = [rect.width, rect.height].map(|side| side as i32);
        // SAFETY: the context is current, and `bytes` holds every pixel that is asked for.
        let error = unsafe {
            let target = glow::PixelPackData::Slice(Some(&mut bytes));
            self.gl.read_pixels(rect.x, rect.y, width, height, glow::RGBA, glow::UNSIGNED_BYTE, target);
            self.gl.get_error()
        };
        ensure!(error == glow::NO_ERROR, "OpenGL cannot read the copy: error {error:#x}");
        Ok(bytes)
    }
}

/// A framebuffer on a new texture, which `fill` gives its memory while it is bound.
///
/// # Safety
/// The context must be current.
unsafe fn framebuffer(gl: &glow::Context, fill: impl FnOnce()) -> Result<glow::Framebuffer> {
    // SAFETY: by the caller's word.
    unsafe {
        let texture = gl.create_texture().map_err(anyhow::Error::msg)?;
        gl.bind_texture(glow::TEXTURE_2D, Some(texture));
        gl.tex_parameter_i32(glow::TEXTURE_2D, glow::TEXTURE_MIN_FILTER, glow::NEAREST as i32);
        fill();
        let framebuffer = gl.create_framebuffer().map_err(anyhow::Error::msg)?;
        gl.bind_framebuffer(glow::FRAMEBUFFER, Some(framebuffer));
        gl.framebuffer_texture_2d(glow::FRAMEBUFFER, glow::COLOR_ATTACHMENT0, glow::TEXTURE_2D, Some(texture), 0);
        let status = gl.check_framebuffer_status(glow::FRAMEBUFFER);
        ensure!(status == glow::FRAMEBUFFER_COMPLETE, "OpenGL refuses a framebuffer: status {status:#x}");
        Ok(framebuffer)
    }
}

/// # Safety
/// The context must be current.
unsafe fn use_shader(gl: &glow::Context, layout: GlanceLayout) -> Result<()> {
    // SAFETY: by the caller's word.
    unsafe {
        let program = gl.create_program().map_err(anyhow::Error::msg)?;
        for (kind, source) in [(glow::VERTEX_SHADER, VERTEX), (glow::FRAGMENT_SHADER, FRAGMENT)] {
            let shader = gl.create_shader(kind).map_err(anyhow::Error::msg)?;
            gl.shader_source(shader, source);
            gl.compile_shader(shader);
            gl.attach_shader(program, shader);
        }
        gl.link_program(program);
        ensure!(gl.get_program_link_status(program), "OpenGL refuses the shader: {}", gl.get_program_info_log(program));
        gl.use_program(Some(program));
        for (name, value) in [("stride", layout.stride()), ("tileStep", layout.tile_step())] {
            gl.uniform_1_i32(gl.get_uniform_location(program, name).as_ref(), value as i32);
        }
        Ok(())
    }
}
