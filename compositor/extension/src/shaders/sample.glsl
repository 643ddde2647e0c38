#version 100
// The twin of GlanceLayout::source.

//_DEFINES_

#if defined(EXTERNAL)
#extension GL_OES_EGL_image_external : require
#endif

// Pixel positions need more than the ten bits of mediump.
precision highp float;

#if defined(EXTERNAL)
uniform samplerExternalOES tex;
#else
uniform sampler2D tex;
#endif

// Smithay's map from the sample's pixels to the texture. It holds any crop, turn or flip.
uniform mat3 tex_matrix;
uniform float alpha;
// The element's corner and size in the frame.
uniform vec4 area;
uniform vec2 frame_size;
uniform vec2 sample_size;
uniform float stride;
uniform float tile_step;

void main() {
    float group = 16.0 / stride;
    vec2 cell = floor(gl_FragCoord.xy);
    vec2 tile = floor(cell / group);
    // The half keeps a division that falls just short of a whole number from rounding down.
    vec2 lap = floor((tile.yx + 0.5) / tile_step);
    vec2 stagger = tile.yx - tile_step * lap;
    vec2 shift = lap - stride * floor((lap + 0.5) / stride);
    vec2 position = min((tile * tile_step + stagger) * 16.0 + (cell - tile * group) * stride + shift, frame_size - 1.0);
    vec2 within = (position + 0.5 - area.xy) / area.zw;
    vec4 colour = texture2D(tex, (tex_matrix * vec3(within * sample_size, 1.0)).xy);
#if defined(NO_ALPHA)
    colour.a = 1.0;
#endif
    vec2 is_inside = step(0.0, within) * step(within, vec2(1.0));
    gl_FragColor = colour * alpha * is_inside.x * is_inside.y;
}
