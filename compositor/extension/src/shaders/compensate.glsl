// The twin of Curve::apply.

// 256 texels: red holds an entry's whole codes, and green its 256ths.
uniform sampler2D curve;
uniform vec2 dither;
uniform float luma_gain;

float open_up(float value, float threshold) {
    vec2 entry = texture2D(curve, vec2((value * 255.0 + 0.5) / 256.0, 0.5)).rg;
    return entry.r + step(255.5, entry.g * 255.0 + threshold) / 255.0;
}

void main() {
    vec2 position = floor(v_coords * frame_size);
    float threshold = mod(dot(mod(position, 256.0), dither), 256.0);
    vec3 colour = native(position);
    float luma = dot(colour, vec3(0.299, 0.587, 0.114));
    colour = floor(clamp(colour + min(luma * luma_gain, 1.0) - luma, 0.0, 1.0) * 255.0 + 0.5) / 255.0;
    gl_FragColor = vec4(open_up(colour.r, threshold), open_up(colour.g, threshold), open_up(colour.b, threshold), 1.0);
}
