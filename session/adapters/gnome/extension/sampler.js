// Keeps one monitor's part of the stage offscreen, and reads native pixels from it.

import Clutter from 'gi://Clutter';
import Cogl from 'gi://Cogl';

import {lookupSource} from './lattice.js';

/** From this version, painting takes a colour state. */
const FIRST_WITH_COLOR_STATE = 50;
/** The screen's usual format, from which a copy converts nothing. */
const FRAME_FORMAT = Cogl.PixelFormat.BGRX_8888;

/** @typedef {{width: number, height: number}} Size */

/**
 * @param {Size} size
 * @param {Cogl.PixelFormat} format
 * @returns {Cogl.Offscreen}
 */
function makeOffscreen({width, height}, format) {
    const context = global.stage.context.get_backend().get_cogl_context();
    const offscreen = Cogl.Offscreen.new_with_texture(Cogl.Texture2D.new_with_format(context, width, height, format));
    offscreen.allocate();
    return offscreen;
}

/**
 * @param {Clutter.StageView} view
 * @returns {Size}
 */
export function sizeOf({layout, scale}) {
    return {width: Math.round(layout.width * scale), height: Math.round(layout.height * scale)};
}

export class Sampler {
    #native;
    #version;
    #view;
    #frame;
    /** @type {{offscreen: Cogl.Offscreen, pipeline: Cogl.Pipeline} | null} */
    #lattice = null;
    #isStale = true;
    /** The frame that is going out has been copied. */
    #hasCopied = false;

    /**
     * @param {import('./native.js').Native} native
     * @param {number} version - GNOME's
     * @param {Clutter.StageView} view
     */
    constructor(native, version, view) {
        this.#native = native;
        this.#version = version;
        this.#view = view;
        this.#frame = makeOffscreen(sizeOf(view), FRAME_FORMAT);
    }

    /** Copies the frame that has just been painted, which costs far less than painting it again. */
    copyFrame() {
        const painted = this.#view.get_framebuffer();
        // A view that is turned, or that converts its colours, paints something else than the panel gets.
        if (painted !== this.#view.get_onscreen() || this.#view.get_transform() !== 0)
            return;
        try {
            if (global.backend.is_rendering_hardware_accelerated()) {
                this.#hasCopied = painted.blit(this.#frame, 0, 0, 0, 0, this.#frame.get_width(), this.#frame.get_height());
            } else {
                // A software renderer has the pixels in memory, and would take as long to blit them as to paint.
                const pixels = this.#native.read_pixels(painted, FRAME_FORMAT).toArray();
                this.#hasCopied = this.#frame.get_texture().set_data(FRAME_FORMAT, 4 * this.#frame.get_width(), pixels, 0);
            }
        } catch {
            // The driver cannot copy, so the stage is painted for each sample.
        }
    }

    /** A frame has gone out. */
    noteFrame() {
        this.#isStale = !this.#hasCopied;
        this.#hasCopied = false;
    }

    /** @returns {boolean} whether a sample would have to paint the stage */
    get isStale() {
        return this.#isStale;
    }

    /**
     * @param {import('./link.js').Layout} layout - the same each time
     * @returns {import('gi://GLib').default.Bytes}
     */
    sample(layout) {
        this.#paint();
        this.#lattice ??= {offscreen: makeOffscreen(layout, Cogl.PixelFormat.RGBA_8888_PRE), pipeline: this.#makePipeline(layout)};
        const {offscreen, pipeline} = this.#lattice;
        offscreen.draw_textured_rectangle(pipeline, -1, 1, 1, -1, 0, 0, 1, 1);
        return this.#native.read_pixels(offscreen, Cogl.PixelFormat.RGBA_8888_PRE);
    }

    /** @returns {import('gi://GLib').default.Bytes} */
    picture() {
        this.#paint();
        return this.#native.read_pixels(this.#frame, Cogl.PixelFormat.RGBA_8888_PRE);
    }

    #paint() {
        if (!this.#isStale)
            return;
        this.#isStale = false;
        const {layout, scale} = this.#view;
        const colorState = this.#version >= FIRST_WITH_COLOR_STATE ? [global.stage.get_color_state()] : [];
        const flags = Clutter.PaintFlag.NO_CURSORS | Clutter.PaintFlag.CLEAR;
        /** @type {any} */ (global.stage).paint_to_framebuffer(this.#frame, layout, scale, ...colorState, flags);
    }

    /**
     * @param {import('./link.js').Layout} layout
     * @returns {Cogl.Pipeline}
     */
    #makePipeline(layout) {
        const pipeline = Cogl.Pipeline.new(this.#frame.get_context());
        pipeline.set_blend('RGBA = ADD(SRC_COLOR, 0)');
        pipeline.set_layer_texture(0, this.#frame.get_texture());
        pipeline.set_layer_filters(0, Cogl.PipelineFilter.NEAREST, Cogl.PipelineFilter.NEAREST);
        const snippet = Cogl.Snippet.new(Cogl.SnippetHook.TEXTURE_LOOKUP, null, null);
        snippet.set_pre(lookupSource(layout, sizeOf(this.#view)));
        pipeline.add_layer_snippet(0, snippet);
        return pipeline;
    }
}
