// The Quick Settings toggle: shows the saving, and picks the level through the service's D-Bus interface.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

import * as Main from 'resource:///org/gnome/shell/ui/main.js';
import {Ornament, PopupMenuItem} from 'resource:///org/gnome/shell/ui/popupMenu.js';
import {QuickMenuToggle, SystemIndicator} from 'resource:///org/gnome/shell/ui/quickSettings.js';

const NAME = 'org.halflight.Session1';
const PATH = '/org/halflight/Session1';
const TITLE = 'Halflight';
const ICON = 'power-profile-power-saver-symbolic';
const LEVELS = {
    auto: 'Automatic: Saves on Battery',
    faithful: 'Faithful',
    balanced: 'Balanced',
    saver: 'Saver',
    off: 'Off',
};

export class Indicator {
    #indicator = new SystemIndicator();
    #toggle = new QuickMenuToggle({title: TITLE, iconName: ICON, visible: false});
    /** @type {Map<string, PopupMenuItem>} */
    #items = new Map();
    #cancellable = new Gio.Cancellable();
    #proxy = new Gio.DBusProxy({
        g_connection: Gio.DBus.session,
        g_name: NAME,
        g_object_path: PATH,
        g_interface_name: NAME,
        g_flags: Gio.DBusProxyFlags.DO_NOT_AUTO_START,
    });

    #handlers;

    constructor() {
        for (const [level, label] of Object.entries(LEVELS)) {
            const item = new PopupMenuItem(label);
            item.connect('activate', () => this.#setLevel(level));
            this.#toggle.menu.addMenuItem(item);
            this.#items.set(level, item);
        }
        this.#toggle.connect('clicked', () => this.#setLevel(this.#toggle.checked ? 'off' : 'auto'));
        this.#indicator.quickSettingsItems.push(this.#toggle);
        Main.panel.statusArea.quickSettings.addExternalIndicator(/** @type {any} */ (this.#indicator));

        this.#handlers = [
            this.#proxy.connect('g-properties-changed', () => this.#show()),
            this.#proxy.connect('notify::g-name-owner', () => this.#show()),
        ];
        this.#proxy.init_async(GLib.PRIORITY_DEFAULT, this.#cancellable, () => {
            if (!this.#cancellable.is_cancelled())
                this.#show();
        });
    }

    destroy() {
        this.#cancellable.cancel();
        for (const handler of this.#handlers)
            this.#proxy.disconnect(handler);
        this.#toggle.menu.destroy();
        this.#toggle.destroy();
        this.#indicator.destroy();
    }

    /** @param {string} level */
    #setLevel(level) {
        this.#proxy.call('SetLevel', new GLib.Variant('(s)', [level]), Gio.DBusCallFlags.NO_AUTO_START, -1, null, null);
    }

    /**
     * @param {string} name
     * @returns {any}
     */
    #property(name) {
        return this.#proxy.get_cached_property(name)?.unpack();
    }

    #show() {
        const pinned = this.#property('PinnedLevel');
        const percent = Math.round(100 * (1 - this.#property('Backlight')));
        const idle = this.#property('Level') === 'off' && !this.#property('OnBattery') ? 'Off on mains' : 'Saving nothing';
        const subtitle = percent > 0 ? `Saving ${percent}%` : idle;
        this.#toggle.set({visible: pinned !== undefined, checked: pinned !== 'off', subtitle: pinned === 'off' ? 'Off' : subtitle});
        this.#toggle.menu.setHeader(ICON, TITLE, this.#toggle.subtitle ?? '');
        for (const [level, item] of this.#items)
            item.setOrnament(level === pinned ? Ornament.CHECK : Ornament.NONE);
    }
}
