// All that the extension does for as long as one service answers.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

import {Brightness} from './brightness.js';
import {findPanel} from './display.js';
import {sizeOf} from './frameCopy.js';
import {Gamma} from './gamma.js';
import {Rate, ratesSettled} from './rate.js';
import {Sampler} from './sampler.js';
import {Windows} from './windows.js';

/** Mutter takes a while to load a new colour profile, and does not say when it has. */
const PROFILE_WAIT_MS = 1500;
/** A curve that Mutter has taken is on the panel by then, at any rate of refresh. */
const REFRESH_WAIT_MS = 25;

/**
 * @typedef {import('gi://Clutter').default.StageView} View
 * @typedef {import('./link.js').Order} Order
 */

/**
 * Mirrored monitors have a view each, at the same place.
 *
 * @param {string} connector
 * @returns {View | undefined}
 */
function findView(connector) {
    return global.stage.peek_stage_views().find(view => view.name === connector);
}

export class Adapter {
    #link;
    #native;
    #version;
    #brightness;
    #rate = new Rate();
    /** @type {(() => void)[]} */
    #undo = [];
    #isDestroyed = false;
    /** @type {{name: string, crtc: number, view: View, gamma: Gamma} | null} */
    #panel = null;
    /** @type {Windows | null} */
    #windows = null;
    /** @type {Sampler | null} */
    #sampler = null;
    /**
     * The orders for pixels that wait while the monitors change.
     *
     * @type {Order[] | null}
     */
    #putOff = null;
    /**
     * The commit that waits to be shown, whether Mutter has answered it, and whether a frame was shown before that.
     *
     * @type {{serial: number, isSent: boolean, wasOvertaken?: boolean} | null}
     */
    #commit = null;
    #shownSource = 0;
    #profileSource = 0;
    #inputWatch = 0;

    /**
     * @param {import('./link.js').Link} link
     * @param {import('./native.js').Native} native
     * @param {number} version - GNOME's
     */
    constructor(link, native, version) {
        this.#link = link;
        this.#native = native;
        this.#version = version;
        this.#brightness = new Brightness(link);

        const {stage} = global;
        const monitors = global.backend.get_monitor_manager();
        this.#keep(stage, native.connect_presented(stage, view => this.#handlePresented(view)));
        this.#keep(monitors, monitors.connect('monitors-changed', () => this.#describe()));
        this.#keep(monitors, monitors.connect('power-save-mode-changed', () => this.#describe()));
        this.#subscribe(Gio.DBus.session, 'org.gnome.SettingsDaemon.Color', () => this.#recompose());
        this.#subscribe(Gio.DBus.system, 'org.freedesktop.ColorManager', () => this.#awaitProfile());
        this.#describe();
    }

    /** Leaves table, brightness, rate and keys as they are with no extension. */
    destroy() {
        this.#isDestroyed = true;
        for (const undo of this.#undo)
            undo();
        for (const source of [this.#profileSource, this.#shownSource].filter(Boolean))
            GLib.source_remove(source);
        if (this.#inputWatch)
            global.backend.get_core_idle_monitor().remove_watch(this.#inputWatch);
        this.#dropPanel();
        this.#brightness.destroy();
        this.#rate.restore();
    }

    /** @param {Order} order */
    obey(order) {
        switch (order.type) {
        case 'sample':
        case 'picture':
            this.#orderPixels(order);
            break;
        case 'stop':
            this.#putOff?.splice(0);
            this.#stopSampling();
            break;
        case 'curve':
            this.#setCurve(order.serial, order.channels);
            break;
        case 'redraw':
            this.#redraw(order.serial);
            break;
        case 'rate':
            this.#setRate(order);
            break;
        case 'restore-rate':
            this.#rate.restore();
            break;
        case 'release':
            this.#panel?.gamma.set(null).catch(logFailure);
            break;
        case 'brightness':
            this.#brightness.follow(order.backlight, this.#panel?.name);
            break;
        case 'watch-input':
            this.#inputWatch ||= global.backend.get_core_idle_monitor().add_user_active_watch(() => {
                this.#inputWatch = 0;
                this.#link.send({type: 'input'});
            });
            break;
        }
    }

    /**
     * @param {import('gi://GObject').default.Object} object
     * @param {number} handler
     */
    #keep(object, handler) {
        this.#undo.push(() => object.disconnect(handler));
    }

    /**
     * @param {Gio.DBusConnection} bus
     * @param {string} sender
     * @param {() => void} callback - called for each of its signals
     */
    #subscribe(bus, sender, callback) {
        const id = bus.signal_subscribe(sender, null, null, null, null, Gio.DBusSignalFlags.NONE, callback);
        this.#undo.push(() => bus.signal_unsubscribe(id));
    }

    async #describe() {
        try {
            // A change of monitors destroys the view before it is announced.
            this.#putOff ??= this.#sampler?.wanted ? [this.#sampler.wanted] : [];
            this.#stopSampling();
            await ratesSettled();
            const found = await findPanel();
            if (!this.#isDestroyed)
                this.#takePanel(found);
        } catch (error) {
            this.#standDown(error);
        }
    }

    /** @param {import('./display.js').Panel | null} found */
    #takePanel(found) {
        const view = found && findView(found.name);
        if (!found || !view)
            throw new Error('no monitor is on');
        const {name, crtc, hz, modes, isOn, isHdr, hasTable} = found;
        if (this.#panel?.name === name && this.#panel.crtc === crtc) {
            this.#panel.view = view;
            this.#panel.gamma.follow(found).catch(logFailure);
        } else {
            this.#standDown('the panel has changed');
            this.#panel = {name, crtc, view, gamma: new Gamma(found, this.#link)};
        }
        if (isHdr)
            throw new Error('the panel is in HDR');
        if (!hasTable)
            throw new Error('the graphics driver has no gamma table');
        const rates = modes.map(mode => mode.hz);
        this.#link.send({type: 'panel', name, ...sizeOf(view), refresh_hz: hz, rates, rates_blank: true, is_on: isOn});
        this.#brightness.setPanelOn(isOn);
        this.#windows?.destroy();
        this.#windows = new Windows(this.#link, view.layout);
        const orders = this.#putOff ?? [];
        this.#putOff = null;
        for (const order of orders)
            this.obey(order);
    }

    /** @param {unknown} cause */
    #standDown(cause) {
        if (this.#isDestroyed)
            return;
        this.#dropPanel();
        this.#link.send({type: 'no-panel', cause: cause instanceof Error ? cause.message : String(cause)});
    }

    #dropPanel() {
        this.#panel?.gamma.set(null).catch(logFailure);
        this.#panel = null;
        this.#windows?.destroy();
        this.#windows = null;
        this.#putOff = null;
        this.#stopSampling();
    }

    #stopSampling() {
        this.#sampler?.destroy();
        this.#sampler = null;
    }

    /** @param {Order & {type: 'sample' | 'picture'}} order */
    #orderPixels(order) {
        if (this.#putOff) {
            this.#putOff.push(order);
            return;
        }
        if (!this.#panel)
            return;
        try {
            this.#sampler ??= new Sampler(this.#link, this.#native, this.#version, this.#panel.view);
        } catch (error) {
            this.#link.send({type: 'failed', cause: String(error)});
            return;
        }
        if (order.type === 'sample')
            this.#sampler.orderSample(order);
        else
            this.#sampler.orderPicture(order);
    }

    /** @param {number} serial */
    #redraw(serial) {
        this.#commit = {serial, isSent: true};
        const pixel = this.#panel?.view.layout.copy();
        global.stage.queue_redraw_with_clip(pixel ? Object.assign(pixel, {width: 1, height: 1}) : null);
    }

    /** @param {Order & {type: 'rate'}} order */
    async #setRate({serial, hz, home_hz: homeHz}) {
        await this.#rate.set(hz, homeHz);
        await this.#describe();
        if (!this.#isDestroyed)
            this.#link.send({type: 'shown', serial});
    }

    #recompose() {
        this.#panel?.gamma.recompose().catch(logFailure);
    }

    #awaitProfile() {
        this.#recompose();
        this.#profileSource ||= GLib.timeout_add(GLib.PRIORITY_DEFAULT, PROFILE_WAIT_MS, () => {
            this.#profileSource = 0;
            this.#recompose();
            return GLib.SOURCE_REMOVE;
        });
    }

    /**
     * @param {number} serial
     * @param {number[][]} channels
     */
    async #setCurve(serial, channels) {
        const commit = {serial, isSent: false, wasOvertaken: false};
        this.#commit = commit;
        try {
            await this.#panel?.gamma.set(channels);
            commit.isSent = true;
            // That frame may have had the curve already, and then no other follows.
            if (commit.wasOvertaken && !this.#isDestroyed) {
                this.#shownSource ||= GLib.timeout_add(GLib.PRIORITY_DEFAULT, REFRESH_WAIT_MS, () => {
                    this.#shownSource = 0;
                    this.#confirmCommit();
                    return GLib.SOURCE_REMOVE;
                });
            }
        } catch (error) {
            this.#standDown(error);
            // So Mutter says that the monitors have changed meanwhile.
            if (error instanceof GLib.Error && error.matches(Gio.DBusError, Gio.DBusError.ACCESS_DENIED))
                this.#describe();
        }
    }

    /** @param {unknown} view */
    #handlePresented(view) {
        if (view !== this.#panel?.view)
            return;
        this.#confirmCommit();
        this.#sampler?.handlePresented();
    }

    #confirmCommit() {
        if (!this.#commit)
            return;
        if (!this.#commit.isSent) {
            this.#commit.wasOvertaken = true;
            return;
        }
        if (this.#shownSource)
            GLib.source_remove(this.#shownSource);
        this.#shownSource = 0;
        this.#link.send({type: 'shown', serial: this.#commit.serial});
        this.#commit = null;
    }
}

/** @param {unknown} error */
function logFailure(error) {
    console.warn(`Halflight: ${error}`);
}
