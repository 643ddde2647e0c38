// Tells the service which apps show on the panel.

import GLib from 'gi://GLib';
import Meta from 'gi://Meta';

/** A report must fit in a line of the protocol. */
const MAX_APPS = 12;
const MAX_ID_LENGTH = 80;

/**
 * @param {Meta.Window} window
 * @returns {string} on Wayland, its class is its app id
 */
function appIdOf(window) {
    return (window.get_gtk_application_id() ?? window.get_wm_class() ?? '').slice(0, MAX_ID_LENGTH);
}

/**
 * The topmost first. A window that another one covers wholly does not show.
 *
 * @param {import('gi://Mtk').default.Rectangle} panel - its place on the stage
 * @returns {string[]}
 */
function appsIn(panel) {
    const workspace = global.workspace_manager.get_active_workspace();
    const isApp = (/** @type {Meta.Window} */ window) => window.window_type === Meta.WindowType.NORMAL;
    const windows = workspace.list_windows().filter(window => isApp(window) && !window.minimized);
    /** @type {import('gi://Mtk').default.Rectangle[]} */
    const above = [];
    const apps = new Set();
    for (const window of global.display.sort_windows_by_stacking(windows).reverse()) {
        const [isOnPanel, part] = window.get_frame_rect().intersect(panel);
        if (isOnPanel && !above.some(rect => rect.contains_rect(part))) {
            apps.add(appIdOf(window));
            above.push(part);
        }
    }
    return [...apps].slice(0, MAX_APPS);
}

export class Windows {
    #link;
    #panel;
    /** @type {[import('gi://GObject').default.Object, number][]} */
    #handlers = [];
    #idle = 0;
    /** @type {string | null} */
    #reported = null;

    /**
     * @param {import('./link.js').Link} link
     * @param {import('gi://Mtk').default.Rectangle} panel - its place on the stage
     */
    constructor(link, panel) {
        this.#link = link;
        this.#panel = panel;
        /** @type {[import('gi://GObject').default.Object, string[]][]} */
        const signals = [
            [global.display, ['restacked', 'notify::focus-window', 'window-entered-monitor', 'window-left-monitor', 'grab-op-end']],
            [global.window_manager, ['map', 'destroy', 'minimize', 'unminimize', 'size-changed', 'switch-workspace']],
        ];
        for (const [object, names] of signals) {
            for (const name of names)
                this.#handlers.push([object, object.connect(name, () => this.#reportSoon())]);
        }
        this.#report();
    }

    destroy() {
        for (const [object, handler] of this.#handlers)
            object.disconnect(handler);
        if (this.#idle)
            GLib.source_remove(this.#idle);
    }

    #reportSoon() {
        this.#idle ||= GLib.idle_add(GLib.PRIORITY_DEFAULT_IDLE, () => {
            this.#idle = 0;
            this.#report();
            return GLib.SOURCE_REMOVE;
        });
    }

    #report() {
        const apps = appsIn(this.#panel);
        if (this.#reported !== apps.join('\n'))
            this.#link.send({type: 'windows', apps});
        this.#reported = apps.join('\n');
    }
}
