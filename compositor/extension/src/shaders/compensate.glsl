#version 100
// The twin of Curve::apply.

//_DEFINES_

// Pixel positions and the dither's sums need more than the ten bits of mediump.
precision highp float;

uniform sampler2D tex;
uniform vec2 frame_size;
varying vec2 v_coords;

// A row of 256 texels for each channel: red holds an entry's whole codes, and green its 256ths.
uniform sampler2D curve;
uniform vec2 dither;
uniform float luma_gain;

float open_up(float value, float row, float threshold) {
    vec2 entry = texture2D(curve, vec2((value * 255.0 + 0.5) / 256.0, (row + 0.5) / 3.0)).rg;
    return entry.r + step(255.5, entry.g * 255.0 + threshold) / 255.0;
}

void main() {
    vec2 position = floor(v_coords * frame_size);
    float threshold = mod(dot(mod(position, 256.0), dither), 256.0);
    // One native pixel, whatever the texture's filter is.
    vec3 colour = texture2D(tex, (position + 0.5) / frame_size).rgb;
    float luma = dot(colour, vec3(0.299, 0.587, 0.114));
    colour = floor(clamp(colour + min(luma * luma_gain, 1.0) - luma, 0.0, 1.0) * 255.0 + 0.5) / 255.0;
    gl_FragColor = vec4(open_up(colour.r, 0.0, threshold), open_up(colour.g, 1.0, threshold), open_up(colour.b, 2.0, threshold), 1.0);
}
