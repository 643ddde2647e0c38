// Lets GNOME's slider, keys, OSD and idle dimming show and change the user's brightness, while the device holds less.
// All of this rests on the Shell's internals, and is undone when the service goes.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

import * as Main from 'resource:///org/gnome/shell/ui/main.js';
import {InjectionManager} from 'resource:///org/gnome/shell/extensions/extension.js';

const ICON = 'display-brightness-symbolic';
/** GNOME 48 shows its OSD before the service has seen the key's write. It is corrected for this long. */
const OSD_MICROSECONDS = 1_000_000;

const shell = /** @type {any} */ (Main);

/**
 * @typedef {import('./link.js').Backlight} Backlight
 * @typedef {{backlight: Backlight, connector: string, ask(value: number): void}} State
 * @typedef {{show(): void, destroy(): void}} Patch
 */

/**
 * GNOME's scale begins at a hundredth of the device's range.
 *
 * @param {Backlight} backlight
 * @returns {number}
 */
function leastStep({max_step: maxStep}) {
    return maxStep < 99 ? 0 : Math.max(1, Math.floor(maxStep / 100));
}

/**
 * @param {Backlight} backlight
 * @returns {number} the user's brightness on GNOME's scale, from 0 to 1
 */
function valueOf(backlight) {
    const least = leastStep(backlight);
    return Math.max(0, backlight.step - least) / (backlight.max_step - least);
}

/**
 * From GNOME 49 the Shell writes the backlight itself, so it can tell the service in place of that.
 *
 * @param {State} state
 * @returns {Patch}
 */
function patchManager(state) {
    const manager = shell.brightnessManager;
    const injections = new InjectionManager();
    const isOurs = (/** @type {any} */ scale) =>
        scale.monitor.get_monitors().some((/** @type {any} */ monitor) => monitor.get_connector() === state.connector);
    const known = new WeakSet(manager.scales);
    let isShowing = false;

    const prototype = Object.getPrototypeOf(manager.scales[0]);
    injections.overrideMethod(prototype, 'setBacklight', original => /** @this {any} */ function (/** @type {any} */ value) {
        known.add(this);
        if (!isOurs(this))
            original.call(this, value);
        else if (!isShowing)
            state.ask(value);
    });
    injections.overrideMethod(prototype, 'syncWithBacklight', original => /** @this {any} */ function () {
        if (!isOurs(this))
            return original.call(this);
        // Each change of monitors makes new scales.
        if (!known.has(this))
            this.value = valueOf(state.backlight);
        known.add(this);
        return false;
    });

    return {
        show() {
            if (!state.backlight.is_news)
                return;
            const quiet = new InjectionManager();
            quiet.overrideMethod(manager, '_showOSD', () => () => {});
            isShowing = true;
            try {
                for (const scale of manager.scales.filter(isOurs))
                    scale.value = valueOf(state.backlight);
            } finally {
                isShowing = false;
                quiet.clear();
            }
        },
        destroy() {
            injections.clear();
        },
    };
}

/**
 * In GNOME 48 another process writes the backlight. The service reads its steps, and the Shell is shown the result.
 *
 * @param {State} state
 * @returns {Patch}
 */
function patchSlider(state) {
    const [item] = shell.panel.statusArea.quickSettings._brightness.quickSettingsItems;
    const proxy = item._proxy;
    item._proxy = {
        get Brightness() {
            return Math.round(100 * valueOf(state.backlight));
        },
        set Brightness(percent) {
            state.ask(percent / 100);
        },
    };

    const injections = new InjectionManager();
    /** @type {{showAgain(): void, until: number} | null} */
    let osd = null;
    injections.overrideMethod(shell.osdWindowManager, 'show', original => (/** @type {any[]} */ ...args) => {
        const [monitor, icon, label, , maxLevel] = args;
        if (!icon?.to_string().includes(ICON))
            return original.apply(shell.osdWindowManager, args);
        const showAgain = () => original.call(shell.osdWindowManager, monitor, icon, label, valueOf(state.backlight), maxLevel);
        osd = {showAgain, until: GLib.get_monotonic_time() + OSD_MICROSECONDS};
        return showAgain();
    });

    return {
        show() {
            item._sync();
            if (osd && GLib.get_monotonic_time() < osd.until)
                osd.showAgain();
        },
        destroy() {
            injections.clear();
            item._proxy = proxy;
            item._sync();
        },
    };
}

/** @param {Backlight} backlight */
function write({device, step}) {
    Gio.DBus.system.call('org.freedesktop.login1', '/org/freedesktop/login1/session/auto', 'org.freedesktop.login1.Session',
        'SetBrightness', new GLib.Variant('(ssu)', ['backlight', device, step]), null, Gio.DBusCallFlags.NONE, -1, null, null);
}

export class Brightness {
    #link;
    /** @type {{state: State, patch: Patch | null} | null} */
    #engaged = null;
    /** A step has been asked for, and the service has not spoken of it yet. */
    #isAhead = false;

    /** @param {import('./link.js').Link} link */
    constructor(link) {
        this.#link = link;
    }

    /**
     * @param {Backlight | null} backlight - null gives the device back to GNOME
     * @param {string | undefined} connector
     */
    follow(backlight, connector) {
        this.#isAhead = false;
        if (!backlight || !connector) {
            this.#disengage();
            return;
        }
        this.#engaged ??= {state: {backlight, connector, ask: value => this.#ask(value)}, patch: null};
        const {state} = this.#engaged;
        state.backlight = backlight;
        // Where GNOME sees no backlight, it has nothing to show.
        if (!shell.brightnessManager)
            this.#engaged.patch ??= patchSlider(state);
        else if (shell.brightnessManager.scales.length > 0)
            this.#engaged.patch ??= patchManager(state);
        this.#engaged.patch?.show();
    }

    /** The service may have been killed, or hang, with the device dimmed. */
    destroy() {
        const backlight = this.#engaged?.state.backlight;
        if (backlight && (backlight.is_dimmed || this.#isAhead))
            write(backlight);
        this.#disengage();
    }

    #disengage() {
        this.#engaged?.patch?.destroy();
        this.#engaged = null;
    }

    /** @param {number} value - on GNOME's scale */
    #ask(value) {
        if (!this.#engaged)
            return;
        const {backlight} = this.#engaged.state;
        const least = leastStep(backlight);
        const step = Math.round(least + value * (backlight.max_step - least));
        // The Shell sets the backlight again whenever it sees it move.
        if (step === backlight.step)
            return;
        backlight.step = step;
        this.#isAhead = true;
        this.#link.send({type: 'set-brightness', share: step / backlight.max_step});
        this.#link.expectAnswer();
    }
}
