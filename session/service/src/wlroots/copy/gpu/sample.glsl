#version 300 es
// Picks a sample's pixels from the frame; docs/contributors/adapters.md has the rule.
precision highp float;
precision highp int;
uniform highp sampler2D frame;
uniform int stride;
uniform int tileStep;
out vec4 colour;

void main() {
    int group = 16 / stride;
    ivec2 cell = ivec2(gl_FragCoord.xy);
    ivec2 tile = cell / group;
    ivec2 place = (tile * tileStep + tile.yx % tileStep) * 16 + cell % group * stride + tile.yx / tileStep % stride;
    colour = texelFetch(frame, min(place, textureSize(frame, 0) - 1), 0);
}
