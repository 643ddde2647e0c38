// Follows one view's damage, and answers the service's orders for pixels. Its work follows the damage.

import GLib from 'gi://GLib';

import {FrameCopy} from './frameCopy.js';
import {Region, rectsOf} from './region.js';

/** A sample waits this long after a frame for the next one, which it can copy. That covers film. */
const FRAME_WAIT_MS = 50;
/** Pixels are read once their frame is on the panel, when the GPU is done with them, or else after this long. */
const PRESENTATION_WAIT_MS = 25;
/** Damage of up to this share of the screen is copied from its frame even if no sample is wanted yet. */
const SMALL_SHARE = 0.05;

/**
 * @typedef {import('gi://Clutter').default.StageView} View
 * @typedef {import('./link.js').Order} Order
 */

export class Sampler {
    #link;
    #native;
    #view;
    #copy;
    /** The view's place on the stage, and its scale. */
    #place;
    /** What has changed since the last sample. */
    #unreported = new Region();
    #hasSampled = false;
    /** @type {Order & {type: 'sample'} | null} */
    #wanted = null;
    #paintedAtMs = 0;
    #timer = 0;
    #handlers;

    /**
     * @param {import('./link.js').Link} link
     * @param {import('./native.js').Native} native
     * @param {number} version - GNOME's
     * @param {View} view
     */
    constructor(link, native, version, view) {
        this.#link = link;
        this.#native = native;
        this.#view = view;
        this.#copy = new FrameCopy(native, version, view);
        const {layout: {x, y}, scale} = view;
        this.#place = {x, y, scale};
        this.#unreported.add(this.#copy.whole);
        const {stage} = global;
        this.#handlers = [
            stage.connect_after('before-paint', (_stage, painted) => painted === view && this.#beginFrame()),
            stage.connect_after('paint-view', (_stage, painted) => painted === view && this.#handlePaint()),
        ];
    }

    destroy() {
        this.#stopTimer();
        for (const handler of this.#handlers)
            global.stage.disconnect(handler);
    }

    /** @returns {Order & {type: 'sample'} | null} the order that has yet to be answered */
    get wanted() {
        return this.#wanted;
    }

    /** @param {Order & {type: 'sample'}} order */
    orderSample(order) {
        this.#wanted = order;
        const wait = this.#paintedAtMs + FRAME_WAIT_MS - GLib.get_monotonic_time() / 1000;
        if (this.#copy.staleArea > 0 && wait > 0)
            this.#sampleAfter(wait);
        else
            this.#sampleIfDue();
    }

    /** @param {Order & {type: 'picture'}} order */
    orderPicture({rects, file}) {
        this.#report(() => {
            this.#copy.read(rects, file);
            return {type: 'picture', rects};
        });
    }

    /** A frame is on the panel. */
    handlePresented() {
        if (this.#copy.staleArea === 0)
            this.#sampleIfDue();
    }

    #beginFrame() {
        if (this.#native.is_scanned_out(this.#view)) {
            this.#handleScanout();
            return;
        }
        const damage = rectsOf(this.#native.damage_of(this.#view)).map(rect => this.#inPixels(rect));
        for (const rect of damage.length > 0 ? damage : [this.#copy.whole])
            this.#noteDamage(rect);
    }

    #handleScanout() {
        this.#noteDamage(this.#copy.whole);
        if (this.#wanted)
            this.#copy.copyScanout();
        this.#noteFrame();
    }

    #handlePaint() {
        const {whole} = this.#copy;
        if (this.#wanted || this.#copy.staleArea <= SMALL_SHARE * whole.width * whole.height)
            this.#copy.copyPainted();
        this.#noteFrame();
    }

    /**
     * @param {import('./region.js').Rect} rect - in the stage's coordinates
     * @returns {import('./region.js').Rect}
     */
    #inPixels({x, y, width, height}) {
        const {scale, ...corner} = this.#place;
        const {whole} = this.#copy;
        const left = Math.max(0, Math.floor((x - corner.x) * scale));
        const top = Math.max(0, Math.floor((y - corner.y) * scale));
        const right = Math.min(whole.width, Math.ceil((x + width - corner.x) * scale));
        const bottom = Math.min(whole.height, Math.ceil((y + height - corner.y) * scale));
        return {x: left, y: top, width: right - left, height: bottom - top};
    }

    /** @param {import('./region.js').Rect} rect */
    #noteDamage(rect) {
        this.#copy.noteDamage(rect);
        this.#unreported.add(rect);
    }

    #noteFrame() {
        this.#paintedAtMs = GLib.get_monotonic_time() / 1000;
        this.#link.expectAnswer();
        if (this.#wanted && !this.#timer)
            this.#sampleAfter(PRESENTATION_WAIT_MS);
    }

    /** @param {number} milliseconds */
    #sampleAfter(milliseconds) {
        this.#stopTimer();
        this.#timer = GLib.timeout_add(GLib.PRIORITY_DEFAULT, milliseconds, () => {
            this.#timer = 0;
            this.#sampleIfDue();
            return GLib.SOURCE_REMOVE;
        });
    }

    #stopTimer() {
        if (this.#timer)
            GLib.source_remove(this.#timer);
        this.#timer = 0;
    }

    #sampleIfDue() {
        const order = this.#wanted;
        if (!order || this.#unreported.isEmpty)
            return;
        this.#stopTimer();
        this.#wanted = null;
        const isPatch = this.#hasSampled && this.#unreported.area <= order.max_patch_pixels;
        const rects = this.#unreported.take();
        this.#hasSampled = true;
        this.#report(() => {
            if (isPatch) {
                this.#copy.read(rects, order.file);
                return {type: 'patch', rects};
            }
            this.#copy.sample(order, order.file);
            return {type: 'sample', damage: rects};
        });
    }

    /** @param {() => object} read - leaves pixels for the service, and gives the report of that */
    #report(read) {
        try {
            this.#link.send(read());
        } catch (error) {
            this.#link.send({type: 'failed', cause: String(error)});
        }
    }
}
