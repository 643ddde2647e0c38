// Keeps a copy of one view's frames on the GPU, and reads native pixels from it into the service's memory.

import Clutter from 'gi://Clutter';
import Cogl from 'gi://Cogl';

import {lookupSource} from './lattice.js';
import {Region, numbersOf} from './region.js';

/** From this version, painting takes a colour state. */
const FIRST_WITH_COLOR_STATE = 50;
/** The screen's usual format, from which a copy converts nothing. */
const FRAME_FORMAT = Cogl.PixelFormat.BGRX_8888;
const READ_FORMAT = Cogl.PixelFormat.RGBA_8888_PRE;

/**
 * @typedef {{width: number, height: number}} Size
 * @typedef {import('./region.js').Rect} Rect
 */

/** @returns {Cogl.Context} */
function coglContext() {
    // The stage has a context from GNOME 47.
    const backend = global.stage.context?.get_backend() ?? Clutter.get_default_backend();
    return backend.get_cogl_context();
}

/**
 * @param {Size} size
 * @param {Cogl.PixelFormat} format
 * @returns {Cogl.Offscreen}
 */
function makeOffscreen({width, height}, format) {
    const offscreen = Cogl.Offscreen.new_with_texture(Cogl.Texture2D.new_with_format(coglContext(), width, height, format));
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

/**
 * @param {any} actor
 * @returns {import('gi://Meta').default.MultiTexture[]} those of its surfaces, with the topmost last
 */
function texturesIn(actor) {
    const own = actor.content?.get_texture?.();
    return [...own ? [own] : [], ...actor.get_children().flatMap(texturesIn)];
}

export class FrameCopy {
    #native;
    #version;
    #view;
    #whole;
    #frame;
    /** @type {{offscreen: Cogl.Offscreen, pipeline: Cogl.Pipeline} | null} */
    #lattice = null;
    /** Where the copy is older than the screen. */
    #stale = new Region();

    /**
     * @param {import('./native.js').Native} native
     * @param {number} version - GNOME's
     * @param {Clutter.StageView} view
     */
    constructor(native, version, view) {
        this.#native = native;
        this.#version = version;
        this.#view = view;
        this.#whole = {x: 0, y: 0, ...sizeOf(view)};
        this.#frame = makeOffscreen(this.#whole, FRAME_FORMAT);
        this.#stale.add(this.#whole);
    }

    /** @returns {Rect} */
    get whole() {
        return this.#whole;
    }

    /** @returns {number} how many pixels a read would have to paint the stage for */
    get staleArea() {
        return this.#stale.area;
    }

    /** @param {Rect} rect - it has been drawn anew */
    noteDamage(rect) {
        this.#stale.add(rect);
    }

    /** Copies what is stale from the frame that has just been painted, which costs far less than painting it again. */
    copyPainted() {
        const painted = this.#view.get_framebuffer();
        // A view that is turned, or that converts its colours, paints something else than the panel gets.
        const isAsShown = painted === this.#view.get_onscreen() && !this.#view.get_transform?.();
        if (isAsShown && this.#native.copy(painted, this.#frame, numbersOf(this.#stale.rects)))
            this.#stale.take();
    }

    /** Copies the client's buffer that is about to be scanned out, if that is RGB of the screen's size. */
    copyScanout() {
        const {x, y} = this.#view.layout;
        const window = global.get_window_actors().findLast(actor => actor.visible && actor.x === x && actor.y === y);
        const textures = window ? texturesIn(window) : [];
        const top = textures.at(-1);
        const fits = top?.get_width() === this.#whole.width && top.get_height() === this.#whole.height;
        if (!fits || !textures.every(texture => texture.is_simple()) || this.#view.get_transform?.())
            return;
        if (this.#native.copy_scanout(this.#view, this.#frame))
            this.#stale.take();
    }

    /**
     * @param {import('./link.js').Layout} layout - the same each time
     * @param {string} file
     */
    sample(layout, file) {
        this.#paintIfStale();
        this.#lattice ??= {offscreen: makeOffscreen(layout, READ_FORMAT), pipeline: this.#makePipeline(layout)};
        const {offscreen, pipeline} = this.#lattice;
        offscreen.draw_textured_rectangle(pipeline, -1, 1, 1, -1, 0, 0, 1, 1);
        this.#readFrom(offscreen, [{x: 0, y: 0, width: layout.width, height: layout.height}], file);
    }

    /**
     * @param {Rect[]} rects
     * @param {string} file
     */
    read(rects, file) {
        this.#paintIfStale();
        this.#readFrom(this.#frame, rects, file);
    }

    /**
     * @param {Cogl.Offscreen} offscreen
     * @param {Rect[]} rects
     * @param {string} file
     */
    #readFrom(offscreen, rects, file) {
        if (!this.#native.read(offscreen, READ_FORMAT, file, numbersOf(rects)))
            throw new Error('pixels cannot be read into the memory of the service');
    }

    #paintIfStale() {
        if (this.#stale.take().length === 0)
            return;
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
        const pipeline = Cogl.Pipeline.new(coglContext());
        pipeline.set_blend('RGBA = ADD(SRC_COLOR, 0)');
        pipeline.set_layer_texture(0, this.#frame.get_texture());
        pipeline.set_layer_filters(0, Cogl.PipelineFilter.NEAREST, Cogl.PipelineFilter.NEAREST);
        const snippet = Cogl.Snippet.new(Cogl.SnippetHook.TEXTURE_LOOKUP, null, null);
        snippet.set_pre(lookupSource(layout, this.#whole));
        pipeline.add_layer_snippet(0, snippet);
        return pipeline;
    }
}
