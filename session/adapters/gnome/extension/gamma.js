// Keeps the service's curve in the gamma table, under whatever Night Light and the colour profile put there.

import {readGamma, writeGamma} from './display.js';

const FULL = 65535;
/** The size of our table where Mutter has set none. Mutter fits it to the hardware's. */
const USUAL_SIZE = 1024;
/** So many points give a ramp of any usual shape to within a code. */
const NIGHT_LIGHT_POINTS = 17;

/**
 * @param {ArrayLike<number>} entries
 * @param {number} place - from 0 to 1, which may lie between two entries
 * @returns {number}
 */
function valueAt(entries, place) {
    const index = place * (entries.length - 1);
    const below = Math.min(Math.floor(index), entries.length - 2);
    return entries[below] + (index - below) * (entries[below + 1] - entries[below]);
}

/**
 * @param {Uint16Array} ramp - is empty where Mutter has set none
 * @returns {number[]} its values at a few evenly spaced codes
 */
function pointsOf(ramp) {
    if (!ramp.length)
        return [0, FULL];
    return Array.from({length: NIGHT_LIGHT_POINTS}, (_, point) => Math.round(valueAt(ramp, point / (NIGHT_LIGHT_POINTS - 1))));
}

/**
 * @param {ArrayLike<number>} curve
 * @param {Uint16Array} base
 * @returns {Uint16Array}
 */
function composed(curve, base) {
    const table = new Uint16Array(base.length || USUAL_SIZE);
    for (let index = 0; index < table.length; index++) {
        const value = valueAt(curve, index / (table.length - 1));
        table[index] = Math.round(base.length ? valueAt(base, value / FULL) : value);
    }
    return table;
}

/**
 * @param {Uint16Array[]} one
 * @param {Uint16Array[]} other
 * @returns {boolean}
 */
function isSame(one, other) {
    for (let channel = 0; channel < one.length; channel++) {
        const entries = one[channel];
        const others = other[channel];
        if (entries.length !== others.length)
            return false;
        for (let index = 0; index < entries.length; index++) {
            if (entries[index] !== others[index])
                return false;
        }
    }
    return true;
}

export class Gamma {
    #panel;
    #link;
    /**
     * What the others want, and what the CRTC held when we last looked or wrote.
     *
     * @type {{base: Uint16Array[], held: Uint16Array[]} | null}
     */
    #tables = null;
    /** @type {number[][] | null} */
    #curve = null;
    /** One change waits for the last. */
    #queue = Promise.resolve();

    /**
     * @param {import('./display.js').Panel} panel
     * @param {import('./link.js').Link} link - is told of each other table that is found
     */
    constructor(panel, link) {
        this.#panel = panel;
        this.#link = link;
    }

    /**
     * Every change of monitors has a new serial, and may have reset the table.
     *
     * @param {import('./display.js').Panel} panel
     * @returns {Promise<void>}
     */
    follow(panel) {
        this.#panel = panel;
        return this.recompose();
    }

    /**
     * @param {number[][] | null} curve - null takes it away
     * @returns {Promise<void>}
     */
    set(curve) {
        return this.#inTurn(async () => {
            if (!curve && !this.#curve)
                return;
            this.#curve = curve;
            await this.#write();
        });
    }

    /**
     * Looks for another table, and puts our curve back under it.
     *
     * @returns {Promise<void>}
     */
    recompose() {
        return this.#inTurn(async () => {
            const found = await readGamma(this.#panel);
            if (!this.#tables || isSame(found, this.#tables.held))
                return;
            this.#tables = {base: found, held: found};
            if (this.#curve)
                await this.#write();
            this.#reportOtherTable(found);
        });
    }

    /**
     * @param {() => Promise<void>} change
     * @returns {Promise<void>}
     */
    #inTurn(change) {
        const done = this.#queue.then(change);
        this.#queue = done.catch(() => {});
        return done;
    }

    /** @param {Uint16Array[]} base */
    #reportNightLight(base) {
        this.#link.send({type: 'night-light', ramps: base.map(pointsOf)});
    }

    /** @param {Uint16Array[]} base */
    #reportOtherTable(base) {
        this.#link.send({type: 'recomposed'});
        this.#reportNightLight(base);
    }

    /** Reads the table in the same breath, so that no change of Night Light's is lost. */
    async #write() {
        if (!this.#tables) {
            const found = await readGamma(this.#panel);
            this.#tables = {base: found, held: found};
            this.#reportNightLight(found);
        }
        const {base, held} = this.#tables;
        const table = base.map((entries, channel) => composed(this.#curve?.[channel] ?? [0, FULL], entries));
        const [found] = await Promise.all([readGamma(this.#panel), writeGamma(this.#panel, table)]);
        const wasWritten = !isSame(found, held);
        this.#tables = {base: wasWritten ? found : base, held: table};
        if (wasWritten) {
            await this.#write();
            this.#reportOtherTable(found);
        }
    }
}
