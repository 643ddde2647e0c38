// Lets GNOME's slider, keys, OSD and idle dimming show and change the user's brightness, while the device holds less.
// All of this rests on the Shell's internals, and is undone when the service goes.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

import * as Main from 'resource:///org/gnome/shell/ui/main.js';
import {InjectionManager} from 'resource:///org/gnome/shell/extensions/extension.js';

import {LightSensor} from './lightSensor.js';

const ICON = 'display-brightness-symbolic';
/** Up to 48, GNOME shows its OSD before the service has seen the key's write. It is corrected for this long. */
const OSD_MICROSECONDS = 1_000_000;
/** The service has read a key's step after this long. */
const KEY_REST_MS = 200;

const shell = /** @type {any} */ (Main);

/**
 * @typedef {import('./link.js').Backlight} Backlight
 * @typedef {{backlight: Backlight, connector: string, link: import('./link.js').Link, ask(value: number, isAutomatic: boolean): void}} State
 * @typedef {{show(isPanelOn: boolean): void, destroy(): void}} Patch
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
 * @param {Backlight} backlight
 * @param {number} value - on GNOME's scale
 * @returns {number}
 */
function stepOf(backlight, value) {
    const least = leastStep(backlight);
    return Math.round(least + value * (backlight.max_step - least));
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
    // Where each slider was when it last set the backlight. If it has not moved, the sensor or idleness has acted.
    const sliders = new WeakMap(manager.scales.map((/** @type {any} */ scale) => [scale, scale.value]));
    let isShowing = false;
    // With automatic brightness the slider is a bias, which is a half where it has no effect.
    const offset = () => manager.autoBrightnessTarget >= 0 ? manager.autoBrightnessTarget - 0.5 : 0;
    // The slider stays where it is if it leads to the user's brightness already, or if the screen is idle.
    const follow = (/** @type {any} */ scale) => {
        const asked = stepOf(state.backlight, Math.min(Math.max(scale.value + offset(), 0), 1));
        if (!manager.dimming && Math.abs(asked - state.backlight.step) > 1)
            scale.value = valueOf(state.backlight) - offset();
    };

    const prototype = Object.getPrototypeOf(manager.scales[0]);
    injections.overrideMethod(prototype, 'setBacklight', original => /** @this {any} */ function (/** @type {any} */ value) {
        if (!isOurs(this))
            original.call(this, value);
        else if (!isShowing)
            state.ask(value, sliders.get(this) === this.value || !sliders.has(this));
        sliders.set(this, this.value);
    });
    injections.overrideMethod(prototype, 'syncWithBacklight', original => /** @this {any} */ function () {
        if (!isOurs(this))
            return original.call(this);
        // Each change of monitors makes new scales.
        if (!sliders.has(this))
            follow(this);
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
                    follow(scale);
            } finally {
                isShowing = false;
                quiet.clear();
            }
        },
        destroy() {
            injections.clear();
            // The Shell would move its slider to a restored value that it has not written itself. Under automatic
            // brightness that raises the bias. The quarter step keeps its conversion from falling one short.
            const value = valueOf({...state.backlight, step: state.backlight.step + 0.25});
            for (const scale of manager.scales.filter(isOurs))
                scale.setBacklight(Math.min(value, 1));
        },
    };
}

/**
 * Up to GNOME 48 another process writes the backlight. The service reads its steps, and the Shell is shown the result.
 *
 * @param {State} state
 * @returns {Patch}
 */
function patchSlider(state) {
    const [item] = shell.panel.statusArea.quickSettings._brightness.quickSettingsItems;
    const proxy = item._proxy;
    const sensor = new LightSensor(() => state.link.send({type: 'automatic-brightness'}));
    // The daemon follows its sensor from the last brightness that it was given, so it must have the user's, and writes that.
    const tellDaemon = (/** @type {number} */ percent) => {
        state.link.send({type: 'brightness-coming', share: stepOf(state.backlight, percent / 100) / state.backlight.max_step});
        proxy.Brightness = percent;
    };
    item._proxy = {
        get Brightness() {
            return Math.round(100 * valueOf(state.backlight));
        },
        set Brightness(percent) {
            if (sensor.isInUse)
                tellDaemon(Math.round(percent));
            else
                state.ask(percent / 100, false);
        },
    };

    let keyTimer = 0;
    const stopKeyTimer = () => {
        if (keyTimer)
            GLib.source_remove(keyTimer);
        keyTimer = 0;
    };
    const tellDaemonAfterKeys = () => {
        stopKeyTimer();
        if (!sensor.isInUse)
            return;
        keyTimer = GLib.timeout_add(GLib.PRIORITY_DEFAULT, KEY_REST_MS, () => {
            keyTimer = 0;
            tellDaemon(item._proxy.Brightness);
            return GLib.SOURCE_REMOVE;
        });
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
        tellDaemonAfterKeys();
        return showAgain();
    });

    return {
        show(isPanelOn) {
            sensor.setPanelOn(isPanelOn);
            item._sync();
            if (osd && GLib.get_monotonic_time() < osd.until)
                osd.showAgain();
        },
        destroy() {
            stopKeyTimer();
            sensor.destroy();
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
    #isPanelOn = true;
    /** The handler that waits for Quick Settings to get its slider. */
    #sliderWatch = 0;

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
        this.#engaged ??= {state: {backlight, connector, link: this.#link, ask: this.#ask.bind(this)}, patch: null};
        this.#engaged.state.backlight = backlight;
        this.#show();
    }

    /** @param {boolean} isOn */
    setPanelOn(isOn) {
        this.#isPanelOn = isOn;
        this.#show();
    }

    #show() {
        if (!this.#engaged)
            return;
        const {quickSettings} = shell.panel.statusArea;
        if (shell.brightnessManager) {
            // Where GNOME sees no backlight, it has nothing to show.
            if (shell.brightnessManager.scales.length > 0)
                this.#engaged.patch ??= patchManager(this.#engaged.state);
        } else if (quickSettings._brightness) {
            this.#engaged.patch ??= patchSlider(this.#engaged.state);
        } else {
            // At login, Quick Settings is filled some time after extensions have started.
            this.#sliderWatch ||= quickSettings._indicators.connect('child-added', () => this.#show());
        }
        this.#engaged.patch?.show(this.#isPanelOn);
    }

    /** The service may have been killed, or hang, with the device dimmed. */
    destroy() {
        const backlight = this.#engaged?.state.backlight;
        if (backlight && (backlight.is_dimmed || this.#isAhead))
            write(backlight);
        this.#disengage();
    }

    #disengage() {
        if (this.#sliderWatch)
            shell.panel.statusArea.quickSettings._indicators.disconnect(this.#sliderWatch);
        this.#sliderWatch = 0;
        this.#engaged?.patch?.destroy();
        this.#engaged = null;
    }

    /**
     * @param {number} value - on GNOME's scale
     * @param {boolean} isAutomatic - it is for the light sensor or an idle screen
     */
    #ask(value, isAutomatic) {
        if (!this.#engaged)
            return;
        const {backlight} = this.#engaged.state;
        const step = stepOf(backlight, value);
        // The Shell sets the backlight again whenever it sees it move.
        if (step === backlight.step)
            return;
        backlight.step = step;
        this.#isAhead = true;
        this.#link.send({type: 'set-brightness', share: step / backlight.max_step, is_automatic: isAutomatic});
        this.#link.expectAnswer();
    }
}
