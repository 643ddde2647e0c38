// The twin of GlanceLayout::source.

uniform vec2 glance_size;
uniform float stride;
uniform float tile_step;

void main() {
    float group = 16.0 / stride;
    vec2 cell = floor(v_coords * glance_size);
    vec2 tile = floor(cell / group);
    // The half keeps a division that falls just short of a whole number from rounding down.
    vec2 stagger = tile.yx - tile_step * floor((tile.yx + 0.5) / tile_step);
    vec2 position = (tile * tile_step + stagger) * 16.0 + (cell - tile * group) * stride;
    gl_FragColor = vec4(native(min(position, frame_size - 1.0)), 1.0);
}
