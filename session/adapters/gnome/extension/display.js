// Asks Mutter about the panel, changes its mode, and reads and writes its gamma table.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

const NAME = 'org.gnome.Mutter.DisplayConfig';
const PATH = '/org/gnome/Mutter/DisplayConfig';
const POWER_ON = 0;
const POWER_UNSUPPORTED = -1;
/** Mutter's `color-mode` for HDR. */
const BT2100 = 1;
/** Mutter's method for a configuration that is not to be saved. */
const TEMPORARY = 1;
/** What a monitor's configuration holds besides its mode: its name in the state, its name when applied, and its type. */
const MONITOR_SETTINGS = [['is-underscanning', 'underscanning', 'b'], ['color-mode', 'color-mode', 'u'], ['rgb-range', 'rgb-range', 'u']];

/**
 * @typedef {object} Panel
 * @property {string} name - its connector's
 * @property {number} serial - that of the configuration
 * @property {number} crtc
 * @property {number} hz
 * @property {{id: string, hz: number}[]} modes - those that differ from the present one in their rate alone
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
 * @param {any[]} modes - each has an id, a width, a height, a rate, two fields on scales, and properties
 * @returns {any}
 */
function currentOf(modes) {
    return modes.find(mode => mode[6]['is-current']);
}

/**
 * @param {any[]} modes
 * @returns {{id: string, hz: number}[]}
 */
function modesLikeCurrent(modes) {
    const kindOf = (/** @type {any} */ mode) => [mode[1], mode[2], mode[6]['refresh-rate-mode'], mode[6]['is-interlaced']].join();
    const kind = kindOf(currentOf(modes));
    return modes.filter(mode => kindOf(mode) === kind).map(([id, , , hz]) => ({id, hz}));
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
    for (const [[name], modes, properties] of monitors) {
        const [, , crtc] = outputs.find((/** @type {unknown[]} */ output) => output[4] === name) ?? [];
        const isHdr = properties['color-mode'] === BT2100;
        const hz = currentOf(modes)?.[3];
        if (crtc >= 0 && hz)
            lit.push({name, serial, crtc, hz, modes: modesLikeCurrent(modes), isOn, isHdr, hasTable, isBuiltIn: properties['is-builtin']});
    }
    return lit.find(monitor => monitor.isBuiltIn) ?? lit[0] ?? null;
}

/**
 * Applies the present configuration again, with another mode for one monitor.
 *
 * @param {string} connector
 * @param {string} modeId
 */
export async function applyMode(connector, modeId) {
    const state = await call(NAME, 'GetCurrentState', null);
    const [serial, monitors, logicalMonitors, properties] = /** @type {any[]} */ (state.recursiveUnpack());
    const configure = (/** @type {string[]} */ [name]) => {
        const [, modes, present] = monitors.find((/** @type {any} */ monitor) => monitor[0][0] === name);
        const kept = MONITOR_SETTINGS.filter(([key]) => key in present)
            .map(([key, appliedKey, type]) => [appliedKey, new GLib.Variant(/** @type {any} */ (type), present[key])]);
        return [name, name === connector ? modeId : currentOf(modes)[0], Object.fromEntries(kept)];
    };
    const layout = logicalMonitors.map((/** @type {any[]} */ [x, y, scale, transform, isPrimary, shown]) =>
        [x, y, scale, transform, isPrimary, shown.map(configure)]);
    /** @type {Record<string, GLib.Variant>} */
    const options = {};
    if (properties['supports-changing-layout-mode'])
        options['layout-mode'] = GLib.Variant.new_uint32(properties['layout-mode']);
    await call(NAME, 'ApplyMonitorsConfig', new GLib.Variant('(uua(iiduba(ssa{sv}))a{sv})', [serial, TEMPORARY, layout, options]));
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
