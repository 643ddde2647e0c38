// The socket to the service: connects whenever the service is there, and notices when it hangs.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

const PROTOCOL = 3;
const SOCKET = 'halflightd-adapter.sock';
/** After this long with no word the service is asked, and after as long again it is taken to hang. */
const PATIENCE_MS = 750;

/**
 * @typedef {{device: string, step: number, max_step: number, is_dimmed: boolean, is_news: boolean}} Backlight
 * @typedef {{width: number, height: number, stride: number, tile_step: number}} Layout
 * @typedef {{type: 'pong' | 'stop' | 'release' | 'restore-rate' | 'watch-input'}
 *     | {type: 'sample', file: string, max_patch_pixels: number} & Layout
 *     | {type: 'picture', file: string, rects: import('./region.js').Rect[]}
 *     | {type: 'curve', serial: number, channels: number[][]}
 *     | {type: 'redraw', serial: number}
 *     | {type: 'rate', serial: number, hz: number, home_hz: number}
 *     | {type: 'brightness', backlight: Backlight | null}} Order
 * @typedef {{obey(order: Order): void, destroy(): void}} Session
 */

/**
 * @param {string} folder - a process's, in /proc
 * @returns {boolean}
 */
function isConfinedSnap(folder) {
    try {
        const [, label] = GLib.file_get_contents(`${folder}/attr/current`);
        return /^snap\..*\(enforce\)/.test(new TextDecoder().decode(label));
    } catch {
        // With no AppArmor there is no label, and no snap is confined.
        return false;
    }
}

/**
 * Whether the far end is one of this user's own programs, outside any sandbox.
 *
 * @param {Gio.SocketConnection} connection
 * @returns {boolean}
 */
function isTrusted(connection) {
    const peer = connection.get_socket().get_credentials();
    const folder = `/proc/${peer.get_unix_pid()}`;
    const isFlatpak = GLib.file_test(`${folder}/root/.flatpak-info`, GLib.FileTest.EXISTS);
    return peer.is_same_user(new Gio.Credentials()) && !isFlatpak && !isConfinedSnap(folder);
}

export class Link {
    #path = GLib.build_filenamev([GLib.get_user_runtime_dir(), SOCKET]);
    #desktop;
    #engage;
    #monitor;
    #cancellable = new Gio.Cancellable();
    /** @type {Gio.SocketConnection | null} */
    #connection = null;
    /** @type {Session | null} */
    #session = null;
    #isGreeted = false;
    /** @type {Uint8Array[]} */
    #outbox = [];
    #watchdog = 0;

    /**
     * @param {string} desktop - its name and version
     * @param {(link: Link) => Session | null} engage - called whenever a service has answered
     */
    constructor(desktop, engage) {
        this.#desktop = desktop;
        this.#engage = engage;
        this.#monitor = Gio.File.new_for_path(this.#path).monitor_file(Gio.FileMonitorFlags.NONE, null);
        this.#monitor.connect('changed', () => this.#connect());
        this.#connect();
    }

    destroy() {
        this.#monitor.cancel();
        this.#close();
    }

    /** @param {object} report */
    send(report) {
        if (!this.#connection)
            return;
        const wasIdle = this.#outbox.length === 0;
        this.#outbox.push(new TextEncoder().encode(`${JSON.stringify(report)}\n`));
        if (wasIdle)
            this.#write(this.#connection);
    }

    /** Something has happened that a live service would answer. */
    expectAnswer() {
        if (this.#watchdog || !this.#isGreeted)
            return;
        let hasAsked = false;
        // Its priority is under the socket's, so an answer that has come is read first.
        this.#watchdog = GLib.timeout_add(GLib.PRIORITY_DEFAULT_IDLE, PATIENCE_MS, () => {
            if (hasAsked) {
                this.#watchdog = 0;
                this.#reconnect();
                return GLib.SOURCE_REMOVE;
            }
            hasAsked = true;
            this.send({type: 'ping'});
            return GLib.SOURCE_CONTINUE;
        });
    }

    #connect() {
        if (this.#connection)
            return;
        try {
            const client = new Gio.SocketClient({timeout: 1});
            const connection = client.connect(Gio.UnixSocketAddress.new(this.#path), null);
            connection.get_socket().set_timeout(0);
            if (!isTrusted(connection)) {
                connection.close(null);
                return;
            }
            this.#connection = connection;
        } catch {
            // No service is there. The monitor tells when one comes.
            return;
        }
        this.#read(new Gio.DataInputStream({base_stream: this.#connection.get_input_stream(), buffer_size: 16384}));
        this.send({type: 'hello', protocol: PROTOCOL, desktop: this.#desktop});
    }

    /** A service that only hangs finds the new connection when it wakes. */
    #reconnect() {
        const wasGreeted = this.#isGreeted;
        this.#close();
        if (wasGreeted)
            this.#connect();
    }

    #close() {
        this.#stopWatchdog();
        this.#cancellable.cancel();
        this.#cancellable = new Gio.Cancellable();
        this.#connection?.get_socket().shutdown(true, true);
        this.#connection = null;
        this.#outbox = [];
        this.#isGreeted = false;
        this.#session?.destroy();
        this.#session = null;
    }

    #stopWatchdog() {
        if (this.#watchdog)
            GLib.source_remove(this.#watchdog);
        this.#watchdog = 0;
    }

    /**
     * Makes a callback that belongs to the present connection, and whose failure ends it.
     *
     * @param {(result: Gio.AsyncResult) => void} callback
     * @returns {(source: unknown, result: Gio.AsyncResult) => void}
     */
    #whileConnected(callback) {
        const cancellable = this.#cancellable;
        return (_source, result) => {
            try {
                if (!cancellable.is_cancelled())
                    callback(result);
            } catch (error) {
                console.warn(`Halflight: ${error}`);
                this.#close();
            }
        };
    }

    /** @param {Gio.DataInputStream} stream */
    #read(stream) {
        stream.read_line_async(GLib.PRIORITY_DEFAULT, this.#cancellable, this.#whileConnected(result => {
            const [line] = stream.read_line_finish_utf8(result);
            if (line === null) {
                this.#reconnect();
                return;
            }
            this.#stopWatchdog();
            this.#read(stream);
            if (this.#isGreeted) {
                this.#session?.obey(JSON.parse(line));
            } else {
                this.#isGreeted = true;
                this.#session = this.#engage(this);
            }
        }));
    }

    /** @param {Gio.SocketConnection} connection */
    #write(connection) {
        const stream = connection.get_output_stream();
        const [bytes] = this.#outbox;
        stream.write_bytes_async(new GLib.Bytes(bytes), GLib.PRIORITY_DEFAULT, this.#cancellable, this.#whileConnected(result => {
            const written = stream.write_bytes_finish(result);
            if (written < bytes.length)
                this.#outbox[0] = bytes.subarray(written);
            else
                this.#outbox.shift();
            if (this.#outbox.length > 0)
                this.#write(connection);
        }));
    }
}
