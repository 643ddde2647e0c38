// Gives the panel another rate for the time being. Mutter saves no configuration that is applied as temporary.

import {applyMode, findPanel} from './display.js';

/** Two rates that are closer than this, in Hz, are the same. */
const SAME_HZ = 0.002;

/** One change waits for the last, also where that was made for an earlier service. */
let queue = Promise.resolve();

/**
 * @param {() => Promise<void>} change
 * @returns {Promise<void>}
 */
function inTurn(change) {
    queue = queue.then(change).catch(error => console.warn(`Halflight: the rate was not changed: ${error}`));
    return queue;
}

/** @returns {Promise<void>} once no change is under way */
export function ratesSettled() {
    return queue;
}

/**
 * @param {import('./display.js').Panel} panel
 * @param {number} hz
 */
async function setRate(panel, hz) {
    const mode = panel.modes.find(each => Math.abs(each.hz - hz) < SAME_HZ);
    if (mode && Math.abs(panel.hz - hz) >= SAME_HZ)
        await applyMode(panel.name, mode.id);
}

export class Rate {
    /** @type {{name: string, hz: number, homeHz: number} | null} */
    #ordered = null;

    /**
     * @param {number} hz
     * @param {number} homeHz - the user's
     * @returns {Promise<void>}
     */
    set(hz, homeHz) {
        return inTurn(async () => {
            const panel = await findPanel();
            if (!panel)
                return;
            await setRate(panel, hz);
            this.#ordered = {name: panel.name, hz, homeHz};
        });
    }

    /** Puts the user's rate back, unless they have picked another since. */
    restore() {
        inTurn(async () => {
            const ordered = this.#ordered;
            this.#ordered = null;
            const panel = ordered && await findPanel();
            if (ordered && panel?.name === ordered.name && Math.abs(panel.hz - ordered.hz) < SAME_HZ)
                await setRate(panel, ordered.homeHz);
        });
    }
}
