// Asks Mutter about the panel, and reads and writes its gamma table.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

const NAME = 'org.gnome.Mutter.DisplayConfig';
const PATH = '/org/gnome/Mutter/DisplayConfig';
const POWER_ON = 0;
const POWER_UNSUPPORTED = -1;
/** Mutter's `color-mode` for HDR. */
const BT2100 = 1;

/**
 * @typedef {object} Panel
 * @property {string} name - its connector's
 * @property {number} serial - that of the configuration
 * @property {number} crtc
 * @property {boolean} isOn
 * @property {boolean} isHdr
 * @property {boolean} hasTable - Mutter takes a gamma table even where the hardware has none
 */

/**
 * @param {string} iface
 * @param {string} method
 * @param {GLib.Variant | null} parameters
 * @returns {Promise<GLib.Variant>}
 */
function call(iface, method, parameters) {
    const bus = Gio.DBus.session;
    return new Promise((resolve, reject) => {
        bus.call(NAME, PATH, iface, method, parameters, null, Gio.DBusCallFlags.NONE, -1, null, (_bus, result) => {
            try {
                resolve(bus.call_finish(result));
            } catch (error) {
                reject(error);
            }
        });
    });
}

/**
 * The built-in panel if it is lit, and otherwise the first monitor that is.
 *
 * @returns {Promise<Panel | null>}
 */
export async function findPanel() {
    const replies = await Promise.all([
        call(NAME, 'GetResources', null),
        call(NAME, 'GetCurrentState', null),
        call('org.freedesktop.DBus.Properties', 'GetAll', new GLib.Variant('(s)', [NAME])),
    ]);
    const [[serial, , outputs], [, monitors], [config]] = /** @type {any[]} */ (replies.map(reply => reply.recursiveUnpack()));
    const isOn = config.PowerSaveMode === POWER_ON || config.PowerSaveMode === POWER_UNSUPPORTED;
    const hasTable = config.NightLightSupported;
    const lit = [];
    for (const [[name], , properties] of monitors) {
        const [, , crtc] = outputs.find((/** @type {unknown[]} */ output) => output[4] === name) ?? [];
        const isHdr = properties['color-mode'] === BT2100;
        if (crtc >= 0)
            lit.push({name, serial, crtc, isOn, isHdr, hasTable, isBuiltIn: properties['is-builtin']});
    }
    return lit.find(monitor => monitor.isBuiltIn) ?? lit[0] ?? null;
}

/**
 * Red, green and blue, which are empty where no table has been set.
 *
 * @param {Panel} panel
 * @returns {Promise<Uint16Array[]>}
 */
export async function readGamma({serial, crtc}) {
    const reply = await call(NAME, 'GetCrtcGamma', new GLib.Variant('(uu)', [serial, crtc]));
    return [0, 1, 2].map(channel => {
        const bytes = reply.get_child_value(channel).get_data_as_bytes().toArray();
        return new Uint16Array(bytes.slice().buffer);
    });
}

/**
 * @param {Panel} panel
 * @param {Uint16Array[]} table
 * @returns {Promise<unknown>}
 */
export function writeGamma({serial, crtc}, table) {
    const type = new GLib.VariantType('aq');
    const channels = table.map(entries => GLib.Variant.new_from_bytes(type, new GLib.Bytes(new Uint8Array(entries.buffer)), true));
    const place = [serial, crtc].map(number => GLib.Variant.new_uint32(number));
    return call(NAME, 'SetCrtcGamma', GLib.Variant.new_tuple(/** @type {any} */ ([...place, ...channels])));
}
