#version 100

//_DEFINES_

// Pixel positions and the dither's sums need more than the ten bits of mediump.
precision highp float;

uniform sampler2D tex;
uniform vec2 frame_size;
varying vec2 v_coords;

// Reads one native pixel, whatever the texture's filter is.
vec3 native(vec2 position) {
    return texture2D(tex, (position + 0.5) / frame_size).rgb;
}
