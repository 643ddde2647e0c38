// Which pixels of a frame make a sample, as a part of a shader.

/**
 * Moves each of the sample's pixels to its place in the frame; docs/contributors/adapters.md has the rule.
 *
 * @param {import('./link.js').Layout} layout
 * @param {{width: number, height: number}} frame
 * @returns {string}
 */
export function lookupSource({width, height, stride, tile_step: tileStep}, frame) {
    return `
        vec2 frame_size = vec2(${frame.width}, ${frame.height});
        float stride = float(${Number(stride)});
        float tile_step = float(${Number(tileStep)});
        float group = 16.0 / stride;
        vec2 cell = floor(cogl_tex_coord.xy * vec2(${Number(width)}, ${Number(height)}));
        vec2 tile = floor(cell / group);
        vec2 lap = floor((tile.yx + 0.5) / tile_step);
        vec2 stagger = tile.yx - tile_step * lap;
        vec2 shift = lap - stride * floor((lap + 0.5) / stride);
        vec2 place = (tile * tile_step + stagger) * 16.0 + (cell - tile * group) * stride + shift;
        cogl_tex_coord.xy = (min(place, frame_size - 1.0) + 0.5) / frame_size;`;
}
