#version 100
// The twin of Curve::apply.

//_DEFINES_
//_LUMA_GAIN_

#if defined(EXTERNAL)
#extension GL_OES_EGL_image_external : require
#endif

// Pixel positions and the dither's sums need more than the ten bits of mediump.
precision highp float;

#if defined(EXTERNAL)
uniform samplerExternalOES tex;
#else
uniform sampler2D tex;
#endif
uniform float alpha;
varying vec2 v_coords;

// A row of 256 texels for each channel: red holds an entry's whole codes, and green its 256ths.
uniform sampler2D curve;
// The threshold's step from one column, and from one row, to the next.
uniform vec2 dither;
uniform float luma_gain;

void main() {
    vec4 colour = texture2D(tex, v_coords);
#if defined(NO_ALPHA)
    colour.a = 1.0;
#endif
    colour *= alpha;
#if defined(LUMA_GAIN)
    float luma = dot(colour.rgb, vec3(0.299, 0.587, 0.114));
    colour.rgb = clamp(colour.rgb + min(luma * luma_gain, 1.0) - luma, 0.0, 1.0);
#endif
    vec3 at = colour.rgb * (255.0 / 256.0) + 0.5 / 256.0;
    vec2 red = texture2D(curve, vec2(at.r, 0.5 / 3.0)).rg;
    vec2 green = texture2D(curve, vec2(at.g, 1.5 / 3.0)).rg;
    vec2 blue = texture2D(curve, vec2(at.b, 2.5 / 3.0)).rg;
    float threshold = fract(dot(floor(gl_FragCoord.xy), dither)) * 256.0;
    vec3 carry = step((255.5 - threshold) / 255.0, vec3(red.y, green.y, blue.y));
    gl_FragColor = vec4(vec3(red.x, green.x, blue.x) + carry / 255.0, colour.a);
}
