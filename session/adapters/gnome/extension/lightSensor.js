// Up to GNOME 48, the power daemon writes the backlight at each reading of a light sensor. This tells when.

import Gio from 'gi://Gio';

const SENSOR = 'net.hadess.SensorProxy';

export class LightSensor {
    #settings = new Gio.Settings({schema_id: 'org.gnome.settings-daemon.plugins.power'});
    #sensor = new Gio.DBusProxy({
        g_connection: Gio.DBus.system,
        g_name: SENSOR,
        g_object_path: '/net/hadess/SensorProxy',
        g_interface_name: SENSOR,
        g_flags: Gio.DBusProxyFlags.DO_NOT_AUTO_START,
    });

    #handler;

    /** @param {() => void} onReading - called for each reading that the daemon acts on */
    constructor(onReading) {
        this.#handler = this.#sensor.connect('g-properties-changed', (_sensor, changed) => {
            if (this.isInUse && changed.lookup_value('LightLevel', null))
                onReading();
        });
        this.#sensor.init_async(0, null, null);
    }

    get isInUse() {
        const isThere = this.#sensor.get_cached_property('HasAmbientLight')?.get_boolean() ?? false;
        return isThere && this.#settings.get_boolean('ambient-enabled');
    }

    destroy() {
        this.#sensor.disconnect(this.#handler);
    }
}
