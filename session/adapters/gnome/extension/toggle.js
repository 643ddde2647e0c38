// The Quick Settings toggle: shows the saving, picks the level and excepts an app, through the service's D-Bus interface.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';
import Shell from 'gi://Shell';

import * as Main from 'resource:///org/gnome/shell/ui/main.js';
import {Ornament, PopupMenuItem, PopupSeparatorMenuItem} from 'resource:///org/gnome/shell/ui/popupMenu.js';
import {QuickMenuToggle, SystemIndicator} from 'resource:///org/gnome/shell/ui/quickSettings.js';

const NAME = 'org.halflight.Session1';
const PATH = '/org/halflight/Session1';
const TITLE = 'Halflight';
const ICON = 'power-profile-power-saver-symbolic';
const WINDOW = 'org.halflight.Settings.desktop';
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
    #exceptItem = new PopupMenuItem('');
    #windowItem = new PopupMenuItem('Halflight Settings');
    /** The id of the app in front, when the menu was opened. */
    #frontApp = '';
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
        this.#toggle.menu.addMenuItem(new PopupSeparatorMenuItem());
        this.#toggle.menu.addMenuItem(this.#exceptItem);
        this.#toggle.menu.addMenuItem(this.#windowItem);
        this.#exceptItem.connect('activate', () => this.#exceptFrontApp());
        this.#windowItem.connect('activate', () => {
            Main.overview.hide();
            Main.panel.closeQuickSettings();
            Shell.AppSystem.get_default().lookup_app(WINDOW)?.activate();
        });
        /** @type {any} */ (this.#toggle.menu).connect('open-state-changed', (/** @type {unknown} */ _menu, /** @type {boolean} */ isOpen) => {
            if (isOpen)
                this.#fillMenu();
        });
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
        this.#call('SetLevel', new GLib.Variant('(s)', [level]), () => {});
    }

    #exceptFrontApp() {
        this.#call('ExceptApp', new GLib.Variant('(s)', [this.#frontApp]), () => {});
    }

    /**
     * @param {string} method
     * @param {GLib.Variant | null} parameters
     * @param {(reply: any) => void} onReply
     */
    #call(method, parameters, onReply) {
        this.#proxy.call(method, parameters, Gio.DBusCallFlags.NO_AUTO_START, -1, this.#cancellable, (_proxy, result) => {
            try {
                onReply(this.#proxy.call_finish(result).deepUnpack());
            } catch (error) {
                if (!this.#cancellable.is_cancelled())
                    Main.notifyError(TITLE, String(error));
            }
        });
    }

    /** The minutes and the app in front are asked for only now, so that nothing wakes for them. */
    #fillMenu() {
        const apps = Shell.AppSystem.get_default();
        this.#windowItem.visible = Boolean(apps.lookup_app(WINDOW));
        this.#exceptItem.visible = false;
        this.#call('GetState', null, ([json]) => {
            const status = JSON.parse(json);
            const minutes = Math.round(status.extra_minutes ?? 0);
            if (minutes > 0)
                this.#toggle.menu.setHeader(ICON, TITLE, `Adds about ${minutes} min to a charge`);
            this.#frontApp = status.outputs[0]?.surfaces[0]?.app_id ?? '';
            const app = apps.lookup_app(`${this.#frontApp}.desktop`) ?? apps.lookup_desktop_wmclass(this.#frontApp);
            this.#exceptItem.label.text = `Not for ${app?.get_name() ?? this.#frontApp}`;
            // A pinned level comes before the rules for apps.
            this.#exceptItem.visible = this.#frontApp !== '' && !status.pin.level;
        });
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
        const subtitle = percent > 0 ? `Backlight −${percent}%` : idle;
        this.#toggle.set({visible: pinned !== undefined, checked: pinned !== 'off', subtitle: pinned === 'off' ? 'Off' : subtitle});
        if (!this.#toggle.menu.isOpen || percent <= 0)
            this.#toggle.menu.setHeader(ICON, TITLE, this.#toggle.subtitle ?? '');
        for (const [level, item] of this.#items)
            item.setOrnament(level === pinned ? Ornament.CHECK : Ornament.NONE);
    }
}
