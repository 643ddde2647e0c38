// Up to GNOME 48, the power daemon writes the backlight at each reading of a light sensor. This tells when.
//
// The sensor's service tells its readings only to programs that have claimed it. So this claims it whenever the daemon
// acts on it. The daemon also writes once its claim is answered. After a blank screen that is before ours is, so that
// write is announced as the screen goes blank.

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

    #onReading;
    #sensorHandler;
    #settingsHandler;
    #isPanelOn = false;
    #isClaimed = false;

    /** @param {() => void} onReading - called for each reading that the daemon acts on */
    constructor(onReading) {
        this.#onReading = onReading;
        this.#sensorHandler = this.#sensor.connect('g-properties-changed', (_sensor, changed) => {
            if (this.#isClaimed && changed.lookup_value('LightLevel', null))
                onReading();
            this.#updateClaim();
        });
        this.#settingsHandler = this.#settings.connect('changed::ambient-enabled', () => this.#updateClaim());
        this.#sensor.init_async(0, null, () => this.#updateClaim());
    }

    get isInUse() {
        const isThere = this.#sensor.get_cached_property('HasAmbientLight')?.get_boolean() ?? false;
        return isThere && this.#settings.get_boolean('ambient-enabled');
    }

    /** @param {boolean} isOn */
    setPanelOn(isOn) {
        if (!isOn && this.#isClaimed)
            this.#onReading();
        this.#isPanelOn = isOn;
        this.#updateClaim();
    }

    destroy() {
        this.#sensor.disconnect(this.#sensorHandler);
        this.#settings.disconnect(this.#settingsHandler);
        this.#isPanelOn = false;
        this.#updateClaim();
    }

    #updateClaim() {
        const isWanted = this.#isPanelOn && this.isInUse;
        if (isWanted === this.#isClaimed)
            return;
        this.#isClaimed = isWanted;
        this.#sensor.call(isWanted ? 'ClaimLight' : 'ReleaseLight', null, Gio.DBusCallFlags.NONE, -1, null, () => {
            if (isWanted && this.#isClaimed)
                this.#onReading();
        });
    }
}
