// All that the extension does for as long as one service answers.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

import {Brightness} from './brightness.js';
import {findPanel} from './display.js';
import {Gamma} from './gamma.js';
import {Sampler, sizeOf} from './sampler.js';

/** Mutter takes a while to load a new colour profile, and does not say when it has. */
const PROFILE_WAIT_MS = 1500;
/** A sample waits this long after a frame for the next one, which it can copy. That covers film. */
const FRAME_WAIT_MS = 50;
/** A curve that Mutter has taken is on the panel by then, at any rate of refresh. */
const REFRESH_WAIT_MS = 25;

/**
 * @typedef {import('gi://Clutter').default.StageView} View
 * @typedef {import('./link.js').Order} Order
 */

/**
 * @param {string} connector
 * @returns {View | undefined}
 */
function findView(connector) {
    const index = global.backend.get_monitor_manager().get_monitor_for_connector(connector);
    if (index < 0)
        return undefined;
    const {x, y} = global.display.get_monitor_geometry(index);
    return global.stage.peek_stage_views().find(({layout}) => layout.x === x && layout.y === y);
}

export class Adapter {
    #link;
    #native;
    #version;
    #brightness;
    /** @type {(() => void)[]} */
    #undo = [];
    #isDestroyed = false;
    /** @type {{name: string, crtc: number, view: View, gamma: Gamma} | null} */
    #panel = null;
    /** @type {Sampler | null} */
    #sampler = null;
    /** @type {Order & {type: 'sample'} | null} */
    #wantedSample = null;
    #hasChanged = true;
    #paintedAtMs = 0;
    /**
     * The commit that waits to be shown, whether Mutter has answered it, and whether a frame was shown before that.
     *
     * @type {{serial: number, isSent: boolean, wasOvertaken?: boolean} | null}
     */
    #commit = null;
    #shownSource = 0;
    #sampleSource = 0;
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
        this.#keep(stage, stage.connect_after('paint-view', (_stage, view) => this.#copyIfWanted(view)));
        this.#keep(stage, stage.connect('after-paint', (_stage, view) => this.#handlePaint(view)));
        this.#keep(stage, native.connect_presented(stage, view => this.#handlePresented(view)));
        this.#keep(monitors, monitors.connect('monitors-changed', () => this.#describe()));
        this.#keep(monitors, monitors.connect('power-save-mode-changed', () => this.#describe()));
        this.#subscribe(Gio.DBus.session, 'org.gnome.SettingsDaemon.Color', () => this.#recompose());
        this.#subscribe(Gio.DBus.system, 'org.freedesktop.ColorManager', () => this.#awaitProfile());
        this.#describe();
    }

    /** Leaves table, brightness and keys as they are with no extension. */
    destroy() {
        this.#isDestroyed = true;
        for (const undo of this.#undo)
            undo();
        for (const source of [this.#sampleSource, this.#profileSource, this.#shownSource].filter(Boolean))
            GLib.source_remove(source);
        if (this.#inputWatch)
            global.backend.get_core_idle_monitor().remove_watch(this.#inputWatch);
        this.#dropPanel();
        this.#brightness.destroy();
    }

    /** @param {Order} order */
    obey(order) {
        switch (order.type) {
        case 'sample':
            this.#wantedSample = order;
            this.#sampleSoon();
            break;
        case 'stop':
            this.#wantedSample = null;
            this.#forgetScreen();
            break;
        case 'picture':
            this.#read(sampler => this.#link.sendPixels(order, sampler.picture()));
            break;
        case 'curve':
            this.#setCurve(order.serial, order.channels);
            break;
        case 'redraw':
            this.#commit = {serial: order.serial, isSent: true};
            global.stage.queue_redraw();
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
            this.#forgetScreen();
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
            throw new Error('no monitor that has a gamma table is on');
        const {name, crtc, isOn, isHdr} = found;
        if (this.#panel?.name === name && this.#panel.crtc === crtc) {
            this.#panel.view = view;
            this.#panel.gamma.follow(found).catch(logFailure);
        } else {
            this.#standDown('the panel has changed');
            const gamma = new Gamma(found, () => this.#link.send({type: 'recomposed'}));
            this.#panel = {name, crtc, view, gamma};
        }
        if (isHdr)
            throw new Error('the panel is in HDR');
        this.#forgetScreen();
        this.#link.send({type: 'panel', name, ...sizeOf(view), refresh_hz: view.refresh_rate, is_on: isOn});
        this.#sampleIfDue();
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
        this.#wantedSample = null;
        this.#forgetScreen();
    }

    #forgetScreen() {
        this.#sampler = null;
        this.#hasChanged = true;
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
                    this.#handlePresented(this.#panel?.view);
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
        if (view !== this.#panel?.view || !this.#commit)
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

    /** @param {View} view */
    #copyIfWanted(view) {
        if (this.#wantedSample && view === this.#panel?.view)
            this.#sampler?.copyFrame();
    }

    /** @param {View} view */
    #handlePaint(view) {
        if (!this.#sampler || view !== this.#panel?.view)
            return;
        this.#hasChanged = true;
        this.#paintedAtMs = GLib.get_monotonic_time() / 1000;
        this.#sampler.noteFrame();
        this.#link.expectAnswer();
        // The frame goes out first.
        if (this.#wantedSample)
            this.#sampleAfter(0);
    }

    #sampleSoon() {
        const wait = this.#paintedAtMs + FRAME_WAIT_MS - GLib.get_monotonic_time() / 1000;
        if (this.#sampler?.isStale && wait > 0)
            this.#sampleAfter(wait);
        else
            this.#sampleIfDue();
    }

    /** @param {number} milliseconds */
    #sampleAfter(milliseconds) {
        if (this.#sampleSource)
            GLib.source_remove(this.#sampleSource);
        this.#sampleSource = GLib.timeout_add(GLib.PRIORITY_DEFAULT, milliseconds, () => {
            this.#sampleSource = 0;
            this.#sampleIfDue();
            return GLib.SOURCE_REMOVE;
        });
    }

    #sampleIfDue() {
        const order = this.#wantedSample;
        if (!order || !this.#hasChanged)
            return;
        this.#wantedSample = null;
        this.#hasChanged = false;
        this.#read(sampler => this.#link.sendPixels(order, sampler.sample(order)));
    }

    /** @param {(sampler: Sampler) => void} report */
    #read(report) {
        // A change of monitors destroys the view before it is announced.
        if (!this.#panel || !global.stage.peek_stage_views().includes(this.#panel.view))
            return;
        try {
            this.#sampler ??= new Sampler(this.#native, this.#version, this.#panel.view);
            report(this.#sampler);
        } catch (error) {
            this.#link.send({type: 'failed', cause: String(error)});
        }
    }
}

/** @param {unknown} error */
function logFailure(error) {
    console.warn(`Halflight: ${error}`);
}
